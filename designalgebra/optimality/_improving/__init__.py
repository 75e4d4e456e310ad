"""Looks for a better plan by changing cells, in NumPy alone, so that nothing is compiled."""
