"""Results as text, JSON, SARIF, ACSL and HTML. Nothing here decides a verdict.

`site` writes the pages from `templates`, with `pages` for their layout, `proofs` for what they show
of a certificate, and `provenance` for what was verified. It may import every layer but `commands`.
"""
