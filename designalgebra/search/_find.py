"""`find_plan`: known constructions first, then lifts and tabu search side by side."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Final

from designalgebra._checks import boolean, counted, integer, listed
from designalgebra._errors import NoConstructionError
from designalgebra._files import PathLike
from designalgebra.algebra._api import Plan
from designalgebra.model._api import Factor
from designalgebra.optimality._api import (
    Criterion,
    certify,
    certify_at_once,
    has_profiles,
    read_criterion,
)
from designalgebra.search._driver.ledger import Ledger
from designalgebra.search._driver.search import Effort, Search
from designalgebra.search._known import best_family, good_starts
from designalgebra.search._problem import Problem, Through
from designalgebra.search._request import Counts, FactorsGiven, read_request, read_through
from designalgebra.search._restart import Schedule
from designalgebra.search._result import SearchResult
from designalgebra.search._routes import Lift, lifts

_MOST_ADOPTIONS: Final = 8
_BRIEF_SECONDS: Final = 0.5
"""Under such a limit, a full certificate would take about as long as the search."""


def find_plan(
    levels: FactorsGiven,
    block_sizes: Counts,
    criterion: Criterion = "A",
    seconds: float | None = None,
    restarts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    *,
    orthogonal_through: Factor | Sequence[Factor] | None = None,
    families: bool = True,
    lift: bool = True,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> SearchResult:
    """The best plan that algebra and search together can make for these factors and blocks.

    It returns as soon as a plan is proved optimal. Ctrl-C returns the best plan so far, and so
    does an executor that fails part-way, with a `RuntimeWarning`.

    Args:
        levels: Each factor's number of levels, as a list or as text such as "2^3 3^2 4"; or a
            mapping from each factor's name to its number of levels or its list of labels.
        block_sizes: A list, or text such as "5^2 4".
        criterion: "A", "D" or "E".
        seconds: The time limit, which compiling does not count against. The default is 5, or no
            limit if `restarts` is given.
        restarts: Stop after so many. Unless time runs out first, the plan then depends on `seed`
            and `restarts` alone, whatever the workers.
        seed: Seeds all random choices.
        executor: Runs the search, and is left open. The default is a thread for each core.
        orthogonal_through: Insist that the factors be orthogonal through `BLOCK`, through the
            named factors, or with `()` through the mean.
        families: Whether to use the known constructions.
        lift: Whether to search for small initial plans and lift them by ◇ and ⊕.
        workers: How many restarts run at once. By default, as many as there is room for.
        checkpoint: A file to save the search in every few seconds, and to resume from. It serves
            any search with these levels, block sizes, criterion and orthogonality.
        progress: Whether a long search shows a bar, if standard error is a terminal.

    Raises:
        ImpossibleError: If the factors have more contrasts than the blocks leave room for.
        LimitError: Past 4,096 runs or 512 contrasts; with `orthogonal_through`, past 1,024 runs.
        NoConstructionError: If no plan with the orthogonality asked for was found.

    Examples:
        >>> result = find_plan([2, 2, 2, 3], [4, 4, 3], "D", restarts=20)
        >>> result.plan.block_sizes, round(result.value, 3)
        ((4, 4, 3), 4.384)
    """
    began = time.monotonic()
    factors, setup = read_request(levels, block_sizes)
    criterion = read_criterion(criterion)
    through = read_through(orthogonal_through, list(factors), setup)
    effort = Effort.checked(seconds, restarts, executor, workers)
    seed = integer(seed, "the seed", least=0)
    families, lift = boolean(families, "families"), boolean(lift, "lift")
    progress = boolean(progress, "progress")
    problem = Problem(setup.levels, setup.blocks, criterion, through)

    family = best_family(factors, problem) if families else None
    is_brief = effort.seconds < _BRIEF_SECONDS
    by_profiles = not is_brief and has_profiles(problem)
    is_settled = family is not None and family.is_proved(by_profiles=by_profiles)
    starts: list[Lift | Plan] = [
        *([family.construction] if family and family.construction else []),
        *(good_starts(problem) if families and not is_settled else []),
    ]
    spent = time.monotonic() - began
    # This is quick but for the first use of an extension field, which counts as compiling.
    starts += lifts(problem) if lift and not is_settled else []
    ledger = Ledger(factors, Schedule(problem, tuple(starts), seed), by_profiles=by_profiles)
    search = Search(ledger, effort, spent)
    if checkpoint is not None:
        search.resume(checkpoint)

    stopped = "proved" if is_settled else search.run(progress=progress)
    best = family if is_settled else search.best(family)
    if best is None:
        raise NoConstructionError(
            f"no connected plan{_in_words(through, list(factors))} was found in "
            f"{counted(ledger.n_finished(), 'restart')} and {search.seconds:.1f} s; "
            "that does not prove that none exists"
        )
    certificate = (certify_at_once if is_brief else certify)(best.plan)
    # After very few restarts, the certificate's own short search may do better.
    for _ in range(_MOST_ADOPTIONS if families and not through and by_profiles else 0):
        if criterion in certificate.witness:
            best = best.changed_to(certificate.witness[criterion].plan)
            certificate = certify(best.plan)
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
    )


def _in_words(through: Through | None, factors: Sequence[str]) -> str:
    if through is None:
        return ""
    names = [*["the block"] * through.block, *(factors[f] for f in through.factors)]
    return f" that is orthogonal through {listed(names) or 'the mean'}"
