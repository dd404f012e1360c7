"""The base analysis: ranges, congruences, pointer targets and initialisation, one state a block.

`interpreter` analyses one function under one context, and checks the loop invariants that it is
offered. `shared` checks the invariants of shared state over all functions. Nothing here searches.
It may import `modular.models`, whose checks and library functions it shares, and what lies below.
"""
