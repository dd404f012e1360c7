"""Turns models and the evidence about them into verdicts. It is trusted, and never searches.

`verdicts` concludes an analysis by paths, and `recheck` repeats that from stored evidence. `base`
is the base analysis, and `handwritten` is for `lyap model`. It may import `models` and the layers
below, but no solver and no numpy.
"""
