"""What expressions, loads and stores do to a state, and the checks that they give rise to.

It may import `models.memory` and what that may.
"""
