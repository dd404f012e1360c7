"""Refinement of the checks that the base analysis leaves open: one table of steps, one budget.

It may import every other package of `build` but `causes`, and the layers below `build`.
"""
