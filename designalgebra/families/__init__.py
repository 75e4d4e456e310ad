"""Named plans and series."""
