"""Criteria, bounds and certificates."""
