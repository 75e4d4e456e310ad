"""All that the other layers may use of this one."""

from designalgebra.optimality._bounds import class_bounds
from designalgebra.optimality._certificate import Certificate
from designalgebra.optimality._certify import certify, certify_at_once, certify_exhaustively
from designalgebra.optimality._comparison import Comparison, Ordering, compare
from designalgebra.optimality._criteria import CRITERIA, Criterion, read_criterion
from designalgebra.optimality._exhaustive.branch_and_bound import BranchAndBound
from designalgebra.optimality._exhaustive.columns import all_columns
from designalgebra.optimality._exhaustive.costs import quadratic_forms, within_blocks
from designalgebra.optimality._moments.lemma import least_squares
from designalgebra.optimality._moments.profiles import has_profiles, profile_bound
from designalgebra.optimality._plain_plans import connected_plan
from designalgebra.optimality._spectrum import Spectrum, exactly_up_to
from designalgebra.optimality._term_classes import term_bounds
from designalgebra.optimality._verdicts import UNIVERSAL, Verdict
