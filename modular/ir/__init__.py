"""The lowered form of C, and what C means on each target.

`instructions` is the form, `cfg` walks it and `printer` shows it. `target` has the machines, and
`dialect` all else that decides what a file means. It may import only `summaries`.
"""
