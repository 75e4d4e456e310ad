"""The adjusted mean of each cell of a term, as a linear function of a fit's parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from designalgebra._checks import MAX_DENSE_ORDER, within_limit
from designalgebra._ndarrays import Floats, Ints, wide
from designalgebra.algebra._api import Positions
from designalgebra.analysis._fitting.fits import Fits
from designalgebra.analysis._fitting.model import Squares
from designalgebra.analysis._fitting.observed import Column, Observed
from designalgebra.information._api import (
    POINT,
    Exact,
    Limbs,
    Rational,
    concatenated,
    exact_product,
    spans,
    wide_enough,
)


class Solved(Protocol):
    """Some columns whose estimates are independent of all others'."""

    @property
    def level_counts(self) -> Ints: ...

    @property
    def solution(self) -> Exact:
        """In fixed point, for all levels but each column's last."""

    @property
    def null_space(self) -> Exact: ...

    def covariances(self, rows: Ints) -> list[Floats]:
        """Of part of the solution, as a multiple of each error's variance."""


class CellMeans(NamedTuple):
    """A row for each combination of the levels that have a response."""

    values: Exact
    """In fixed point."""
    covariances: Sequence[Floats]
    errors: Sequence[Squares]
    inestimable: Exact
    """A function of the cells can be estimated when it annuls every column."""


class _Weights(NamedTuple):
    """Cell c has `weights[i]` of each level i whose group is `of_cells[c]`."""

    of_cells: Ints
    of_levels: Ints
    weights: Rational

    @property
    def n_groups(self) -> int:
        return int(self.of_cells.max()) + 1


@attrs.frozen(eq=False)
class Solution:
    """The parameters of some columns. Those of the absorbed one follow from its totals."""

    observed: Observed
    absorbed: Column
    columns: Sequence[Column]
    totals: Exact
    parts: Sequence[tuple[Ints, Solved]]
    errors: Sequence[Squares]
    shares: Sequence[float]
    """How much of each error's variance the absorbed totals have."""

    @classmethod
    def within_units(cls, fits: Fits) -> Solution:
        """Least squares, with the units as fixed effects."""
        model, absorbed, columns = fits.full
        parts = [
            (own.factors, fit) for own, fit in zip(model.design.classes, model.fits, strict=True)
        ]
        errors = [model.residual]
        return cls(fits.observed, absorbed, columns, model.block_totals, parts, errors, [1.0])

    @cached_property
    def _members_with(self) -> dict[int, list[tuple[int, int]]]:
        """For each factor, the part and the member of each column that has it."""
        having: dict[int, list[tuple[int, int]]] = {}
        for index, (places, _) in enumerate(self.parts):
            for member, place in enumerate(places.tolist()):
                for factor in self.columns[place].term:
                    having.setdefault(factor, []).append((index, member))
        return having

    @cached_property
    def _sizes(self) -> Ints:
        return np.bincount(self.absorbed.codes)

    def means(self, term: Positions, *, for_contrasts: bool = False) -> CellMeans:
        """Other factors' levels have equal weights. Contrasts need nothing that all cells share."""
        n_cells = math.prod(self.observed.shape(term).tolist())
        within_limit(n_cells - 1, MAX_DENSE_ORDER, "estimating this term", "contrasts")

        def weights_of(column: Column) -> _Weights | None:
            is_shared = set(term).isdisjoint(column.term)
            return None if for_contrasts and is_shared else self._weights(column, term)

        values = np.zeros(n_cells, dtype=object)
        covariances = [np.zeros((n_cells, n_cells)) for _ in self.errors]
        nulls: list[Exact] = [np.zeros((n_cells, 0), dtype=np.int64)]
        chosen: dict[int, set[int]] = {}
        for index, member in (pair for f in term for pair in self._members_with.get(f, ())):
            chosen.setdefault(index, set()).add(member)
        if outer := weights_of(self.absorbed):
            chosen = {index: set(range(len(own))) for index, (own, _) in enumerate(self.parts)}
            values, spread = self._of_absorbed(outer)
            covariances = [share * spread for share in self.shares]
        for index, members in sorted(chosen.items()):
            (places, part), order = self.parts[index], np.array(sorted(members))
            own = [(self.columns[p], weights_of(self.columns[p])) for p in places[order].tolist()]
            function = _side_by_side([self._piece(*pair, outer) for pair in own])
            rows, floats = spans(part.level_counts - 1, order), function.floats()
            values = values + _times(function, part.solution[rows])
            for total, covariance in zip(covariances, part.covariances(rows), strict=True):
                total += floats @ covariance @ floats.T
            if part.null_space.size:
                nulls.append(exact_product(function.numerators, part.null_space[rows]))
            nulls += [
                self._unseen(c, term) for c, weights in own if weights and c.cells is not None
            ]
        inestimable = concatenated(nulls, 1)
        inestimable = inestimable[:, (inestimable != 0).any(axis=0)].astype(object)
        return CellMeans(values, covariances, self.errors, inestimable)

    def _of_absorbed(self, outer: _Weights) -> tuple[Exact, Floats]:
        """The weighted means of the absorbed column's levels, and their covariance."""
        sums = np.zeros(outer.n_groups, dtype=object)
        means = (self.totals << POINT) // self._sizes
        np.add.at(sums, outer.of_levels, means * outer.weights.numerators)
        variances = np.bincount(outer.of_levels, outer.weights.floats() ** 2 / self._sizes)
        covariance = (outer.of_cells[:, None] == outer.of_cells) * variances[outer.of_cells]
        return sums[outer.of_cells] // outer.weights.denominator, covariance

    def _piece(self, column: Column, own: _Weights | None, outer: _Weights | None) -> Rational:
        """A column's weights in each cell, less what the absorbed means already hold of it."""
        pieces, width = [], column.n_levels - 1
        if own:
            is_in = own.of_cells[:, None] == own.of_levels[:width]
            pieces.append(Rational(is_in * own.weights.numerators[:width], own.weights.denominator))
        if outer:
            common = math.lcm(*np.unique(self._sizes).tolist())
            bound = common * outer.weights.denominator
            each = outer.weights.numerators.astype(object) * (common // self._sizes.astype(object))
            each, blocks = wide_enough(each, bound), self.absorbed.codes
            held = wide_enough(np.zeros((outer.n_groups, width + 1), dtype=np.int64), bound)
            np.add.at(held, (outer.of_levels[blocks], column.codes), each[blocks])
            pieces.append(Rational(-held[outer.of_cells, :width], bound))
        return sum(pieces[1:], pieces[0])

    def _weights(self, column: Column, term: Positions) -> _Weights:
        if column.term == term and column.cells is None:
            levels = np.arange(column.n_levels)
            return _Weights(levels, levels, Rational(np.ones_like(levels)))
        shared = tuple(factor for factor in column.term if factor in term)
        every = np.arange(math.prod(self.observed.shape(term).tolist()))
        of_cells = self._margin(every, term, shared)
        if column.unit is not None:
            same = np.zeros(column.n_levels, dtype=np.int64)
            return _Weights(of_cells, same, self._unit_weights(column))
        cells = np.arange(column.n_levels) if column.cells is None else column.cells
        weights = self._cell_weights(column.term, cells, term)
        return _Weights(of_cells, self._margin(cells, column.term, shared), weights)

    @cached_property
    def _nests(self) -> dict[frozenset[int], Positions]:
        nests = ((c.term, self.observed.nest_of(c)) for c in self.columns if c.cells is not None)
        return {frozenset(term): margin for term, margin in nests if margin}

    def _averaged_nest(self, own: Positions, term: Positions) -> Positions | None:
        """The margin of a nested term, if the means of `term` average over its inner factor."""
        margin = self._nests.get(frozenset(own))
        return margin if margin and set(term).isdisjoint(set(own) - set(margin)) else None

    def _cell_weights(self, own: Positions, cells: Ints, term: Positions) -> Rational:
        """Equal for all levels of the other factors; for a nested one, for those in each nest."""
        if (margin := self._averaged_nest(own, term)) is None:
            others = tuple(factor for factor in own if factor not in term)
            return Rational(np.ones_like(cells), math.prod(self.observed.shape(others).tolist()))
        nests = self._margin(cells, own, margin)
        occurring = self._margin(np.unique(self.observed.cells_of(own)), own, margin)
        sizes, above = (
            np.bincount(occurring).astype(object),
            self._cell_weights(margin, nests, term),
        )
        common = math.lcm(*(set(sizes) - {0}))
        return Rational.of(above.numerators * (common // sizes[nests]), above.denominator * common)

    def _margin(self, cells: Ints, term: Positions, factors: Positions) -> Ints:
        """The cell of these factors in which each cell of a term lies."""
        if not factors:
            return np.zeros_like(cells)
        levels = np.unravel_index(cells, tuple(self.observed.shape(term)))
        own = [levels[term.index(factor)] for factor in factors]
        return wide(np.ravel_multi_index(own, tuple(self.observed.shape(factors))))

    def _unit_weights(self, column: Column) -> Rational:
        """Equal weights within each unit of the term that this one lies in."""
        within, unit = self.observed.nesting.within, column.unit or 0
        outer = [self.observed.units[t] for t in sorted(within[unit]) if unit not in within[t]]
        if not outer:
            return Rational(np.ones(column.n_levels, dtype=np.int64), column.n_levels)
        parent = max(outer, key=lambda other: other.n_levels)
        # Units that cross within another are averaged as emmeans does: a row over the columns that
        # it has, and then the rows.
        alike = (c for c in self.observed.units if within[c.unit or 0] == within[unit])
        above = self._unit_weights(parent)
        groups, weights, scale = wide(parent.codes), above.numerators, above.denominator
        for own in alike:
            _, first, finer = np.unique(
                groups * own.n_levels + own.codes, return_index=True, return_inverse=True
            )
            counts = np.bincount(groups[first]).astype(object)
            common = math.lcm(*set(counts))
            weights, scale = (weights * (common // counts))[groups[first]], scale * common
            groups = finer
        totals = np.zeros(column.n_levels, dtype=object)
        np.add.at(totals, column.codes[first], weights)
        return Rational.of(totals, scale)

    def _unseen(self, column: Column, term: Positions) -> Exact:
        """The cells whose means need a cell of this column that no run has."""
        shared = tuple(factor for factor in column.term if factor in term)
        empty = self.observed.empty_cells(column)
        empty = empty[:0] if self._averaged_nest(column.term, term) else empty
        lacking = np.unique(self._margin(empty, column.term, shared))
        return wide(self._weights(column, term).of_cells[:, None] == lacking)


def _side_by_side(pieces: Sequence[Rational]) -> Rational:
    common = math.lcm(*(piece.denominator for piece in pieces))
    return Rational(concatenated([piece.over(common).numerators for piece in pieces], 1), common)


def _times(function: Rational, solution: Exact) -> Exact:
    """Rounded down to whole numbers. Limbs pay only for a matrix that is far from diagonal."""
    weights = function.numerators
    if np.count_nonzero(weights) > 16 * len(weights):
        return (Limbs.of(weights) @ Limbs.of(solution[:, None]))[:, 0] // function.denominator
    rows, columns = np.nonzero(weights)
    sums = np.zeros(len(weights), dtype=object)
    np.add.at(sums, rows, weights[rows, columns] * solution[columns])
    return sums // function.denominator
