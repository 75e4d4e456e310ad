"""The types, or level-by-block tables, that the factors of a plan may have if it is to win."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Final

import numpy as np

from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra.information._api import Rational, ReducedMatrix
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import greatest_trace
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._moments.block_designs import may_be_completed
from designalgebra.optimality._moments.lemma import COSTS, MARGIN
from designalgebra.optimality._moments.tables import (
    least_distances,
    level_tables,
    residuals_within,
)
from designalgebra.optimality._spectrum import Spectrum

_ENTRIES_OF_A_BATCH: Final = 3000


def room_for(s: int, setup: Setup, criterion: Criterion, rival: Spectrum) -> tuple[float, float]:
    """The most that a factor may cost, and its trace may lose, even if the others are ideal."""
    costs = COSTS[criterion]
    traces = {t: float(greatest_trace(t, setup.size_counts)) for t in setup.factors if t > 1}
    ideal = [
        costs.flat(traces[t] / (t - 1), t - 1)
        for t in traces
        for _ in range(setup.factors[t] - (t == s))
    ]
    limit = costs.flat(rival.value(criterion), setup.n_contrasts) * (1 + MARGIN)
    left = costs.without(limit, costs.combine.reduce(ideal, initial=costs.nothing))
    return left, max(0, traces[s] - (s - 1) * costs.value(left, s - 1)) + MARGIN


class Types:
    """Numbered by level count, and then from the cheapest. Matrices are integers over `scale`."""

    def __init__(
        self,
        setup: Setup,
        criterion: Criterion,
        rival: Spectrum,
        most: int,
        pay: Callable[[int], None],
    ) -> None:
        self._pay = pay
        self.criterion, self.costs, self.rival = criterion, COSTS[criterion], rival
        self.limit = self.costs.flat(rival.value(criterion), setup.n_contrasts)
        self.scale = math.lcm(*setup.size_counts)
        self._weights = self.scale // np.array(setup.sizes)
        self._spectra: dict[tuple[int, ...], Spectrum] = {}
        self._distances: dict[int, Ints] = {}
        self._pairs: dict[tuple[bytes, ...], float] = {}
        wanted = {s: times for s, times in setup.factors.items() if s > 1}
        self._tables = {s: self._listed(s, setup, most) for s in wanted}
        ends = np.cumsum([len(tables) for tables in self._tables.values()]).tolist()
        self.numbers = dict(zip(wanted, map(range, [0, *ends], ends), strict=True))
        matrices = [self._matrices(tables) for tables in self._tables.values()]
        self._matrix = [matrix for stack in matrices for matrix in stack]
        self.orders = np.array([len(matrix) - 1 for matrix in self._matrix], dtype=np.int64)
        self.traces = np.concatenate([np.trace(stack, axis1=1, axis2=2) for stack in matrices])
        self.squares = np.concatenate([(stack**2).sum(axis=(1, 2)) for stack in matrices])
        self.alone = np.concatenate([self._costs(stack) for stack in matrices])

    def _matrices(self, tables: Ints) -> Ints:
        diagonal = self.scale * tables.sum(axis=2)[:, :, None] * np.eye(tables.shape[1], dtype=int)
        return np.asarray(diagonal - (tables * self._weights) @ tables.swapaxes(1, 2))

    def _eigenvalues(self, matrices: Ints, n_factors: int = 1) -> Floats:
        return np.asarray(np.linalg.eigvalsh(matrices / self.scale)[..., n_factors:])

    def _costs(self, matrices: Ints) -> Floats:
        return self.costs.of_eigenvalues(self._eigenvalues(matrices).clip(1e-12))

    def _listed(self, s: int, setup: Setup, most: int) -> Ints:
        left, loss = room_for(s, setup, self.criterion, self.rival)
        is_alone = setup.n_contrasts == s - 1

        def may_win(tables: Ints) -> Bools:
            self._pay(_ENTRIES_OF_A_BATCH + len(tables) * s // 2)
            if len(setup.size_counts) > 1 or s < 3:
                return np.ones(len(tables), dtype=np.bool_)
            return may_be_completed(tables, setup.n_blocks, setup.sizes[0], self.criterion, left)

        tables = level_tables(s, setup.sizes, loss, most, may_win if is_alone else None)
        costs = self._costs(matrices := self._matrices(tables))
        is_kept = (costs <= left) & (self._eigenvalues(matrices)[:, 0] > MARGIN)
        if self.criterion == "E":
            for tied in np.flatnonzero(is_kept & (costs > self.limit * (1 - MARGIN))):
                is_kept[tied] = self._beats(matrices[tied], [s])
        order = np.argsort(costs[is_kept], kind="stable")
        return np.asarray(tables[is_kept][order])

    def _key(self, matrix: Ints) -> tuple[int, ...]:
        """The sums of the eigenvalues' powers, which fix the spectrum."""
        is_narrow = float(np.trace(matrix)) ** len(matrix) < 2**62
        own = matrix if is_narrow else matrix.astype(object)
        powers = [own]
        while len(powers) < len(own) - 1:
            powers.append(powers[-1] @ own)
        return tuple(int(power.trace()) for power in powers)

    def _spectrum(self, matrix: Ints, counts: list[int]) -> Spectrum:
        if (key := (len(counts), *self._key(matrix))) not in self._spectra:
            kept = np.delete(np.arange(len(matrix)), np.cumsum(counts) - 1)
            reduced = Rational.of(matrix[np.ix_(kept, kept)], self.scale)
            self._spectra[key] = Spectrum.of_matrices(
                [(ReducedMatrix(reduced, np.array(counts)), 1)]
            )
        return self._spectra[key]

    def _beats(self, matrix: Ints, counts: list[int]) -> bool:
        """Under E, exactly."""
        return self._beats_rival(self._spectrum(matrix, counts))

    @functools.cached_property
    def _beats_rival(self) -> Callable[[Spectrum], bool]:
        return functools.cache(lambda spectrum: spectrum.compare(self.rival, "E") > 0)

    @functools.cached_property
    def spectrum_of(self) -> Callable[[int], Spectrum]:
        """A type's. Equal spectra are one object."""
        return functools.cache(lambda n: self._spectrum(self._matrix[n], [len(self._matrix[n])]))

    def exact_cost(self, number: int) -> Fraction:
        """Under E it is 0, as each type is known to beat the rival."""
        cost = CRITERIA[self.criterion].cost
        return cost(self.spectrum_of(number)) if cost else Fraction(0)

    def _table(self, number: int) -> Ints:
        s = len(self._matrix[number])
        return np.asarray(self._tables[s][number - self.numbers[s].start])

    def distances(self, number: int) -> Ints:
        """F between a type and each, times the square of the scale."""
        if number not in self._distances:
            own = (self._table(number) * self._weights).T
            each = [least_distances(tables @ own, self.scale) for tables in self._tables.values()]
            self._distances[number] = np.concatenate(each)
        return self._distances[number]

    def pair_cost(self, first: int, second: int) -> float:
        """Under E, the least cost of two factors of these types; ∞ unless they can win."""
        tables, matrices = zip(
            *((self._table(n), self._matrix[n]) for n in (first, second)), strict=True
        )
        target = (tables[0] * self._weights) @ tables[1].T
        if (key := tuple(own.tobytes() for own in (target, *matrices))) not in self._pairs:
            self._pairs[key] = self._least_pair_cost(target, matrices[0], matrices[1])
        return self._pairs[key]

    def _least_pair_cost(self, target: Ints, first: Ints, second: Ints) -> float:
        s, gaps = (
            len(first),
            [self._eigenvalues(own)[::-1] - 1 / self.limit for own in (first, second)],
        )
        room = sum(a * b for a, b in zip(*gaps, strict=False))
        between = residuals_within(
            target, self.scale, self.scale * math.sqrt(room + 1e-6), self._pay
        )
        self._pay(len(between) * s * len(second))
        matrices = np.zeros((len(between), *[s + len(second)] * 2), dtype=np.int64)
        matrices[:, :s, :s], matrices[:, s:, s:] = first, second
        matrices[:, :s, s:], matrices[:, s:, :s] = between, between.swapaxes(1, 2)
        # Each factor's mean gives a 0, so a negative eigenvalue puts a 0 in this place.
        shares = self._eigenvalues(matrices, 2)[:, 0] * self.limit
        is_clear, tied = shares.max(initial=0) > 1 + MARGIN, matrices[shares > 1 - MARGIN]
        if is_clear or any(self._beats(matrix, [s, len(second)]) for matrix in tied):
            return float(self.limit / shares.max())
        return math.inf
