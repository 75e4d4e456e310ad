"""Counts, projections and spectra on plain arrays. Nothing here knows a `Plan`."""

from designalgebra.information._matrices import ContrastMatrix, InformationMatrix, ResidualMatrix

__all__ = ["ContrastMatrix", "InformationMatrix", "ResidualMatrix"]
