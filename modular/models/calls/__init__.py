"""Calls: `dispatch` picks the callee's model, `binding` its context, and `apply_summary` uses it.

It may import `models.libc` and what that may.
"""
