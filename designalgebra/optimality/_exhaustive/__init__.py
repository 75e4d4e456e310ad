"""Proof by going through a whole class of plans."""
