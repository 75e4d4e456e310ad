"""What each kind of value has to say."""

# Importing a module registers its reports.
from designalgebra.display._reports import (  # noqa: F401
    analysis,
    matrices,
    models,
    optimality,
    plans,
    search,
    sheet,
)
