"""The analysis of one function by paths: ever finer models, while any of its checks is open.

`analyse` is the way in. It may import `proof.control` and what that may.
"""
