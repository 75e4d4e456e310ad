"""The operators of the classical constructions, which choose, replace or combine runs."""
