"""From a checked model to the function's summary: its obligations, outcomes, ranges and clauses.

It may import `check.core` and the layers below `check`.
"""
