"""One function's check sites, evidence and result; `validate` puts evidence to the exact checker.

It may import the layers below `check`, and no other part of it.
"""
