"""Strata: what each unit term adds to those before it, and the model projected into that."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.analysis._fitting.design import Design
from designalgebra.analysis._fitting.fits import Fits
from designalgebra.analysis._fitting.means import Solution
from designalgebra.analysis._fitting.model import ClassFit, Model, Squares, left_over
from designalgebra.analysis._fitting.observed import Column, is_proportional
from designalgebra.information._api import (
    POINT,
    Exact,
    Rational,
    ReducedMatrix,
    concatenated,
    exact_product,
    schur_complement,
)

_NOTHING: Final = Squares(0, Fraction(0))
_FEW_GROUPS: Final = 32


class Stratum(NamedTuple):
    """The sequential table of one unit term's stratum; with `None`, of that within all units."""

    unit: int | None
    rows: Sequence[Squares]
    residual: Squares
    fit: ClassFit | None = None
    """The terms projected into it, unless some were merged or none has information there."""
    present: Sequence[int] = ()
    """The term of each member of that."""

    def adjusted(self, fits: Fits, place: int) -> Squares:
        """A term after all that do not contain it, wherever these stand in the model."""
        if self.fit is None or place not in self.present or not fits.is_hierarchical:
            return self.rows[place]
        outer = tuple(m for m, term in enumerate(self.present) if term in fits.containing[place])
        [row] = self.fit.adjusted({self.present.index(place): outer}).values()
        return row


def strata_of(fits: Fits) -> list[Stratum]:
    """Those that have degrees of freedom, and always the lowest."""
    columns = fits.observed.columns(fits.terms)
    upper = [
        _stratum(fits, unit, whole, columns)
        for unit, whole in enumerate(fits.sequential_units())
        if whole.df
    ]
    return [*upper, Stratum(None, fits.sequential_terms(), fits.full.model.residual)]


def _stratum(fits: Fits, unit: int, whole: Squares, columns: Sequence[Column]) -> Stratum:
    units = fits.observed.spanning(range(unit + 1))
    present = {
        place: column
        for place, column in enumerate(columns)
        if not all(is_proportional(column, own) for own in units)
    }
    if not present:
        return Stratum(unit, [_NOTHING] * len(columns), whole)
    merged = _filled(fits, unit, whole.df, list(present.values()))
    fit = merged or _projected(fits, unit, list(present.values()))
    found = dict(zip(present, fit.sequential, strict=False))
    rows = [found.get(place, _NOTHING) for place in range(len(columns))]
    return Stratum(unit, rows, left_over(whole, [fit]), None if merged else fit, list(present))


def _filled(fits: Fits, unit: int, dimension: int, columns: list[Column]) -> ClassFit | None:
    """A wide term fills a small stratum if it does so with its levels merged into a few groups."""
    n_groups = max(dimension + 1, _FEW_GROUPS)
    for place, column in enumerate(columns):
        if column.n_levels > 2 * n_groups:
            group = np.random.default_rng(0).permutation(column.n_levels) % n_groups
            fit = _projected(fits, unit, [*columns[:place], Column(group[column.codes], n_groups)])
            return fit if fit.matrix.rank == dimension else None
    return None


def _projected(fits: Fits, unit: int, columns: Sequence[Column]) -> ClassFit:
    before, after = (_adjusted(fits, range(stop), columns) for stop in (unit, unit + 1))
    return _difference(before, after)


def _difference(before: ClassFit, after: ClassFit) -> ClassFit:
    first, second = before.matrix.matrix, after.matrix.matrix
    matrix = first + Rational(-second.numerators, second.denominator)
    totals = before.totals * (matrix.denominator // first.denominator)
    totals = totals - after.totals * (matrix.denominator // second.denominator)
    return ClassFit(ReducedMatrix(matrix, before.matrix.level_counts), totals)


def _adjusted(fits: Fits, units: range, columns: Sequence[Column]) -> ClassFit:
    """C and Q of these columns, adjusted for some unit terms."""
    absorbed, *others = fits.observed.spanning(units) or [fits.observed.mean]
    table = fits.observed.table_of(absorbed, [*others, *columns])
    model, matrix = Model(Design(table), fits.responses), table.reduced.over(table.denominator)
    totals = model.adjusted_totals(np.arange(len(table.level_counts)))
    if others:
        corner = int(model.within_blocks.value * table.denominator)
        last = concatenated([totals, np.array([corner], dtype=object)])
        bordered = np.vstack([np.hstack([matrix.numerators, totals[:, None]]), last])
        n_units = sum(column.n_levels - 1 for column in others)
        kept = np.arange(n_units, len(bordered))
        left = schur_complement(Rational(bordered, matrix.denominator), kept, np.arange(n_units))
        matrix = Rational(left.numerators[:-1, :-1], left.denominator)
        totals = left.numerators[-1, :-1].astype(object)
    return ClassFit(ReducedMatrix(matrix, table.level_counts[len(others) :]), totals)


@attrs.frozen(eq=False)
class _FromStrata:
    """Each contrast from the lowest stratum that has it, given those of the strata below."""

    level_counts: Ints
    solution: Exact
    null_space: Exact
    _maps: Sequence[tuple[Floats, Rational]]
    """For each stratum, what takes its totals to the solution, and its matrix."""

    @cached_property
    def _covariances(self) -> list[Floats]:
        return [own @ matrix.floats() @ own.T for own, matrix in self._maps]

    def covariances(self, rows: Ints) -> list[Floats]:
        return [matrix[np.ix_(rows, rows)] for matrix in self._covariances]


def solution_by_strata(fits: Fits, strata: Sequence[Stratum]) -> Solution:
    """Estimates for which the units are errors of their own, and not fixed effects."""
    observed, columns = fits.observed, fits.observed.columns(fits.terms)
    steps = [_adjusted(fits, range(stop), columns) for stop in range(len(observed.units) + 1)]
    order = steps[0].matrix.order
    solution = np.zeros(order, dtype=object)
    free: Exact = np.eye(order, dtype=np.int64)
    maps: list[tuple[Floats, Rational]] = []
    errors, wholes = list[Squares](), fits.sequential_units()
    for unit, _, residual, *_ in reversed(strata):
        fit = steps[-1] if unit is None else _difference(steps[unit], steps[unit + 1])
        matrix = fit.matrix.matrix
        narrowed = exact_product(free.T, exact_product(matrix.numerators, free))
        own = ReducedMatrix(Rational(narrowed, matrix.denominator), np.array([len(narrowed) + 1]))
        left = (fit.totals << POINT) - matrix.numerators @ solution
        solution = solution + (free @ ClassFit(own, free.T @ left).solution >> POINT)
        if unit is not None and wholes[unit].df - own.rank > residual.df:
            residual = _left_by(solution, fit, wholes[unit], own.rank)
        errors.insert(0, residual)
        basis = free.astype(np.float64)
        step = basis @ own.covariance(np.arange(own.order)) @ basis.T
        maps = [(step, matrix), *((old - step @ matrix.floats() @ old, m) for old, m in maps)]
        free = exact_product(free, own.null_space.numerators)
    part = _FromStrata(steps[0].matrix.level_counts, solution, free, maps)
    totals = fits.responses.totals(observed.mean.codes, 1)
    parts = [(np.arange(len(columns)), part)]
    return Solution(observed, observed.mean, columns, totals, parts, errors, _shares(fits, strata))


def _left_by(solution: Exact, fit: ClassFit, whole: Squares, rank: int) -> Squares:
    """What is estimated in lower strata is taken off, and costs no degree of freedom."""
    matrix = fit.matrix.matrix
    explained = int(solution @ ((fit.totals << POINT + 1) - matrix.numerators @ solution))
    left = whole.value - Fraction(explained, matrix.denominator << 2 * POINT)
    return Squares.settled(whole.df - rank, left)


def _shares(fits: Fits, strata: Sequence[Stratum]) -> list[float]:
    """The variance of the grand mean, times n, as a sum of the strata's variances.

    It has each unit term's component once, and a stratum has those of the terms that lie in it.
    """
    shares: dict[int, float] = {}
    for unit in (stratum.unit for stratum in strata if stratum.unit is not None):
        shares[unit] = 1 - sum(shares.get(outer, 0) for outer in fits.observed.nesting.within[unit])
    return [*shares.values(), 1 - sum(shares.values())]
