"""Finds inputs that fail an open check, by running the lowered program.

`compiler` turns functions into Python, `search` chooses inputs, `replay` confirms a failing run and
`harness` writes it as C. No proof rests on it. It may import `summaries`, `ir`, `frontend`,
`models` and `search`.
"""
