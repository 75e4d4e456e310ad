"""Criteria, bounds and certificates."""

import importlib
import typing

from designalgebra.optimality._certificate import Certificate, Witness
from designalgebra.optimality._certify import certify, certify_exhaustively
from designalgebra.optimality._comparison import Comparison, Ordering, compare, side_by_side
from designalgebra.optimality._conditions import Condition
from designalgebra.optimality._criteria import Criterion
from designalgebra.optimality._verdicts import Verdict

# The checks of the paper use this layer, so they are loaded only when they are asked for.
if typing.TYPE_CHECKING:
    from designalgebra.paper._api import TheoremCheck, TheoremReport, TheoremStatus, check_theorems
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("designalgebra.paper._api"), name)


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
