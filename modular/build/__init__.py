"""Whole projects: from paths and settings to a result, with linking, caching and scheduling.

`run` is the way in. Its packages, lowest first, are `project`, `link`, `engine` and `causes`,
`base`, `verdicts`, `parallel` and `refine`. It may import `results` and the layers below.
"""
