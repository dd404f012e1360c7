"""Finds a model whose nodes' ranges are inductive, by widening and by bounding linear filters.

It may import `proof.base` and the layers below `proof`.
"""
