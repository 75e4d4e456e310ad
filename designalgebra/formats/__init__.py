"""Files, data frames and the expression parser."""

from designalgebra.formats._parser import parse
from designalgebra.formats._reading import Experiment, read_experiment, read_plan, read_plans
from designalgebra.formats._writing import write_plan, write_plans

__all__ = [
    "Experiment",
    "parse",
    "read_experiment",
    "read_plan",
    "read_plans",
    "write_plan",
    "write_plans",
]
