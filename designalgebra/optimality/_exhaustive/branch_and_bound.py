"""Finds the best plan of a small class, one factor at a time, and so proves that none is better.

A node holds some columns and, for each level count, the columns that may still follow. Its
symmetries split those into orbits. One column of an orbit stands for all of it, and the branches
that come after do without that orbit; this also removes the order of the factors.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Final

import attrs
import numpy as np

from designalgebra._ndarrays import Codes, Ints
from designalgebra.information._api import Rational, ReducedMatrix, component_labels, to_flint
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import greatest_trace
from designalgebra.optimality._budget import OutOfBudget, SearchBudget
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._exhaustive.columns import all_columns, images, run_symmetries
from designalgebra.optimality._exhaustive.costs import (
    Column,
    PartialPlan,
    Pool,
    Target,
    indicator_matrix,
    within_blocks,
)
from designalgebra.optimality._moments.lemma import COSTS
from designalgebra.optimality._moments.types import room_for
from designalgebra.optimality._spectrum import Spectrum

if TYPE_CHECKING:
    from flint import fmpq_mat

MAX_RUNS: Final = 24
MAX_COLUMNS: Final = 2**20
"""The different columns that one factor can have."""

MAX_ENTRIES: Final = 2**23
"""Those columns times (s − 1)², since each has a matrix of that size."""


def is_enumerable(setup: Setup) -> bool:
    """Whether the class is within the limits. A Stirling number counts a factor's columns."""
    from flint import fmpz

    n_runs = setup.n_runs
    return n_runs <= MAX_RUNS and all(
        fmpz.stirling_s2(n_runs, s) <= min(MAX_COLUMNS, MAX_ENTRIES // (s - 1) ** 2)
        for s in setup.factors
        if s > 1
    )


class _BoundMet(Exception):
    """Unwinds the search, once the best plan meets a bound for the whole class."""


@attrs.define
class BranchAndBound:
    """One search for plans better than `best`. If it finds any, `columns` are the best one's."""

    setup: Setup
    criterion: Criterion
    best: Spectrum
    budget: SearchBudget = attrs.field(factory=SearchBudget)
    bound: Spectrum | None = None
    """A bound for the class. The search ends early if a plan meets it."""
    columns: list[Column] = attrs.field(factory=list, init=False)
    _target: Target = attrs.field(init=False)
    _within: fmpq_mat = attrs.field(init=False)
    _codes: dict[int, Codes] = attrs.field(factory=dict, init=False)
    _images: dict[int, Ints] = attrs.field(factory=dict, init=False)

    def run(self) -> bool:
        """Whether the search came to its end, so that `best` is the best of the class."""
        try:
            self._stop_at_the_bound()
            self._search()
        except OutOfBudget:
            return False
        except _BoundMet:
            pass
        return True

    def runs(self) -> Ints:
        """The columns, in the order of the class's factors."""
        counts = self.setup.level_counts
        runs = np.zeros((self.setup.n_runs, len(counts)), dtype=np.int64)
        for n_levels in {s for s, _ in self.columns}:
            runs[:, counts == n_levels] = np.transpose(
                [c for s, c in self.columns if s == n_levels]
            )
        return runs

    def _stop_at_the_bound(self) -> None:
        if self.bound is not None and self.best.compare(self.bound, self.criterion) == 0:
            raise _BoundMet

    def _search(self) -> None:
        from flint import fmpq_mat

        within = within_blocks(self.setup.sizes)
        self._within = fmpq_mat(to_flint(within.numerators)) / within.denominator
        self._target = Target.of(self.best, CRITERIA[self.criterion])
        wanted = {s: times for s, times in self.setup.factors.items() if s > 1}
        self.budget.check()
        self._codes = {s: all_columns(self.setup.sizes, s, self._loss(s)) for s in wanted}
        if not all(map(len, self._codes.values())):
            return
        pools = self._pools([], wanted, self._every_column())
        if pools is None:
            return
        # Most columns are cut at the root, so the symmetries are tabulated only for the rest.
        symmetries = list(run_symmetries(self.setup.sizes))
        for s, pool in pools.items():
            self._codes[s] = self._codes[s][pool.members]
            self._images[s] = np.zeros((len(symmetries), len(pool.members)), dtype=np.int32)
            for row, image in enumerate(images(self._codes[s], s, symmetries)):
                self.budget.check()
                self._images[s][row] = image
        self._descend([], wanted, self._every_column(), np.arange(len(symmetries)))

    def _ideal(self, s: int) -> float:
        """The least that a factor can cost."""
        value = float(greatest_trace(s, self.setup.size_counts)) / (s - 1)
        return COSTS[self.criterion].flat(value, s - 1)

    def _loss(self, s: int) -> float:
        return (
            room_for(s, self.setup, self.criterion, self.best)[1] if self.best.order else math.inf
        )

    def _every_column(self) -> dict[int, Ints]:
        return {s: np.arange(len(codes)) for s, codes in self._codes.items()}

    def _pools(
        self, chosen: list[Column], wanted: Mapping[int, int], allowed: Mapping[int, Ints]
    ) -> dict[int, Pool] | None:
        """The allowed columns that could be part of a better plan; `None` if they are too few."""
        target = self._target
        partial = PartialPlan.of(self._within, chosen, target)
        if partial is None:
            return None
        pools = {}
        for s, count in wanted.items():
            ideal = [self._ideal(t) for t in wanted for _ in range(wanted[t] - (t == s))]
            pools[s] = partial.pool(self._codes[s], allowed[s], s, ideal, self.budget.check)
            if len(pools[s].members) < count:
                return None
        for s, pool in pools.items():
            others = [cost for t in wanted for cost in pools[t].cheapest(wanted[t] - (t == s))]
            kept = target.within_reach(pool.now, others)[pool.kinds]
            pools[s] = pool[kept]
            if kept.sum() < wanted[s]:
                return None
        return pools

    def _descend(
        self,
        chosen: list[Column],
        wanted: Mapping[int, int],
        allowed: Mapping[int, Ints],
        symmetries: Ints,
    ) -> None:
        self.budget.spend_node()
        if not wanted:
            self._offer(chosen)
            return
        pools = self._pools(chosen, wanted, allowed)
        if pools is None:
            return
        s = max(wanted)
        still = {t: count - (t == s) for t, count in wanted.items() if count > (t == s)}
        others = [cost for t in still if t != s for cost in pools[t].cheapest(still[t])]
        pool, firsts = self._by_orbit(pools[s], s, symmetries)
        for first in firsts[firsts + wanted[s] <= len(pool.members)].tolist():
            rest = [*others, *pool.cheapest(wanted[s] - 1, start=first + 1)]
            if self._target.within_reach(pool.now[pool.kinds[[first]]], rest)[0]:
                column = pool.members[first]
                after = {t: pools[t].members for t in still} | {s: pool.members[first + 1 :]}
                fixing = symmetries[self._images[s][symmetries, column] == column]
                self._descend([*chosen, (s, self._codes[s][column])], still, after, fixing)

    def _by_orbit(self, pool: Pool, s: int, symmetries: Ints) -> tuple[Pool, Ints]:
        """The pool orbit after orbit, each led by its most symmetric column; where they begin."""
        n_members = len(pool.members)
        if not len(symmetries):
            return pool, np.arange(n_members)
        moved, sorter = self._images[s][np.ix_(symmetries, pool.members)], np.argsort(pool.members)
        orbits = np.arange(n_members)
        for image in moved:
            positions = sorter[np.searchsorted(pool.members, image, sorter=sorter)]
            orbits = component_labels(n_members, np.stack([orbits, orbits[positions]], 1))[orbits]
        # An orbit's label is its first position, so the cheaper orbits still come first.
        order = np.lexsort([(moved != pool.members).sum(axis=0), orbits])
        firsts = np.flatnonzero(np.diff(orbits[order], prepend=-1))
        return pool[order], firsts

    def _offer(self, columns: list[Column]) -> None:
        indicators, within = indicator_matrix(columns), within_blocks(self.setup.sizes)
        matrix = Rational(indicators.T @ within.numerators @ indicators, within.denominator)
        reduced = ReducedMatrix(matrix, np.array([s for s, _ in columns]))
        spectrum = Spectrum.of_matrices([(reduced, 1)])
        if spectrum.compare(self.best, self.criterion) > 0:
            self.best, self.columns = spectrum, columns
            self._target = Target.of(spectrum, CRITERIA[self.criterion])
            self._stop_at_the_bound()
