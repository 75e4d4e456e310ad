"""Criteria, bounds and certificates."""

from designalgebra.optimality._certificate import Certificate, Witness
from designalgebra.optimality._certify import certify
from designalgebra.optimality._comparison import Comparison, Ordering, compare, side_by_side
from designalgebra.optimality._conditions import Condition
from designalgebra.optimality._criteria import Criterion, Verdict
from designalgebra.optimality._exhaustive import certify_exhaustively
from designalgebra.optimality._theorems import (
    TheoremCheck,
    TheoremReport,
    TheoremStatus,
    check_theorems,
)

__all__ = [
    "Certificate",
    "Comparison",
    "Condition",
    "Criterion",
    "Ordering",
    "TheoremCheck",
    "TheoremReport",
    "TheoremStatus",
    "Verdict",
    "Witness",
    "certify",
    "certify_exhaustively",
    "check_theorems",
    "compare",
    "side_by_side",
]
