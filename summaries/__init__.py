"""What is stored and trusted: polynomials, models, certificates, summaries and their checker."""
