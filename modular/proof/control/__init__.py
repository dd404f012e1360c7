"""Feedback loops: finds and simulates them, and seeks ellipsoids and polytopes that hold them.

It may import `proof.invariants` and what that may.
"""
