"""Decides which models to build and which searches to run, and hands what they find to `check`.

Its packages, lowest first, are `base`, `fixpoint`, `invariants`, `control`, `strategy` and
`handwritten`. It may import `witness`, `search`, `check` and the layers below.
"""
