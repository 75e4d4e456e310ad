"""Level groups, plans, generators and arrays, with the operators and their laws."""

from designalgebra.algebra._aliases import Alias, Aliases
from designalgebra.algebra._array import Array, Generator
from designalgebra.algebra._expression import Expression
from designalgebra.algebra._lookups import ByFactor, Incidence
from designalgebra.algebra._orthogonality import Orthogonality
from designalgebra.algebra._plan import Plan
from designalgebra.algebra._plan_facts import BIBD
from designalgebra.algebra._under import UnderModel
from designalgebra.groups._api import GF, Fixed, LevelGroup, Multipliers, PermutationGroup, Z
from designalgebra.model._api import (
    BLOCK,
    INFINITY,
    POSITION,
    RUN,
    Block,
    Factor,
    Infinity,
    Label,
)

__all__ = [
    "BIBD",
    "BLOCK",
    "GF",
    "INFINITY",
    "POSITION",
    "RUN",
    "Alias",
    "Aliases",
    "Array",
    "Block",
    "ByFactor",
    "Expression",
    "Factor",
    "Fixed",
    "Generator",
    "Incidence",
    "Infinity",
    "Label",
    "LevelGroup",
    "Multipliers",
    "Orthogonality",
    "PermutationGroup",
    "Plan",
    "UnderModel",
    "Z",
]
