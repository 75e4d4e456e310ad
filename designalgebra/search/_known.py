"""Known plans: the families that fit, and others that are good to start from."""

import math
from collections.abc import Iterator
from typing import Final

from designalgebra.algebra._api import Plan
from designalgebra.arrays._api import array_existence, mixed_array
from designalgebra.families._api import fitting_plans
from designalgebra.model._api import Setup
from designalgebra.optimality._api import connected_plan
from designalgebra.search._outcomes import Outcome
from designalgebra.search._problem import Problem
from designalgebra.search._request import Factors
from designalgebra.search._routes import NEARLY_ALL

_MOST_RUNS_APART: Final = 8


def best_family(factors: Factors, problem: Problem) -> Outcome | None:
    """The best plan of the families that fits the set-up and meets its constraint."""
    best = None
    for plan in _fitting(problem):
        outcome = Outcome.of_family(factors, problem, plan)
        if outcome.spectrum.order and outcome.meets_constraint:
            if outcome.is_optimal:
                return outcome
            if best is None or outcome.beats(best):
                best = outcome
    return best


def _fitting(problem: Problem) -> Iterator[Plan]:
    yield from fitting_plans(problem)
    named = problem.through.factors if problem.through else ()
    s, m = problem.levels[0], len(problem.levels)
    if len(named) < 2 or set(problem.levels) != {s}:
        return
    # The special pair of Theorem 4.2 is the first to be dropped, so ask for those plans whole.
    order = [*named, *(f for f in range(m) if f not in named)]
    for width in sorted({problem.n_runs // s, 2 * problem.n_runs // (s * (s - 1))}):
        for plan in fitting_plans(Setup((s,) * width, problem.blocks)) if width >= m else ():
            yield plan.select(*(plan.factors[order.index(f)] for f in range(m)))


def good_starts(problem: Problem) -> Iterator[Plan]:
    """Plans worth searching from, since no random start would lead near them."""
    if len(problem.levels) == 1 and problem.n_runs - problem.n_blocks < 2 * problem.n_contrasts:
        yield connected_plan(problem)
    if problem.n_blocks == 1 and not problem.through:
        yield from _nearby_arrays(problem)


def _nearby_arrays(problem: Problem) -> Iterator[Plan]:
    """The nearest orthogonal array with fewer runs, and that with more."""
    n_runs = problem.n_runs
    reach = min(_MOST_RUNS_APART, math.floor((1 - NEARLY_ALL) * n_runs))
    for sign in (-1, 1):
        counts = (n_runs + sign * gap for gap in range(1, reach + 1))
        if count := next((n for n in counts if array_existence(mixed_array, problem.levels, n)), 0):
            yield mixed_array(problem.levels, count)
