"""`find_plan`: known constructions first, then lifts and searches side by side."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Final, TypeVar

from designalgebra._checks import boolean, counted, integer, listed
from designalgebra._errors import NoConstructionError
from designalgebra._files import PathLike
from designalgebra.model._api import Factor, Label
from designalgebra.optimality._api import (
    Criterion,
    exactly_up_to,
    has_profiles,
    read_criterion,
)
from designalgebra.search._asking.counts import Counts, FactorsGiven
from designalgebra.search._asking.request import Request, read_request
from designalgebra.search._asking.rules import Forbidden
from designalgebra.search._asking.table import LayoutGiven
from designalgebra.search._driver.ledger import Ledger
from designalgebra.search._driver.search import Effort, Search
from designalgebra.search._finishing import finished, finished_at_once
from designalgebra.search._known import family_outcomes, good_starts
from designalgebra.search._problem import Problem, Through
from designalgebra.search._restart import walk_of
from designalgebra.search._result import SearchResult
from designalgebra.search._routes import Start, lifts
from designalgebra.search._schedule import Schedule
from designalgebra.search._walks.developing import Development
from designalgebra.search._walks.tabu import Tabu

_Level = TypeVar("_Level", bound=Label)

_MOST_EXACT_ORDER: Final = 512
_BRIEF_SECONDS: Final = 0.5
"""Under such a limit, a full certificate would take about as long as the search."""


def find_plan(
    levels: FactorsGiven | None = None,
    block_sizes: Counts | None = None,
    criterion: Criterion = "A",
    seconds: float | None = None,
    restarts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    *,
    units: str | None = None,
    model: str | None = None,
    layout: LayoutGiven | None = None,
    forbid: Forbidden | None = None,
    replication: Mapping[str, Mapping[_Level, int]] | None = None,
    orthogonal_through: Factor | Sequence[Factor] | None = None,
    families: bool = True,
    lift: bool = True,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> SearchResult:
    """The best plan that algebra and search together can make for these factors and units.

    It returns as soon as a plan is proved optimal. Ctrl-C returns the best plan so far, and so
    does an executor that fails part-way, with a `RuntimeWarning`.

    Args:
        levels: Each factor's number of levels, as a list or as text such as "2^3 3^2 4"; or a
            mapping from each factor's name to its number of levels or its list of labels.
            Without it, the factors and levels are those of `layout`.
        block_sizes: A list, or text such as "5^2 4".
        criterion: "A", "D" or "E".
        seconds: The time limit, which compiling does not count against. The default is 5, or no
            limit if `restarts` is given.
        restarts: Stop after so many. Unless time runs out first, the plan then depends on `seed`
            and `restarts` alone, whatever the workers.
        seed: Seeds all random choices.
        executor: Runs the search, and is left open. The default is a thread for each core.
        units: In place of `block_sizes`, a formula with counts, such as "rep(3)/block(6)/plot(4)"
            or "row(4)*col(13)". Each replicate holds every level as evenly as it can. With a
            `layout`, a formula of its columns.
        model: A formula such as "A*B + C", or ".^2". By default, the main effects.
        layout: A mapping of columns, a data frame or a plan, with a row for each run. Filled cells
            are kept and empty ones chosen. With `block_sizes` or counts, it is a list of runs to be
            put into those units.
        forbid: Combinations that no run may have, such as `[{"A1": 0, "A2": 1}]`.
        replication: The number of runs of some levels, such as `{"A1": {0: 6}}`.
        orthogonal_through: Insist that the factors be orthogonal through `BLOCK`, through the
            named factors, or with `()` through the mean.
        families: Whether to use the known constructions.
        lift: Whether to search for small initial plans and lift them by ◇ and ⊕, or for base
            blocks and develop them.
        workers: How many restarts run at once. By default, as many as there is room for.
        checkpoint: A file to save the search in every few seconds, and to resume from. It serves
            any search that asks for the same plans under the same criterion.
        progress: Whether a long search shows a bar, if standard error is a terminal.

    Raises:
        ImpossibleError: If the model cannot be estimated, or the rules contradict each other.
        LimitError: Past 10,000 runs or 2,048 contrasts; with `orthogonal_through`, past 1,024
            runs or 512 contrasts; if the factors that `forbid` links have over 16,384 combinations.
        NoConstructionError: If no connected plan was found that has all that was asked for.

    Examples:
        >>> result = find_plan([2, 2, 2, 3], [4, 4, 3], "D", restarts=20)
        >>> result.plan.block_sizes, round(result.value, 3)
        ((4, 4, 3), 4.384)
        >>> trial = find_plan({"gen": 12}, units="rep(2)/block(4)/plot(3)", restarts=5).plan
        >>> list(trial.units), trial.n_runs
        (['rep', 'rep:block'], 24)
    """
    began = time.monotonic()
    criterion = read_criterion(criterion)
    request = read_request(
        levels,
        block_sizes,
        criterion,
        units=units,
        model=model,
        layout=layout,
        forbid=forbid,
        replication=replication,
        orthogonal_through=orthogonal_through,
    )
    effort = Effort.checked(seconds, restarts, executor, workers)
    seed = integer(seed, "the seed", least=0)
    families, lift = boolean(families, "families"), boolean(lift, "lift")
    progress = boolean(progress, "progress")
    with exactly_up_to(_MOST_EXACT_ORDER):
        switches = {"families": families, "lift": lift, "progress": progress}
        return _found(request, effort, seed, checkpoint, began, **switches)


def _found(
    request: Request,
    effort: Effort,
    seed: int,
    checkpoint: PathLike | None,
    began: float,
    *,
    families: bool,
    lift: bool,
    progress: bool,
) -> SearchResult:
    problem, is_brief = request.problem, effort.seconds < _BRIEF_SECONDS
    criterion = problem.criterion
    known = family_outcomes(request) if families else []
    family = known[0] if known and known[0].standing.value else None
    by_profiles = not is_brief and problem.is_of_blocks and has_profiles(problem)
    is_settled = family is not None and family.is_proved(by_profiles=by_profiles)
    starts: list[Start] = [
        *(outcome.construction for outcome in known if outcome.construction),
        *(good_starts(problem) if families and not is_settled else []),
    ]
    spent = time.monotonic() - began
    # This is quick but for the first use of an extension field, which counts as compiling.
    starts += _lifting(problem) if lift and not is_settled else []
    ledger = Ledger(request, Schedule(problem, tuple(starts), seed), by_profiles=by_profiles)
    search = Search(ledger, effort, spent)
    if checkpoint is not None:
        search.resume(checkpoint)

    stopped = "proved" if is_settled else search.run(progress=progress)
    best = family if is_settled else search.best(family)
    if best is None:
        raise NoConstructionError(
            f"no connected plan{_in_words(problem.through, list(request.factors))} was found in "
            f"{counted(ledger.n_finished(), 'restart')} and {search.seconds:.1f} s; "
            f"that does not prove that none exists{_suspected(problem)}"
        )
    if is_brief:
        # The families were either tried already, or are made for another model.
        best, certificate = finished_at_once(best, by_families=not families and not problem.model)
    else:
        may_adopt = families and not problem.through and (by_profiles or not problem.is_plain)
        best, certificate = finished(best, may_adopt=may_adopt)
    return SearchResult(
        plan=best.plan,
        certificate=certificate,
        criterion=criterion,
        method=best.method,
        expression=None if best.construction is None else best.construction.expression,
        how=best.how,
        stopped="proved" if certificate.verdict[criterion] else stopped,
        restarts=ledger.n_finished(),
        seconds=search.seconds,
        has_rules=bool(problem.rules),
    )


def _lifting(problem: Problem) -> list[Start]:
    if development := Development.of(problem):
        return [development]
    return [*lifts(problem)] if isinstance(walk_of(problem), Tabu) else []


def _suspected(problem: Problem) -> str:
    if not (problem.rules.replicates and problem.rules.forbidden):
        return ""
    return (
        ". Each replicate must hold the levels evenly, which forbid may rule out; try plain blocks"
    )


def _in_words(through: Through | None, factors: Sequence[str]) -> str:
    if through is None:
        return ""
    names = [*["the block"] * through.block, *(factors[f] for f in through.factors)]
    return f" that is orthogonal through {listed(names) or 'the mean'}"
