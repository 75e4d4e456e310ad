"""Counts on runs that are written out."""
