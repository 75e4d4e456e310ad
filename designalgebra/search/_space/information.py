"""C̃ of a table of runs in floats, and (C̃ − tI)⁻¹ by the cheaper of two routes."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.algebra._api import Positions
from designalgebra.information._api import contrast_rows
from designalgebra.search._problem import Problem
from designalgebra.search._space.units import Table, UnitSpace, dense, tally, unit_space

SINGULAR: Final = 1e-7
"""An eigenvalue below this counts as 0. The plan that is returned is checked exactly."""

_LEAST_DUAL_LEVELS: Final = 100


@functools.lru_cache(maxsize=64)
def _contrasts(n_levels: int) -> Floats:
    """A row for each level, and a last one of zeros for the level −1."""
    return np.vstack([contrast_rows(n_levels).T, np.zeros(n_levels - 1)])


def model_rows(levels: Sequence[int], terms: Sequence[Positions], runs: Ints) -> Floats:
    """The terms' contrasts at each run. A term is 0 where one of its factors has the level −1."""
    own = [_contrasts(s)[codes] for s, codes in zip(levels, runs.T, strict=True)]
    mains = np.hstack([*own, np.ones((len(runs), 1))])
    first, *others = _factors_of_columns(tuple(levels), tuple(terms))
    rows: Floats = mains.take(first, axis=1)
    for columns in others:
        rows *= mains.take(columns, axis=1)
    return rows


@functools.lru_cache(maxsize=32)
def _factors_of_columns(levels: tuple[int, ...], terms: tuple[Positions, ...]) -> Ints:
    """Each contrast of a term is a product of main contrasts, padded with the column of ones."""
    starts, depth = np.cumsum([0, *(s - 1 for s in levels)]), max(map(len, terms))
    columns = [
        (*own, *[starts[-1]] * (depth - len(term)))
        for term in terms
        for own in itertools.product(*(range(starts[f], starts[f + 1]) for f in term))
    ]
    return np.ascontiguousarray(np.array(columns).T)


@attrs.frozen(eq=False)
class Inverse:
    """(C̃ − tI)⁻¹, with its trace and the logarithm of the determinant of C̃ − tI."""

    times: Callable[[Floats], Floats]
    """Multiplies rows by it."""
    trace: float
    log_volume: float


@attrs.frozen(eq=False)
class Information:
    """What some runs tell. A lone factor keeps a column for each level, which leaves all sparse."""

    problem: Problem
    runs: Ints

    @property
    def _units(self) -> UnitSpace:
        return unit_space(self.problem)

    @property
    def _is_lone(self) -> bool:
        return len(self.problem.levels) == 1

    def rows(self, runs: Ints) -> Floats:
        """The model's columns at any runs."""
        if not self._is_lone:
            return model_rows(self.problem.levels, self.problem.terms, runs)
        return np.asarray(runs == np.arange(self.problem.levels[0]), dtype=np.float64)

    @functools.cached_property
    def _columns(self) -> Floats:
        return self.rows(self.runs)

    @functools.cached_property
    def _replication(self) -> Ints:
        return np.bincount(self.runs[:, 0], minlength=self.problem.levels[0])

    @functools.cached_property
    def totals(self) -> Table:
        """The columns' sums in each unit."""
        units = self._units
        if self._is_lone:
            return tally(units.codes, self.runs, (units.count, self.problem.levels[0]))
        return units.indicators @ self._columns

    @functools.cached_property
    def matrix(self) -> Floats:
        """C̃; for a lone factor its C-matrix, with the eigenvalue n for the mean."""
        explained = self._units.explained(self.totals)
        if self._is_lone:
            return np.diag(self._replication) + len(self.runs) / len(explained) - explained
        return self._columns.T @ self._columns - explained

    def values(self) -> dict[str, float]:
        """A, D and E; all 0 for a plan that looks singular."""
        spectrum = np.linalg.eigvalsh(self.matrix)[: self.problem.order]
        if spectrum[0] < SINGULAR:
            return dict.fromkeys("ADE", 0.0)
        return {
            "A": len(spectrum) / float((1 / spectrum).sum()),
            "D": math.exp(np.log(spectrum).sum() / len(spectrum)),
            "E": float(spectrum[0]),
        }

    def inverse(self, shift: float) -> Inverse | None:
        """`None` unless C̃ − tI is safely positive definite."""
        try:
            if shift <= 0 and has_small_dual(self.problem):
                return self._by_the_dual(shift)
            inverse, log_volume = _inverted(self.matrix - shift * np.eye(len(self.matrix)))
        except np.linalg.LinAlgError:
            return None
        trace = float(inverse.trace())
        if self._is_lone:
            mean = len(self.runs) - shift
            trace, log_volume = trace - 1 / mean, log_volume - math.log(mean)
        return Inverse(lambda rows: rows @ inverse, trace, log_volume)

    def _by_the_dual(self, shift: float) -> Inverse:
        """Absorb the levels, and invert a matrix of the units alone."""
        own, n_runs, units = self._replication - shift, len(self.runs), self._units
        if own.min() <= 0:
            raise np.linalg.LinAlgError
        means = self.totals * (1 / own)
        means = means.tocsr() if hasattr(means, "tocsr") else means
        outer = units.regular_product
        if not shift:
            sizes = units.indicators.sum(axis=1)
            outer = outer + np.outer(sizes, sizes / n_runs)
        inverse, log_volume = _inverted(outer - dense(means @ self.totals.T))
        sums = means.sum(axis=1)
        whole = (1 / own).sum() + (inverse * dense(means @ means.T)).sum()
        trace = whole - ((1 / own).sum() + sums @ inverse @ sums) / len(own)
        log_volume += np.log(own).sum() - _log_volume_of_units(units)
        log_volume -= math.log(-shift if shift else n_runs / len(own))

        def times(rows: Floats) -> Floats:
            rows = rows - rows.mean(axis=1, keepdims=True)
            product = rows / own + (means.T @ (inverse @ (means @ rows.T))).T
            return np.asarray(product - product.mean(axis=1, keepdims=True))

        return Inverse(times, float(trace), float(log_volume))


def has_small_dual(problem: Problem) -> bool:
    """Whether a lone factor has many levels, and far fewer units."""
    v = problem.levels[0]
    return len(problem.levels) == 1 and v > max(_LEAST_DUAL_LEVELS, 1.3 * unit_space(problem).count)


@functools.lru_cache(maxsize=8)
def _log_volume_of_units(units: UnitSpace) -> float:
    return float(np.linalg.slogdet(units.regular_product)[1])


def _inverted(matrix: Floats) -> tuple[Floats, float]:
    pivots = np.linalg.cholesky(matrix).diagonal() ** 2
    inverse = np.linalg.inv(matrix)
    if not 0 < inverse.diagonal().max() < 1 / SINGULAR or pivots.min() < SINGULAR:
        raise np.linalg.LinAlgError
    return (inverse + inverse.T) / 2, float(np.log(pivots).sum())
