"""All that the other layers may use of this one."""

from designalgebra.analysis._anova import Anova, anova
from designalgebra.analysis._estimates import Correction, Estimate, Estimates, Means
from designalgebra.analysis._hand_over import MixedModel
from designalgebra.analysis._responses import LEAST_EXPONENT, MAX_EXPONENT, MISSING, Number
from designalgebra.analysis._sheet import RunSheet, restored_sheet, run_sheet
from designalgebra.analysis._tables import AnovaRow, AnovaTable, Strata
