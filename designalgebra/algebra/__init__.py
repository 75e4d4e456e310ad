"""Level groups, plans, generators and arrays, with the operators and their laws."""

from designalgebra.algebra._groups import GF, LevelGroup, Multipliers, Z
from designalgebra.algebra._labels import BLOCK, INFINITY

__all__ = ["BLOCK", "GF", "INFINITY", "LevelGroup", "Multipliers", "Z"]
