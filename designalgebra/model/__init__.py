"""Names, levels and blocks, and the set-up that they make."""
