"""Lowered functions to graph models."""
