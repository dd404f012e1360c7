"""Graph, MILM and MIL-GH models that are written in TOML or sympy.

`reader` turns tables into a `spec.Model`, and `writer` and `dot` print one. It may import the rest
of `models` and the layers below.
"""
