"""Criteria, bounds and certificates."""

from designalgebra.optimality._certificate import Certificate, Witness
from designalgebra.optimality._certify import certify
from designalgebra.optimality._conditions import Condition
from designalgebra.optimality._criteria import Criterion, Verdict

__all__ = ["Certificate", "Condition", "Criterion", "Verdict", "Witness", "certify"]
