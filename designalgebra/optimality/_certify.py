"""`certify`, and `certify_exhaustively`, whose bound is the true optimum of a small class."""

import math
from collections.abc import Iterable

from designalgebra._checks import boolean, integer
from designalgebra._progress import progress_bar
from designalgebra.algebra._api import Plan
from designalgebra.optimality._budget import SearchBudget, read_seconds
from designalgebra.optimality._certificate import Certificate
from designalgebra.optimality._criteria import Criterion, read_criterion
from designalgebra.optimality._deciding import exhausted, with_fixed_work, with_more_time
from designalgebra.optimality._evidence import Evidence


def certify(
    plan: Plan,
    factor: str | None = None,
    *,
    witnesses: Plan | Iterable[Plan] = (),
    model: str | None = None,
    seconds: float | None = None,
    progress: bool = True,
) -> Certificate:
    """Whether a plan is optimal among all plans with the same level counts and block sizes.

    A verdict is `PROVED` if the plan meets every `Condition` for universal optimality or its value
    meets a bound, and `REFUTED` if a better plan is at hand; both are decided exactly. A plan
    that is not connected is never called optimal. Runs are counted only where no law applies.

    Args:
        plan: The plan. Without blocks it counts as one block. Where units cross, its rivals
            have the same layout.
        factor: Judge this factor or term alone, against the connected plans.
        witnesses: Plans of your own that may be better. They are tried before the families'.
        model: A formula such as "A*B + C", whose terms are judged. By default, the main effects.
        seconds: Go on for so long with search and exhaustive proof. By default the work is small
            and fixed, so that the answer is the same on every machine.
        progress: Whether a terminal shows how much of that time is used.

    Raises:
        InvalidValueError: If a witness has other level counts or units.

    Examples:
        >>> from designalgebra import families
        >>> certify(families.three_level_potb(9, 5)).verdict["universal"]
        Verdict.PROVED
        >>> certify(families.asymmetric_as_published(7), "A1").witness["E"].plan
        asymmetric_potb(7)
    """
    limit = 0 if seconds is None else read_seconds(seconds)
    progress = boolean(progress, "progress")
    evidence = with_fixed_work(Evidence.gather(plan, factor, witnesses, model))
    if limit and evidence.open_criteria:
        with progress_bar("certifying", 1, enabled=progress) as report:
            evidence = with_more_time(evidence, SearchBudget(limit, report=report))
    return evidence.certificate()


def certify_at_once(
    plan: Plan, *, model: str | None = None, by_families: bool = True
) -> Certificate:
    """By the closed bounds and perhaps the families, and by nothing else."""
    return Evidence.gather(plan, None, (), model, by_families=by_families).certificate()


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
        seconds: The time that the search may take, beside `certify`'s own; `math.inf` for no limit.
        max_nodes: The partial plans that it may visit. Unlike time, this is reproducible.
        progress: Whether a terminal shows how much of the budget is used.

    Examples:
        >>> from designalgebra import families
        >>> certificate = certify_exhaustively(families.interclass_two_level(), "A")
        >>> certificate.verdict["A"], 6 / certificate.bound["A"]
        (Verdict.PROVED, 1.3125)
    """
    criterion, limit = read_criterion(criterion), read_seconds(seconds)
    progress = boolean(progress, "progress")
    most = math.inf if max_nodes is None else integer(max_nodes, "max_nodes", least=0)
    evidence = Evidence.gather(plan, factor)
    with progress_bar("exhaustive search", 1, enabled=progress) as report:
        evidence = exhausted(evidence, criterion, SearchBudget(limit, most, report))
    return with_fixed_work(evidence).certificate()
