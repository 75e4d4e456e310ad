"""Hadamard matrices, orthogonal arrays and difference matrices."""
