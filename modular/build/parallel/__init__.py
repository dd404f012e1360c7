"""Runs translations, analyses and rechecks in worker processes, or on a Dask cluster.

It may import `build.verdicts` and what that may.
"""
