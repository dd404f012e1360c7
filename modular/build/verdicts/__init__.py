"""Merges the analyses of all functions and contexts into statuses, findings and bounds.

It may import `build.base`, `build.causes`, what those may, and the layers below `build`.
"""
