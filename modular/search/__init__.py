"""Models to candidate invariants and proofs. Nothing here is trusted.

`ranking` seeks termination arguments, and `bounded_runs` short runs that show a search to be of no
use. Beneath those, lowest first, are `solvers`, `entailment`, `sos` and `invariants`. It may import
`check` and the layers below.
"""
