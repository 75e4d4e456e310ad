"""Bounds from the moments of the eigenvalues. docs/optimality.md proves each."""
