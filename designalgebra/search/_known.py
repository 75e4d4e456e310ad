"""Known plans: the families that fit, and others that are good to start from."""

import math
import string
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

from designalgebra._errors import DesignError
from designalgebra.algebra._api import Generator, Plan
from designalgebra.arrays._api import array_existence, mixed_array, orthogonal_array, q_array
from designalgebra.families._api import best_fraction, fitting_plans, lattice_square
from designalgebra.model._api import Setup
from designalgebra.optimality._api import connected_plan
from designalgebra.search._asking.request import Request
from designalgebra.search._outcomes import Outcome
from designalgebra.search._problem import Problem
from designalgebra.search._routes import NEARLY_ALL

_MOST_RUNS_APART: Final = 8
_MOST_STARTS: Final = 3
_MOST_QUICK_RUNS: Final = 128


def family_outcomes(request: Request) -> list[Outcome]:
    """The best few plans of the families that fit and obey the rules, the best first.

    Where units cross, a plan that is singular as it stands may only need rearranging.
    """
    problem, found = request.problem, list[Outcome]()
    for plan in _fitting(problem) if not (problem.rules.filled or problem.rules.listed) else ():
        outcome = Outcome.of_family(request, plan)
        if (outcome.standing.value or problem.crossing) and outcome.is_allowed:
            place = sum(not outcome.standing > old.standing for old in found)
            found.insert(place, outcome)
            if not place and outcome.is_optimal and not any(outcome.standing.blemishes):
                break
    return found[: _MOST_STARTS if problem.crossing else 1]


def _fitting(problem: Problem) -> Iterator[Plan]:
    if problem.model:
        yield from _regular(problem)
    if problem.crossing and len(problem.levels) == 1:
        yield from _lattice_squares(problem)
    # The built-in offers are made for main effects, and some take long to find.
    yield from fitting_plans(
        problem, built_in=not problem.model or problem.n_runs > _MOST_QUICK_RUNS
    )
    if not problem.model:
        yield from _regular(problem)
    yield from _clear_arrays(problem)
    named = problem.through.factors if problem.through else ()
    s, m = problem.levels[0], len(problem.levels)
    if len(named) < 2 or set(problem.levels) != {s}:
        return
    # The special pair of Theorem 4.2 is the first to be dropped, so ask for those plans whole.
    order = [*named, *(f for f in range(m) if f not in named)]
    for width in sorted({problem.n_runs // s, 2 * problem.n_runs // (s * (s - 1))}):
        for plan in fitting_plans(Setup((s,) * width, problem.blocks)) if width >= m else ():
            yield plan.select(*(plan.factors[order.index(f)] for f in range(m)))


def _regular(problem: Problem) -> Iterator[Plan]:
    """The best confounding scheme for the model; repeated, if there are runs to spare."""
    s, m, size = problem.levels[0], len(problem.levels), problem.sizes[0]
    if len(problem.factors) > 1 or len(problem.size_counts) > 1 or not 1 < m <= 26:
        return
    n_runs = min(problem.n_runs, s**m)
    n_copies, n_left = divmod(problem.n_runs, n_runs)
    if n_left or (size > n_runs and problem.n_blocks > 1):
        return
    words = (":".join(string.ascii_uppercase[f] for f in term) for term in problem.terms)
    with suppress(DesignError):
        block_size = size if size < n_runs else None
        plan = best_fraction(s, m, n_runs, block_size, "+".join(words) if problem.model else ".^2")
        if n_copies > 1:
            plan = plan if size > n_runs or plan.has_blocks else plan.with_blocks([1] * n_runs)
            plan += Generator([[0] * m] * n_copies, over=plan.over)
        yield plan


def _lattice_squares(problem: Problem) -> Iterator[Plan]:
    k = problem.sizes[0]
    if problem.levels == (k * k,) and len(problem.size_counts) == 1 and not problem.n_blocks % k:
        with suppress(DesignError):
            yield lattice_square(k, problem.n_blocks // k)


def _clear_arrays(problem: Problem) -> Iterator[Plan]:
    """Those that keep main effects, or even interactions, clear of interactions."""
    s, m = problem.levels[0], len(problem.levels)
    for strength in (4, 3) if problem.n_blocks == len(problem.factors) == 1 and m > 2 else ():
        if array_existence(orthogonal_array, problem.n_runs, m, s, strength):
            array = orthogonal_array(problem.n_runs, m, s, strength)
            yield array @ Plan.from_runs([[0]], over=array.over)
    is_even = set(problem.levels) == {2} and not any(size % 2 for size in problem.size_counts)
    if is_even and m > 2 and array_existence(q_array, problem.n_runs // 2, m, 2):
        # Each run stands beside its mirror image.
        array = q_array(problem.n_runs // 2, m, 2)
        yield (array @ Plan.from_runs([[0], [1]], over=array.over)).with_blocks(
            problem.block_numbers
        )


def good_starts(problem: Problem) -> Iterator[Plan]:
    """Plans worth searching from, since no random start would lead near them."""
    if not problem.is_plain:
        return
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
