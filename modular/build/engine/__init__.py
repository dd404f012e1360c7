"""Analyses a function under a context on demand, within the budget, and caches the result.

An entry is reused if each question that it asked has the same answer. It may import
`build.project`, `build.link` and the layers below `build`.
"""
