"""The base analysis of a whole program: its questions answered, its rounds, and its cache.

It may import `build.project`, `build.link` and `build.engine`, and the layers below `build`.
"""
