"""Arithmetic with no rounding."""
