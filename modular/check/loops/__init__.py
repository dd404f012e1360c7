"""From checked rankings to each loop's verdict and its bound on iterations.

It may import `check.core`, `check.summary` and the layers below `check`.
"""
