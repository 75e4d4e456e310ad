"""The groups that act on levels, and sets of multipliers from them."""
