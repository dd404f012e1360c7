"""Adapters to the LP and SDP solvers, and the `budget` that counts and limits their work.

It may import the layers below `search`, and no other part of it.
"""
