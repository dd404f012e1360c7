"""Whole projects: linking, cache keys and scheduling."""
