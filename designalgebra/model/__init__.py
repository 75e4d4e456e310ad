"""Labels, levels, formulas and units, and the set-up that they make."""
