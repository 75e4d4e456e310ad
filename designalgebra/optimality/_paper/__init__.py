"""The statements of Bagchi & Bagchi's paper, each recomputed."""
