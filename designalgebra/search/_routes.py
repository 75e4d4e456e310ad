"""How a restart begins: from nothing, a known plan, a lifted one or base blocks."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Final, Literal

import attrs
import numpy as np

from designalgebra._checks import counted
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Array, Plan
from designalgebra.arrays._api import (
    array_existence,
    difference_matrix,
    most_columns,
    orthogonal_array,
    q_array,
)
from designalgebra.groups._api import Ring, Z, usual_group
from designalgebra.model._api import INFINITY
from designalgebra.search._problem import Problem
from designalgebra.search._walks.developing import Development

NEARLY_ALL: Final = 0.8
"""A plan with this share of the runs and of the contrasts is worth completing by search."""

_MOST_PARTIAL: Final = 3
_MOST_REPLICATES: Final = 2


@attrs.frozen
class Lift:
    """How a small initial plan P becomes a large one: `array ◇ (P ⊕ group)`, or a part of that."""

    initial: Problem
    group: Ring
    oplus: bool
    array: Array | None
    n_factors: int
    in_blocks: bool

    @property
    def formula(self) -> str:
        """The lift in the paper's notation."""
        if self.array is None:
            return f"P ⊕ {self.group}"
        return f"{self.array!r} ◇ (P ⊕ {self.group})" if self.oplus else f"{self.array!r} ◇ P"

    def fills(self, problem: Problem) -> bool:
        """Whether the lifted plan has all the runs and factors of the set-up."""
        n_runs = self.initial.n_runs * (self.group.order if self.oplus else 1)
        n_runs *= 1 if self.array is None else self.array.shape[0]
        return (n_runs, self.n_factors) == (problem.n_runs, len(problem.levels))

    def apply(self, runs: Ints) -> Plan:
        """The lifted plan, without its spare factors."""
        order = self.group.order
        rows = [[INFINITY if code == order else code for code in run] for run in runs.tolist()]
        blocks = self.initial.block_numbers if self.in_blocks else None
        plan = Plan.from_runs(rows, over=self.group, blocks=blocks)
        if self.oplus:
            plan ^= self.group
        if self.array is not None:
            plan = self.array @ plan
        # The copies are orthogonal to each other, so each gains most from losing one factor.
        spare = plan.factors[:: -runs.shape[1]][: plan.n_factors - self.n_factors]
        return plan.drop(*reversed(spare)) if spare else plan


Start = Lift | Development | Plan
Route = Start | None
"""`None` is a random start."""

Origin = Route | Literal["checkpoint"]
"""Where a plan came from. Of some, no more is known than that a checkpoint held them."""


def described(origin: Origin) -> str:
    """The origin in a few words."""
    if isinstance(origin, Lift):
        return f"{origin.formula}, where P has {counted(origin.initial.n_runs, 'run')}"
    if isinstance(origin, Development):
        return "base blocks under a group"
    if isinstance(origin, Plan):
        text = repr(origin)
        return text if len(text) <= 60 else f"a known plan of {counted(origin.n_runs, 'run')}"
    return "a random start" if origin is None else "an earlier search, kept in the checkpoint"


def embed(plan: Plan, problem: Problem, runs: Ints) -> None:
    """Copy into `runs` the factors and blocks of `plan` that the problem has a place for."""
    sources, targets = paired([len(plan.levels[name]) for name in plan.factors], problem.levels)
    if problem.n_blocks == 1:
        from_rows = to_rows = np.arange(min(plan.n_runs, problem.n_runs))
    else:
        own = np.zeros(plan.n_runs, dtype=np.int64) if plan.blocks is None else plan.blocks
        taken, filled = paired(plan.block_sizes, problem.sizes)
        from_rows = _rows_of(own, taken)
        to_rows = _rows_of(problem.block_numbers - 1, filled)
    runs[np.ix_(to_rows, targets)] = plan.runs[np.ix_(from_rows, sources)]


def paired(offered: Sequence[int], wanted: Sequence[int]) -> tuple[Ints, Ints]:
    """Positions in each list of as many equal entries as can be matched, first with first."""
    unused = defaultdict(list)
    for position in reversed(range(len(offered))):
        unused[offered[position]].append(position)
    pairs = [(unused[entry].pop(), place) for place, entry in enumerate(wanted) if unused[entry]]
    sources, targets = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return sources, targets


def _rows_of(blocks: Ints, chosen: Ints) -> Ints:
    """The runs of the chosen blocks, block after block."""
    rank = np.full(blocks.max() + 1, len(chosen))
    rank[chosen] = np.arange(len(chosen))
    return np.argsort(rank[blocks], kind="stable")[: np.count_nonzero(rank[blocks] < len(chosen))]


def lifts(problem: Problem) -> list[Lift]:
    """The lifts that give the set-up, and a few that give most of it; the smallest P first."""
    if not problem.is_plain or (problem.through and problem.through.factors):
        return []
    usual = Counter(s for s in problem.levels for _ in range(s - 1)).most_common(1)[0][0]
    whole: list[Lift] = []
    replicates: list[Lift] = []
    partial: list[Lift] = []
    one_block = problem.n_blocks == 1
    for n_copies in range(problem.n_runs // 2 if one_block else problem.n_blocks, 1, -1):
        sizes = _share(problem.sizes, n_copies)
        covered = sum(sizes) * n_copies / problem.n_runs
        shifts = n_copies % usual == 0 or (usual > 2 and n_copies == usual - 1)
        wants_partial = len(partial) < _MOST_PARTIAL and not problem.through
        if covered < 1 and not (wants_partial and shifts and covered >= NEARLY_ALL):
            continue
        for lift in _lifts_by(attrs.evolve(problem, blocks=sizes), n_copies, usual, one_block):
            # With one column the array only repeats P, which pays only if P is perfect.
            repeats = lift.array is not None and lift.array.shape[1] == 1
            if lift.fills(problem):
                (replicates if repeats else whole).append(lift)
            elif not repeats and wants_partial:
                partial.append(lift)
    return whole + replicates[:_MOST_REPLICATES] + partial[:_MOST_PARTIAL]


def _share(sizes: tuple[int, ...], n_copies: int) -> tuple[int, ...]:
    """The most blocks of which the set-up holds so many copies. A lone block is itself divided."""
    if len(sizes) == 1:
        return (sizes[0] // n_copies,)
    return tuple(size for size, count in Counter(sizes).items() for _ in range(count // n_copies))


def _lifts_by(share: Problem, n_copies: int, s: int, one_block: bool) -> Iterator[Lift]:
    """The lifts that multiply the blocks of `share` by `n_copies`, for its s-level factors."""

    def lift(
        levels: list[int], group: Ring, width: int, *, averaged: bool, oplus: bool
    ) -> Iterator[Lift]:
        width = min(width, len(levels))
        initial = attrs.evolve(
            share,
            levels=tuple(levels[: _per_copy(levels, width)]),
            shifts=(group.order, group._radix) if averaged else None,
        )
        if initial.has_room and sum(levels) - len(levels) >= NEARLY_ALL * share.n_contrasts:
            builder = difference_matrix if oplus else orthogonal_array if averaged else q_array
            n_rows = n_copies // group.order if oplus else n_copies
            array = builder(n_rows, width, group.order) if n_rows > 1 else None
            yield Lift(initial, group, oplus, array, len(levels), in_blocks=not one_block)

    plain = [count for count in share.levels if count == s]
    n_orthogonal = most_columns(n_copies, s) or int(n_copies % s == 0)
    yield from lift(plain, usual_group(s), n_orthogonal + 1, averaged=False, oplus=False)

    for order in (s, s - 1):
        levels = [count for count in share.levels if count - order in (0, 1)]
        has_infinity = max(levels) > order
        # Shifting two levels only changes signs, and ∞ spoils the orthogonality of copies.
        if order < 2 or n_copies % order or (order == 2 and not has_infinity):
            continue
        group = usual_group(order)
        if n_copies == order and group._radix != order:
            yield from lift(levels, Z(order), 1, averaged=True, oplus=True)
        width = 1 if has_infinity else _difference_width(n_copies // order, order, len(levels))
        if not has_infinity and _per_copy(levels, n_orthogonal or 1) < _per_copy(levels, width):
            yield from lift(levels, group, n_orthogonal, averaged=True, oplus=False)
        else:
            yield from lift(levels, group, width, averaged=True, oplus=True)


def _per_copy(levels: list[int], n_copies: int) -> int:
    return -(-len(levels) // n_copies)


def _difference_width(n_rows: int, s: int, most: int) -> int:
    widths = range(min(n_rows, most) if n_rows % s == 0 else 1, 0, -1)
    return next(w for w in widths if array_existence(difference_matrix, n_rows, w, s))
