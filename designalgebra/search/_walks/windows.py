"""The slots of one stretch of annealing: which runs may change, to what, and their products."""

from __future__ import annotations

import functools
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.algebra._api import Positions
from designalgebra.search._kernels.inputs import Quotas, Window
from designalgebra.search._problem import Problem
from designalgebra.search._space.information import Information, Inverse
from designalgebra.search._space.quotas import Allowed, allowed
from designalgebra.search._space.standing import row_keys
from designalgebra.search._space.units import unit_space

_EMPTY: Final = np.zeros((0, 1), dtype=np.int64)


@attrs.frozen(eq=False)
class Slots:
    """Some runs of a plan, and for some parts the treatments that those runs may take."""

    problem: Problem
    chosen: Ints
    parts: list[Positions]
    treatments: list[Ints]
    """For each part, runs in which the other factors have −1."""
    cells: Ints
    """By part and chosen run, the slot of its treatment."""

    @classmethod
    def drawn(cls, problem: Problem, runs: Ints, size: int, rng: np.random.Generator) -> Slots:
        """With about so many slots."""
        rules, parts = allowed(problem), moving_parts(problem)
        if len(rules.parts) == 1:
            chosen = _runs_within(problem, runs, size, rng)
            room = size - len(np.unique(unit_space(problem).codes[chosen]))
        else:
            chosen = np.sort(_by_blocks(problem, rng)[: size // 2])
            order = rng.permutation(len(parts))
            widths = [len(_menu(problem, parts[p], size)) or size // 4 for p in order]
            room = size - len(chosen)
            parts = [parts[p] for p in order[: max(1, np.searchsorted(np.cumsum(widths), room))]]
        treatments, cells, start = [], [], 0
        for part in parts:
            held = np.full((len(chosen), runs.shape[1]), -1)
            held[:, part] = runs[chosen][:, part]
            offered = np.vstack([held, _others(rules, part, held, room, len(parts), rng)])
            _, first, slot = np.unique(row_keys(offered), return_index=True, return_inverse=True)
            treatments.append(offered[first])
            cells.append(start + slot[: len(chosen)])
            start += len(first)
        return cls(problem, chosen, parts, treatments, np.array(cells))

    @property
    def _is_folded(self) -> bool:
        return len(allowed(self.problem).parts) > 1

    @functools.cached_property
    def _first(self) -> Ints:
        return np.cumsum([0, *map(len, self.treatments)])

    @functools.cached_property
    def _units(self) -> tuple[Ints, Ints]:
        """The units of the chosen runs, and for each run the places of its own among them."""
        codes = unit_space(self.problem).codes[self.chosen]
        units, places = np.unique(codes, return_inverse=True)
        return units, places.reshape(codes.shape)

    def products(
        self, information: Information, inverse: Inverse, *, by_trace: bool
    ) -> tuple[Floats, Floats]:
        """K, and K₂ or else an empty matrix."""
        space, (units, places) = unit_space(self.problem), self._units
        rest = -space.effects(information.totals, units)
        own = np.diag(space.weights[units]) + space.root[units] @ space.root[units].T
        if self._is_folded:
            rest = information.rows(information.runs[self.chosen]) + rest[places].sum(axis=1)
            own = own[places].sum(axis=1)[:, places].sum(axis=2)
        rows = np.vstack([information.rows(np.vstack(self.treatments)), rest])
        half = inverse.times(rows)
        k = half @ rows.T
        k[-len(own) :, -len(own) :] += own
        return (k + k.T) / 2, half @ half.T if by_trace else np.zeros((0, 0))

    def window(self, rng: np.random.Generator, *, keeps_blocks: bool) -> Window:
        """With `keeps_blocks`, treatments only change places within a block."""
        problem, rules, n_runs = self.problem, allowed(self.problem), len(self.chosen)
        rest = np.arange(n_runs)[:, None] if self._is_folded else self._units[1]
        groups = (problem.block_numbers if keeps_blocks else rules.groups[:, -1])[self.chosen]
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        sizes = np.diff(starts, append=n_runs)
        low, high = rules.bounds
        has_slack = not keeps_blocks and bool((low < high)[rules.groups[0, -1] :].any())
        is_joint = max(map(len, self.parts)) > 1 and not keeps_blocks
        may_exchange = (has_slack or is_joint) and not problem.rules.listed
        usual = 0.5 if is_joint or self._is_folded else 0.1
        return Window(
            cells=self.cells.copy(),
            best=self.cells.copy(),
            first=self._first,
            rest=np.ascontiguousarray(self._first[-1] + rest),
            is_folded=self._is_folded,
            mates=np.repeat(np.column_stack([starts, sizes]), sizes, axis=0),
            exchanges=usual * (0.3 + 1.4 * rng.random()) * may_exchange,
            far_swaps=0.1 * (has_slack or is_joint),
            may_break=is_joint,
        )

    def quotas(self, runs: Ints) -> Quotas:
        rules, given = allowed(self.problem), self.problem.rules
        if not (given.replicates or given.replication or given.filled):
            return Quotas(_EMPTY, _EMPTY[:, :, None], *[_EMPTY] * 4)
        width = max(map(len, self.parts))
        marks = np.zeros((self._first[-1], width), dtype=np.int64)
        pins = np.full((*self.cells.shape, width), -1)
        for p, (part, own) in enumerate(zip(self.parts, self.treatments, strict=True)):
            offsets, filled = rules.offsets[list(part)], rules.filled[self.chosen][:, part]
            marks[self._first[p] : self._first[p + 1], : len(part)] = own[:, part] + offsets
            pins[p, :, : len(part)] = np.where(filled < 0, -1, filled + offsets)
        return Quotas(marks, pins, rules.groups[self.chosen], rules.counts(runs), *rules.bounds)

    def applied(self, runs: Ints, cells: Ints) -> Ints:
        """The plan in which the chosen runs have these slots."""
        runs, every = runs.copy(), np.vstack(self.treatments)
        for part, own in zip(self.parts, cells, strict=True):
            runs[self.chosen[:, None], part] = every[own][:, part]
        return runs


@functools.lru_cache(maxsize=8)
def moving_parts(problem: Problem) -> list[Positions]:
    """Those that have a term of the model."""
    in_model = {f for term in problem.terms for f in term}
    return [part for part in allowed(problem).parts if in_model.intersection(part)]


@functools.lru_cache(maxsize=1024)
def _menu(problem: Problem, part: Positions, most: int) -> Ints:
    """All the treatments of a part; none if they are too many."""
    found = allowed(problem).combinations(part, most)
    return np.zeros((0, len(problem.levels)), dtype=np.int64) if found is None else found


def _others(
    rules: Allowed, part: Positions, held: Ints, room: int, n_parts: int, rng: np.random.Generator
) -> Ints:
    """Treatments to exchange with: all if there is room, and else neighbours of those held."""
    problem = rules.problem
    if problem.rules.listed:
        return held[:0]
    if 0 < len(menu := _menu(problem, part, 1 << room.bit_length())) <= 1.25 * room:
        return menu
    count = max(room // 8, room // n_parts - len(held))
    others = held[rng.integers(len(held), size=count)]
    for is_changed in (1, rng.random(count) < 0.3):
        rows, factors = np.arange(count), rng.choice(part, size=count)
        counts = problem.level_counts[factors]
        others[rows, factors] += is_changed * rng.integers(1, counts)
        others[rows, factors] %= counts
    return others[~rules.is_forbidden(others)]


def _open_runs(problem: Problem, order: Ints) -> Ints:
    return order[(allowed(problem).filled[order] < 0).any(axis=1)]


def _by_blocks(problem: Problem, rng: np.random.Generator) -> Ints:
    """The runs that may change, block by block in a random order, a replicate at a time."""
    keys = rng.permutation(problem.n_blocks)[problem.block_numbers - 1] + rng.random(problem.n_runs)
    replicates = allowed(problem).groups[:, -1]
    keys += problem.n_blocks * rng.permutation(replicates.max() + 1)[replicates]
    return _open_runs(problem, np.argsort(keys))


def _runs_within(problem: Problem, runs: Ints, size: int, rng: np.random.Generator) -> Ints:
    """As many runs as have so many treatments and units between them."""
    space = unit_space(problem)
    cells = np.unique(row_keys(runs), return_inverse=True)[1]
    if space.count < size // 2 or max(problem.size_counts) > size // 4:
        order = _open_runs(problem, np.argsort(rng.permutation(len(runs))[cells], kind="stable"))
    else:
        order = _by_blocks(problem, rng)
    slots = np.column_stack([space.count + cells, space.codes])[order]
    first_uses = np.sort(np.unique(slots, return_index=True)[1]) // slots.shape[1]
    if len(problem.levels) > 1:
        size -= size // 3  # for treatments that no run has
    return np.sort(order[: first_uses[size]] if size < len(first_uses) else order)
