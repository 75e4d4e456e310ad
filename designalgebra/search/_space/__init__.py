"""The plans that a problem allows, and their values."""
