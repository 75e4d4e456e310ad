"""What each kind of value has to say."""

# Importing a module registers its reports.
from designalgebra.display._reports import analysis, matrices, optimality, plans, search, sheet  # noqa: F401
