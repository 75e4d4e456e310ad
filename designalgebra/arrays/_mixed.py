"""Mixed-level orthogonal arrays, which come as plans."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Final

import numpy as np

from designalgebra._checks import integer, listed, shown, within_limit
from designalgebra._errors import (
    ImpossibleError,
    InvalidTypeError,
    InvalidValueError,
    LimitError,
    UnknownNameError,
)
from designalgebra._syntax import call
from designalgebra.algebra._api import Plan, named
from designalgebra.arrays._answers import Answer, level_count
from designalgebra.arrays._identities import failed_check
from designalgebra.arrays._rules.mixed import (
    MAX_MIXED_RUNS,
    LevelTally,
    MixedRoute,
    least_runs,
    mixed_label,
    mixed_obstacle,
    mixed_route,
    run_multiple,
    tally,
)
from designalgebra.arrays._table import Table, current_table
from designalgebra.groups._api import usual_group
from designalgebra.information._api import has_strength

_TAGUCHI_LEVELS: Final[Mapping[str, Mapping[int, int]]] = {
    "L4": {2: 3},
    "L8": {2: 7},
    "L9": {3: 4},
    "L12": {2: 11},
    "L16": {2: 15},
    "L16b": {4: 5},
    "L18": {2: 1, 3: 7},
    "L25": {5: 6},
    "L27": {3: 13},
    "L32": {2: 31},
    "L32b": {2: 1, 4: 9},
    "L36": {2: 11, 3: 12},
    "L36b": {2: 3, 3: 13},
    "L50": {2: 1, 5: 11},
    "L54": {2: 1, 3: 25},
    "L64": {2: 63},
    "L64b": {4: 21},
    "L81": {3: 40},
}


def _factor_levels(levels: Sequence[int] | Mapping[str, int]) -> dict[str, int]:
    """The number of levels of each factor, checked."""
    is_list = isinstance(levels, Sequence) and not isinstance(levels, str | bytes)
    is_list |= isinstance(levels, np.ndarray) and levels.ndim == 1
    if not (is_list or isinstance(levels, Mapping)):
        raise InvalidTypeError(
            f"levels is a list of level counts, or a mapping of names to them, not {shown(levels)}"
        )
    if len(levels) == 0:
        raise InvalidValueError("levels is empty; a plan needs at least one factor")
    within_limit(len(levels), MAX_MIXED_RUNS, "this mixed-level array", "factors")
    if isinstance(levels, Mapping):
        return {name: level_count(s) for name, s in levels.items()}
    return {f"A{number}": level_count(s) for number, s in enumerate(levels, 1)}


def _routes(table: Table, run_counts: Iterable[int], levels: LevelTally) -> Iterator[MixedRoute]:
    return filter(None, (mixed_route(table, n_runs, levels) for n_runs in run_counts))


def _possible_runs(levels: LevelTally) -> range:
    multiple = run_multiple(levels)
    return range(-(-least_runs(levels) // multiple) * multiple, MAX_MIXED_RUNS + 1, multiple)


def _nearest(table: Table, n_runs: int, levels: LevelTally) -> list[str]:
    possible = _possible_runs(levels)
    position = possible.index(n_runs)
    sides = (reversed(possible[:position]), possible[position + 1 :])
    found = (next(_routes(table, side, levels), None) for side in sides)
    return [mixed_label(route.n_runs, levels) for route in found if route]


def ask_mixed_array(
    levels: Sequence[int] | Mapping[str, int], n_runs: int | None = None
) -> Answer[MixedRoute]:
    table = current_table()
    wanted = tally(Counter(_factor_levels(levels).values()))
    too_many = f"the limit for mixed levels is {MAX_MIXED_RUNS:,} runs"
    if n_runs is None:
        if route := next(_routes(table, _possible_runs(wanted), wanted), None):
            return Answer(mixed_label(route.n_runs, wanted), route)
        reason = f"{too_many}, and no construction here stays within it"
        return Answer(mixed_label("·", wanted), error=LimitError, reason=reason)
    count = integer(n_runs, "the number of runs", least=1)
    label = mixed_label(count, wanted)
    if proof := mixed_obstacle(count, wanted):
        return Answer(label, error=ImpossibleError, reason=proof)
    if count > MAX_MIXED_RUNS:
        return Answer(label, error=LimitError, reason=too_many)
    route = mixed_route(table, count, wanted)
    return Answer(label, route, nearest=lambda: _nearest(table, count, wanted))


def mixed_array(levels: Sequence[int] | Mapping[str, int], n_runs: int | None = None) -> Plan:
    """An orthogonal array of strength 2 whose factors may differ in their numbers of levels.

    It is made by developing difference matrices and by expansive replacement, after Wang and Wu
    (1991). The plan has no blocks, and a factor's levels are 0, 1, …. If all factors have s
    levels it is over GF(s) or Z(s), so that the operators apply.

    Args:
        levels: The number of levels of each factor: a list, for factors A1, A2, …, or a mapping
            from the factors' names.
        n_runs: The runs. The default is the fewest that can be built.

    Raises:
        ImpossibleError: If divisibility or a bound rules the size out.
        NoConstructionError: If no construction here reaches the size.

    Examples:
        >>> plan = mixed_array({"catalyst": 2, "heat": 3, "time": 3, "stirring": 3})
        >>> plan.n_runs, plan.strength
        (18, 2)
    """
    factors = _factor_levels(levels)
    found = ask_mixed_array(factors, n_runs)
    route = found.required()
    counts = list(factors.values())
    codes = route.build()[:, np.argsort(np.argsort(np.negative(counts), kind="stable"))]
    codes = codes[np.lexsort(codes.T[::-1])]
    if not has_strength(codes, tuple(counts), min(2, len(counts))):
        raise failed_check(found.label, route.name)
    over = usual_group(counts[0]) if len(set(counts)) == 1 else None
    plan = Plan.from_columns(dict(zip(factors, codes.T, strict=True)), over=over)
    written = factors if isinstance(levels, Mapping) else counts
    return named(plan, call("mixed_array", written, n_runs=route.n_runs))


def taguchi_array(name: str) -> Plan:
    """An orthogonal array with the runs and levels of one of Taguchi's eighteen.

    The rows and columns need not be in his order, so his interaction tables do not apply.

    Args:
        name: L4, L8, L9, L12, L16, L18, L25, L27, L32, L36, L50, L54, L64 or L81; or L16b, L32b,
            L36b or L64b, for his second array of that size.

    Examples:
        >>> plan = taguchi_array("L18")
        >>> plan.n_runs, [len(plan.levels[factor]) for factor in plan.factors]
        (18, [2, 3, 3, 3, 3, 3, 3, 3])
    """
    if not isinstance(name, str) or name not in _TAGUCHI_LEVELS:
        known = listed(list(_TAGUCHI_LEVELS), most=len(_TAGUCHI_LEVELS))
        raise UnknownNameError(f"unknown Taguchi array {shown(name)}; there are {known}")
    levels = list(Counter(_TAGUCHI_LEVELS[name]).elements())
    return named(mixed_array(levels, int(name.strip("Lb"))), call("taguchi_array", name))
