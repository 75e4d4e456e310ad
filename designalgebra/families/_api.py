"""All that the other layers may use of this one."""

from designalgebra.families._classical.factorials import best_fraction
from designalgebra.families._classical.lattices import lattice_square
from designalgebra.families._registry.calls import calls_shared
from designalgebra.families._registry.offers import fitting_plans
from designalgebra.families._registry.vocabulary import (
    Namespace,
    load_installed_families,
    vocabulary,
)
