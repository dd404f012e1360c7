"""Groups findings by where the knowledge that they need was lost.

`memory` lists the program's writes, `dependence` slices backward over them from the operands that
`operands` finds, and `nearest` picks each slice's `origins`. `tracing` does so for each finding,
`grouping` makes the causes, and `advice` words them. All this chooses words and decides no verdict.
It may import `results`, `ir` and `build.link`, but nothing of the engine or of a search.
"""
