"""The searches of the base analysis: for invariants of loops, and of shared state.

They only propose, and `modular.check.base` checks. They may import that package and what it may.
"""
