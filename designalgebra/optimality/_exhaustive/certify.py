"""`certify_exhaustively`: a certificate whose bound is the true optimum of a small class."""

import math

import attrs
import numpy as np

from designalgebra._checks import boolean, counted, integer, real, shown
from designalgebra._errors import InvalidValueError
from designalgebra._progress import progress_bar
from designalgebra.algebra._api import Plan
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import Bound
from designalgebra.optimality._certificate import Certificate
from designalgebra.optimality._certify import Evidence
from designalgebra.optimality._criteria import Criterion, read_criterion
from designalgebra.optimality._exhaustive.branch_and_bound import (
    BranchAndBound,
    SearchBudget,
    is_enumerable,
)
from designalgebra.optimality._plain_plans import plan_from_codes
from designalgebra.optimality._spectrum import Spectrum


def certify_exhaustively(
    plan: Plan,
    criterion: Criterion = "A",
    factor: str | None = None,
    *,
    seconds: float = 60,
    max_nodes: int | None = None,
    progress: bool = True,
) -> Certificate:
    """`certify`, and then settle one criterion by going through the whole class.

    The search is a branch and bound in exact arithmetic. If it ends, the bound is the optimum,
    and the verdict is `PROVED`, or `REFUTED` by an optimal plan. If the budget runs out first,
    the verdict is `OPEN` unless a better plan has turned up.

    Args:
        plan: The plan. A class is searched only if a factor's possible columns can be listed:
            up to 21 runs at two levels, 14 at three, 12 at four and 11 at five.
        criterion: "A", "D" or "E".
        factor: Judge this factor alone, against the best block design with its levels. Other
            factors may have no room beside that design, so falling short of it refutes nothing.
        seconds: The time that the search may take; `math.inf` for no limit.
        max_nodes: The partial plans that it may visit. Unlike time, this is reproducible.
        progress: Whether a terminal shows how much of the budget is used.

    Examples:
        >>> from designalgebra import families
        >>> certificate = certify_exhaustively(families.interclass_two_level(), "A")
        >>> certificate.verdict["A"], 6 / certificate.bound["A"]
        (Verdict.PROVED, 1.3125)
    """
    criterion, limit = read_criterion(criterion), real(seconds, "seconds")
    if not limit >= 0:
        raise InvalidValueError(f"seconds must be a float from 0 to math.inf, not {shown(seconds)}")
    progress = boolean(progress, "progress")
    most = math.inf if max_nodes is None else integer(max_nodes, "max_nodes", least=0)
    evidence = Evidence.gather(plan, factor)
    if evidence.bound_met(criterion):
        return evidence.certificate()
    if not isinstance(evidence.judged, Setup):
        note = "only main effects in blocks are searched exhaustively"
        return evidence.certificate({criterion: note})
    if not evidence.judged.has_connected_plan:
        return evidence.certificate()
    if not is_enumerable(evidence.judged):
        return evidence.certificate({criterion: "the class is too large for an exhaustive search"})

    known = evidence.witnesses.get(criterion)
    start = evidence.spectrum if known is None else Spectrum.of_plan(known.plan, known.factor)
    with progress_bar("exhaustive search", 1, enabled=progress) as report:
        budget = SearchBudget(limit, most, report)
        bound = evidence.bounds[criterion].spectrum
        search = BranchAndBound(evidence.judged, criterion, start, budget, bound)
        has_ended = search.run()
    if search.columns and (factor is None or plan.n_factors == 1):
        evidence = Evidence.gather(plan, factor, _best_plan(search))

    nodes = counted(budget.nodes, "node")
    if not has_ended:
        return evidence.certificate({criterion: f"the search ran out of budget after {nodes}"})
    what = "optimum" if factor is None else "optimum of all block designs"
    optimum = Bound(search.best, f"{what}, found by an exhaustive search of {nodes}")
    evidence = attrs.evolve(evidence, bounds={**evidence.bounds, criterion: optimum})
    witness = evidence.witnesses.get(criterion)
    if witness and not search.best.compare(
        Spectrum.of_plan(witness.plan, witness.factor), criterion
    ):
        return evidence.certificate({criterion: f"that is the {optimum.name}"})
    return evidence.certificate()


def _best_plan(search: BranchAndBound) -> Plan:
    """The search's columns, in the order of the class's factors."""
    counts = search.setup.level_counts
    runs = np.zeros((search.setup.n_runs, len(counts)), dtype=np.int64)
    for n_levels in {s for s, _ in search.columns}:
        runs[:, counts == n_levels] = np.transpose([c for s, c in search.columns if s == n_levels])
    return plan_from_codes(runs, search.setup)
