"""Run sheets: a plan in the random order in which to carry it out."""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import counted, integer, listed, shown, within_limit
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Ints, read_only
from designalgebra.algebra._api import Literal, Plan, require_plan, runs_of
from designalgebra.model._api import Blocks, as_names, names_in_term, natural_order

MAX_SHEET_RUNS: Final = 2**20 - 1
"""What a worksheet holds under its header."""

MAX_SEED: Final = 10**15 - 1
"""A spreadsheet keeps 15 digits of a number."""


@attrs.frozen(repr=False)
class RunSheet(Displayable):
    """A plan made ready for the bench. `run_sheet` makes one, and `write_sheet` saves it.

    Attributes:
        plan: The runs in the order in which to make them, under the user's names. Responses in
            this order go with it into `anova`.
        seed: The seed that gives this order again.
        response_names: The columns that are left empty to be filled in.

    Examples:
        >>> from designalgebra import families
        >>> run_sheet(families.three_level_potb(), seed=1)
        <RunSheet: 10 runs from seed 1>
    """

    plan: Plan
    seed: int
    response_names: tuple[str, ...]
    _order: Ints = attrs.field(eq=False)
    _positions: Mapping[str, Ints] = attrs.field(eq=False, factory=dict)
    """For units that cross, such as rows and columns, where each run's is to lie."""

    @property
    def order(self) -> Ints:
        """Which run of the original plan, counted from 0, is made at each turn."""
        return read_only(self._order)

    def __repr__(self) -> str:
        return f"<RunSheet: {counted(self.plan.n_runs, 'run')} from seed {self.seed}>"


def run_sheet(
    plan: Plan,
    *,
    seed: int | None = None,
    names: Mapping[str, str] | Sequence[str] | None = None,
    levels: Mapping[str, Iterable[object]] | None = None,
    response: str | Sequence[str] = "y",
) -> RunSheet:
    """Put the blocks in random order, and the runs within each block.

    Other units are shuffled as they allow: replicates and then the blocks in each, whole rows and
    whole columns, whole plots and then the runs in each. Of several unit columns, one called
    period stays in order.

    Args:
        plan: The plan. Without blocks, all its runs are shuffled.
        seed: The same seed gives the same order on every machine. By default one is drawn.
        names: Your names for the factors: one for each, or a mapping from some of the plan's.
        levels: Your labels for the levels of some factors, which go by their new names. Give one
            for each level in order, or a mapping from old labels.
        response: The name of the response, or of several.

    Examples:
        >>> from designalgebra import families
        >>> plan = families.three_level_potb()
        >>> sheet = run_sheet(
        ...     plan, seed=1, names={"A1": "oven"}, levels={"oven": [180, 200, 220]}
        ... )
        >>> sheet.order.tolist()
        [9, 8, 1, 2, 3, 0, 6, 4, 5, 7]
        >>> sheet.plan.columns["oven"]
        (220, 200, 180, 200, 220, 180, 200, 180, 180, 220)
    """
    within_limit(require_plan(plan).n_runs, MAX_SHEET_RUNS, "a run sheet", "runs")
    seed = secrets.randbelow(10**9) if seed is None else integer(seed, "the seed", least=0)
    if seed > MAX_SEED:
        raise InvalidValueError(f"the seed {seed} has more than the 15 digits that a sheet keeps")
    renamed = plan if names is None else plan.rename(names)
    labelled = renamed if levels is None else renamed.relabel(levels)
    for factor in levels or ():
        if len(labelled.levels[factor]) < len(renamed.levels[factor]):
            raise InvalidValueError(
                f"the {len(renamed.levels[factor])} levels of {factor!r} need different labels, "
                f"not only {listed(labelled.levels[factor])}"
            )
    responses = as_names([response] if isinstance(response, str) else response)
    if not responses:
        raise InvalidValueError("a run sheet needs at least one response")
    units = [column.name for column in runs_of(plan).blocks.columns]
    for name in set(responses).intersection([*labelled.factors, *units * (len(units) > 1)]):
        raise InvalidValueError(f"the response cannot be called {shown(name)}: the name is taken")
    order, positions = _shuffled(runs_of(plan).blocks, seed)
    return RunSheet(_reordered(labelled, order), seed, responses, order, positions)


def restored_sheet(plan: Plan, turns: Ints, seed: int, positions: Mapping[str, Ints]) -> RunSheet:
    """The sheet whose runs were read back, perhaps sorted, each with its turn and its positions."""
    order = np.argsort(turns, kind="stable")
    places = {name: own[order] for name, own in positions.items()}
    return RunSheet(_reordered(plan, order), seed, (), order, places)


def _shuffled(units: Blocks, seed: int) -> tuple[Ints, dict[str, Ints]]:
    """Sorted by random keys. NumPy promises that a raw stream never changes, but not a shuffle."""
    terms, within = units.terms or (units,), units.within or (frozenset[int](),)
    stream = np.random.PCG64(seed)
    ranks = [
        np.argsort(np.argsort(stream.random_raw(len(term.sizes)), kind="stable"))[term.codes()]
        for term in terms
    ]
    for column in (c for c in units.columns if len(terms) > 1 and c.name.lower() == "period"):
        # Time cannot be shuffled: what a period carries over comes from the one before.
        in_order = sorted(range(column.count), key=lambda code: natural_order(column.labels[code]))
        for term in (
            t for t, own in enumerate(terms) if names_in_term(own.name)[-1] == column.name
        ):
            ranks[term] = np.argsort(in_order)[column.codes()]
    inner_first = sorted(range(len(terms)), key=lambda term: (len(within[term]), term))[::-1]
    order = np.lexsort((stream.random_raw(units.n_runs), *(ranks[term] for term in inner_first)))
    positions: dict[str, Ints] = {}
    for term, outer in enumerate(within):
        if any(t != term and t not in outer and term not in own for t, own in enumerate(within)):
            name = names_in_term(terms[term].name)[-1]
            name = terms[term].name if name in positions else name
            positions[name] = _places(ranks[term], [ranks[t] for t in outer])[order]
    return order, positions


def _places(ranks: Ints, outer: Sequence[Ints]) -> Ints:
    """The place of each run's unit, counted from 1, among those in the same outer units."""
    units, of_run = np.unique(np.stack([*outer, ranks], axis=1), axis=0, return_inverse=True)
    is_first = np.append(True, (units[1:, :-1] != units[:-1, :-1]).any(axis=1))
    steps = np.arange(len(units))
    return np.asarray(1 + steps - np.maximum.accumulate(steps * is_first))[of_run.ravel()]


def _reordered(plan: Plan, order: Ints) -> Plan:
    runs = runs_of(plan)
    codes = runs.columns(runs.every_factor)[order]
    return Plan(
        Literal(codes, runs.names, runs.levels, runs.blocks.taken(order) or None, plan.over)
    )
