"""The work that settles what the closed bounds and the families leave open."""

import math
from typing import Final

import attrs

from designalgebra._checks import counted
from designalgebra._work import allowance
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import Bound
from designalgebra.optimality._budget import SearchBudget
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._evidence import Evidence
from designalgebra.optimality._exhaustive.branch_and_bound import BranchAndBound, is_enumerable
from designalgebra.optimality._improving.walk import Walk, walk_from
from designalgebra.optimality._moments.profiles import has_profiles, profile_bound

_SHORT_SEARCH: Final = 400
_LONGEST_SEARCH: Final = 10**6
"""In nodes. Without it, a search with no limit on time would never end."""


def with_fixed_work(evidence: Evidence) -> Evidence:
    """Every single change and swap, the profile bound, and a short search."""
    walk = walk_from(evidence.terms) if evidence.open_criteria else None
    # The work has limits of its own, so a command's allowance is left for the other facts.
    with allowance(None):
        if walk:
            walk.try_every_move(evidence.open_criteria)
            evidence = _with_finds(evidence, walk)
        for criterion in CRITERIA:
            evidence = _with_profiles(evidence, criterion, None)
        return _searched(evidence, walk, SearchBudget(max_nodes=_SHORT_SEARCH))


def with_more_time(evidence: Evidence, budget: SearchBudget) -> Evidence:
    """Search first, since a better plan is found sooner than it is ruled out, and again last."""
    walk = walk_from(evidence.terms)
    with allowance(None):
        evidence = _searched(evidence, walk, budget.share(0.05, 20 * _SHORT_SEARCH))
        # A proof that is cut short is worth nothing, so each may take more than an equal share.
        for criterion in CRITERIA:
            if criterion in (left := evidence.open_criteria):
                own = budget.share(1 if criterion == left[-1] else 0.6)
                is_listed = isinstance(evidence.judged, Setup) and is_enumerable(evidence.judged)
                share = own.share(0.05 if is_listed else 0.6, _LONGEST_SEARCH)
                evidence = _with_profiles(evidence, criterion, share)
                evidence = exhausted(evidence, criterion, own.share(1))
        return _searched(evidence, walk, budget.share(1, _LONGEST_SEARCH))


def _with_finds(evidence: Evidence, walk: Walk) -> Evidence:
    for criterion, codes in walk.best.items():
        if criterion in evidence.open_criteria:
            evidence = evidence.with_rival(evidence.terms.laid_out(codes))
    return evidence


def _searched(evidence: Evidence, walk: Walk | None, budget: SearchBudget) -> Evidence:
    if walk is None:
        return evidence
    walk.search(evidence.open_criteria, budget)
    return _with_finds(evidence, walk)


def _with_profiles(
    evidence: Evidence, criterion: Criterion, budget: SearchBudget | None
) -> Evidence:
    setup = evidence.judged
    if not isinstance(setup, Setup) or not has_profiles(setup):
        return evidence
    rival = evidence.best_known(criterion)
    if not rival.order or not rival.compare(evidence.bounds[criterion].spectrum, criterion):
        return evidence
    return evidence.with_bound(criterion, profile_bound(setup, criterion, rival, budget))


def exhausted(evidence: Evidence, criterion: Criterion, budget: SearchBudget) -> Evidence:
    """With the optimum as the bound, if a search of the whole class comes to its end."""
    setup, terms = evidence.judged, evidence.terms
    if evidence.bound_met(criterion):
        return evidence
    if not isinstance(setup, Setup):
        return evidence.with_note(
            criterion, "only main effects in blocks are searched exhaustively"
        )
    if not setup.has_connected_plan:
        return evidence
    if not is_enumerable(setup):
        return evidence.with_note(criterion, "the class is too large for an exhaustive search")
    start, bound = evidence.best_known(criterion), evidence.bounds[criterion].spectrum
    search = BranchAndBound(setup, criterion, start, budget, bound)
    has_ended = search.run()
    if search.columns and len(terms.setup.levels) == len(setup.levels):
        evidence = evidence.with_rival(terms.laid_out(terms.in_own_order(search.runs())))
    nodes = counted(math.ceil(budget.nodes), "node")
    if not has_ended:
        return evidence.with_note(criterion, f"the search ran out of budget after {nodes}")
    what = "optimum" if terms.factor is None else "optimum of all block designs"
    optimum = Bound(search.best, f"{what}, found by an exhaustive search of {nodes}")
    evidence = attrs.evolve(evidence, bounds={**evidence.bounds, criterion: optimum})
    is_reached = not search.best.compare(evidence.best_known(criterion), criterion)
    return evidence.with_note(criterion, f"that is the {optimum.name}" * is_reached)
