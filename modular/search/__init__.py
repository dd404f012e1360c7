"""Models to candidate invariants and proofs. Nothing here is trusted."""
