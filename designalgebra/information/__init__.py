"""Counts, projections and spectra on plain arrays. Nothing here knows a `Plan`."""
