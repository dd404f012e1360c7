"""Runs the lowered form of C exactly, and searches for inputs that fail a check."""
