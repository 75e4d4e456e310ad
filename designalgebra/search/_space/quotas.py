"""A problem's rules as arrays: how often each level may occur where, and what may not change."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Ints
from designalgebra.algebra._api import Positions
from designalgebra.information._api import component_labels, groups
from designalgebra.search._problem import Problem
from designalgebra.search._space.standing import row_keys


@attrs.frozen(eq=False)
class Allowed:
    """The plans that obey the rules."""

    problem: Problem

    @functools.cached_property
    def filled(self) -> Ints:
        """By run and factor, the level that must stay, or −1."""
        shape = self.problem.n_runs, len(self.problem.levels)
        given = self.problem.rules.filled
        return np.array(given, dtype=np.int64).T if given else np.full(shape, -1)

    @functools.cached_property
    def listed(self) -> Ints:
        return np.array(self.problem.rules.listed, dtype=np.int64).T

    @functools.cached_property
    def groups(self) -> Ints:
        """For each run, the groups that it counts in: the whole plan, then its replicates."""
        whole = np.zeros(self.problem.n_runs, dtype=np.int64)
        codes = np.column_stack([whole, *self.problem.rules.replicates])
        counts = codes.max(axis=0) + 1
        return np.asarray(codes + np.cumsum(counts) - counts)

    @functools.cached_property
    def offsets(self) -> Ints:
        """Levels are numbered through all factors. This is each factor's first, then their end."""
        return np.cumsum([0, *self.problem.levels])

    def counts(self, runs: Ints) -> Ints:
        """By group and level. A cell with −1 is not counted."""
        n_levels = self.offsets[-1]
        places = self.groups[:, :, None] * n_levels + (runs + self.offsets[:-1])[:, None, :]
        places = places[np.broadcast_to(runs[:, None, :] >= 0, places.shape)]
        size = (self.groups.max() + 1) * n_levels
        return np.bincount(places, minlength=size).reshape(-1, n_levels)

    @functools.cached_property
    def totals(self) -> Ints:
        """For each level, the number of runs that it must have, or −1."""
        if self.listed.size:
            return np.asarray(self.counts(self.listed)[0])
        totals = np.full(self.offsets[-1], -1)
        for f, level, count in self.problem.rules.replication:
            totals[self.offsets[f] + level] = count
        return totals

    @functools.cached_property
    def bounds(self) -> tuple[Ints, Ints]:
        """The least and the most runs, by group and level."""
        sizes, given = np.bincount(self.groups.ravel()), self.counts(self.filled)
        low, high = given.copy(), np.repeat(sizes[:, None], self.offsets[-1], axis=1)
        is_fixed = self.totals >= 0
        low[0, is_fixed] = high[0, is_fixed] = self.totals[is_fixed]
        replicates = [np.unique(codes) for codes in self.groups.T[1:]]
        for own, level in itertools.product(replicates, np.flatnonzero(is_fixed)):
            low[own, level], high[own, level] = _even(
                given[own, level], self.totals[level], sizes[own]
            )
        for start, end in itertools.pairwise(self.offsets) if replicates else ():
            fixed = start + np.flatnonzero(is_fixed[start:end])
            free = start + np.flatnonzero(~is_fixed[start:end])
            for is_settled in (False, True) if len(free) else ():
                if is_settled:
                    self._settle(fixed, low, high)
                for g in range(1, len(sizes)):
                    low[g, free] = _even(given[g, free], sizes[g] - high[g, fixed].sum())[0]
                    high[g, free] = _even(given[g, free], sizes[g] - low[g, fixed].sum())[1]
                if (high - low)[1:, free].max() <= 1:
                    break
        return low, high

    def _settle(self, levels: Ints, low: Ints, high: Ints) -> None:
        """Choose the replicates that get these levels' odd runs, so that the others can be even."""
        paths = np.unique(self.groups, axis=0)[:, 1:]
        load = np.zeros(len(paths))
        for level in levels:
            counts, room = low[paths[:, -1], level], high[paths[:, -1], level]
            for _ in range(self.totals[level] - counts.sum()):
                around = np.bincount(paths.ravel(), np.repeat(counts, paths.shape[1]))[paths]
                place = np.lexsort([load, around.sum(axis=1), counts >= room])[0]
                counts[place] += 1
                load[place] += 1
            sums = np.bincount(paths.ravel(), np.repeat(counts, paths.shape[1]))
            low[1:, level] = high[1:, level] = sums[1:]

    def is_forbidden(self, runs: Ints) -> Bools:
        """For each run, whether it has a forbidden combination. −1 matches no level."""
        found = np.zeros(len(runs), dtype=np.bool_)
        for rule in self.problem.rules.forbidden:
            factors, levels = zip(*rule, strict=True)
            found |= (runs[:, factors] == levels).all(axis=1)
        return found

    def __contains__(self, runs: Ints) -> bool:
        if not self.problem.rules:
            return True
        (low, high), counts = self.bounds, self.counts(runs)
        is_listed = not self.listed.size or np.array_equal(
            np.sort(row_keys(runs)), np.sort(row_keys(self.listed))
        )
        return bool(
            is_listed
            and ((low <= counts) & (counts <= high)).all()
            and ((self.filled < 0) | (self.filled == runs)).all()
            and not self.is_forbidden(runs).any()
        )

    @functools.cached_property
    def bundles(self) -> list[Positions]:
        """The sets of factors whose levels cannot be chosen apart."""
        n_factors, rules = len(self.problem.levels), self.problem.rules
        if rules.listed:
            return [tuple(range(n_factors))]
        return _linked(n_factors, ([f for f, _ in rule] for rule in rules.forbidden))

    @functools.cached_property
    def parts(self) -> list[Positions]:
        """The same, or that share a term. A run's row of the model is a sum over the parts."""
        return _linked(len(self.problem.levels), [*self.bundles, *self.problem.terms])

    def combinations(self, factors: Positions, most: int) -> Ints | None:
        """The allowed runs of these factors, with −1 for the others; `None` if too many."""
        if self.listed.size:
            return np.unique(self.listed, axis=0)
        runs = np.full((1, len(self.problem.levels)), -1)
        for f in factors:
            if len(runs) * (s := self.problem.levels[f]) > 4 * most:
                return None
            runs = np.repeat(runs, s, axis=0)
            runs[:, f] = np.arange(len(runs)) % s
            runs = runs[~self.is_forbidden(runs)]
        return runs if len(runs) <= most else None


@functools.lru_cache(maxsize=8)
def allowed(problem: Problem) -> Allowed:
    return Allowed(problem)


def _even(given: Ints, total: int, sizes: Ints | None = None) -> tuple[Ints, Ints]:
    """Bounds on counts that sum to `total`, and are as near to proportion as `given` lets them."""
    sizes = np.ones_like(given) if sizes is None else sizes
    is_open = np.ones(len(given), dtype=np.bool_)
    while is_open.any():
        shares, room = (total - given[~is_open].sum()) * sizes, sizes[is_open].sum()
        is_over = is_open & (given * room > shares)
        if not is_over.any():
            low, high = shares // room, -(-shares // room)
            return np.where(is_open, low, given), np.where(is_open, high, given)
        is_open &= ~is_over
    return given, given


def _linked(n_factors: int, links: Iterable[Sequence[int]]) -> list[Positions]:
    pairs = np.array([pair for link in links for pair in itertools.pairwise(link)], dtype=np.int64)
    labels = component_labels(n_factors, pairs.reshape(-1, 2))
    return [tuple(members.tolist()) for members in groups(labels)]
