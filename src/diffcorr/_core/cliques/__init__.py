"""What is computed of a gene set once it is known: scores, diagnostics and a second test."""
