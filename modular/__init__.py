"""The lyap analyser."""
