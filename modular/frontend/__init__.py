"""C text to typed, lowered functions."""
