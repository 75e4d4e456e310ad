"""The layouts in which arrays are published."""
