"""Known plans: the families that fit, and others that are good to start from."""

import math
from collections.abc import Iterator
from typing import Final

from designalgebra.algebra._plan import Plan
from designalgebra.arrays import array_existence, mixed_array
from designalgebra.optimality._catalogue import connected_plan, fitting_plans
from designalgebra.optimality._plan_class import PlanClass
from designalgebra.search._outcomes import Outcome
from designalgebra.search._problem import Problem
from designalgebra.search._routes import NEARLY_ALL
from designalgebra.search._setup import Setup

_MOST_RUNS_APART: Final = 8


def best_family(setup: Setup, problem: Problem) -> Outcome | None:
    """The best plan of the families that fits the set-up and meets its constraint."""
    best = None
    for plan in _fitting(problem):
        outcome = Outcome.of_family(setup, problem, plan)
        if outcome.spectrum.order and outcome.meets_constraint:
            if outcome.is_optimal:
                return outcome
            if best is None or outcome.beats(best):
                best = outcome
    return best


def _fitting(problem: Problem) -> Iterator[Plan]:
    yield from fitting_plans(PlanClass.of(problem.levels, problem.sizes))
    named = problem.through.factors if problem.through else ()
    s, m = problem.levels[0], len(problem.levels)
    if len(named) < 2 or set(problem.levels) != {s}:
        return
    # The catalogue drops the special pair of Theorem 4.2 first, so ask for those plans whole.
    order = [*named, *(f for f in range(m) if f not in named)]
    for width in sorted({problem.n_runs // s, 2 * problem.n_runs // (s * (s - 1))}):
        for plan in fitting_plans(PlanClass.of([s] * width, problem.sizes)) if width >= m else ():
            yield plan.select(*(plan.factors[order.index(f)] for f in range(m)))


def control_plan(problem: Problem) -> Plan:
    """Every block compares other levels with the first. This plan is always connected."""
    return connected_plan(PlanClass.of(problem.levels, problem.sizes))


def good_starts(problem: Problem) -> Iterator[Plan]:
    """Plans worth searching from, since no random start would lead near them."""
    if len(problem.levels) == 1 and problem.n_runs - len(problem.sizes) < 2 * problem.n_contrasts:
        yield control_plan(problem)
    if len(problem.sizes) == 1 and not problem.through:
        yield from _nearby_arrays(problem)


def _nearby_arrays(problem: Problem) -> Iterator[Plan]:
    """The nearest orthogonal array with fewer runs, and that with more."""
    n_runs = problem.n_runs
    reach = min(_MOST_RUNS_APART, math.floor((1 - NEARLY_ALL) * n_runs))
    for sign in (-1, 1):
        counts = (n_runs + sign * gap for gap in range(1, reach + 1))
        if count := next((n for n in counts if array_existence(mixed_array, problem.levels, n)), 0):
            yield mixed_array(problem.levels, count)
