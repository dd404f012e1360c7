"""Finds proofs of bounds by LP (`prover`), and the inductive part of candidates (`houdini`).

It may import `search.solvers` and the layers below `search`.
"""
