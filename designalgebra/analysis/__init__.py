"""Run sheets, estimates and ANOVA."""

from designalgebra.analysis._anova import Anova, anova
from designalgebra.analysis._estimates import Estimate, Estimates
from designalgebra.analysis._hand_over import MixedModel
from designalgebra.analysis._sheet import RunSheet, run_sheet
from designalgebra.analysis._tables import AnovaRow, AnovaTable, Strata

__all__ = [
    "Anova",
    "AnovaRow",
    "AnovaTable",
    "Estimate",
    "Estimates",
    "MixedModel",
    "RunSheet",
    "Strata",
    "anova",
    "run_sheet",
]
