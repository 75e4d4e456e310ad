"""A plan's runs, read a few at a time. This is what the layers below see of a plan."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar, Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import MAX_LISTED, within_cells, within_limit
from designalgebra._ndarrays import Codes, Ints, code_type, wide
from designalgebra.groups._api import LevelGroup
from designalgebra.information._api import (
    KEPT_CELLS,
    Adjustment,
    CodedTable,
    CrossProducts,
    Information,
    Pairs,
    Rational,
    all_pairs,
    batches,
    cell_codes,
    ordered,
    require_dense_order,
    starts,
    table_on,
    to_levels,
    wide_enough,
)
from designalgebra.model._api import Blocks, FactorLevels, unknown_factor

Positions: TypeAlias = tuple[int, ...]
"""The factors of a term."""

_SOON_COUNTED_RUNS: Final = 2**15


@attrs.frozen
class Shape:
    """What is known of a plan without looking at any run."""

    n_runs: int
    n_factors: int
    group: LevelGroup | None


@attrs.frozen(eq=False)
class Runs(CrossProducts):
    """Factors with their levels, blocks, and any cells on demand."""

    is_of_terms: ClassVar[bool] = False
    """Whether the factors are a model's terms, so that no other term may be named."""

    # What a subclass supplies.

    def _shape(self) -> Shape:
        raise NotImplementedError

    def _names(self) -> tuple[str, ...]:
        raise NotImplementedError

    def _levels(self) -> FactorLevels:
        raise NotImplementedError

    def _blocks(self) -> Blocks:
        raise NotImplementedError

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        raise NotImplementedError

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        """`cell_products` for no adjustment or for the units, if a law gives them."""
        other = self._answered_by(adjustment)
        return other.cell_products(terms, adjustment) if isinstance(other, Runs) else None

    # What follows.

    @cached_property
    def shape(self) -> Shape:
        return self._shape()

    @cached_property
    def every_factor(self) -> Ints:
        within_limit(self.shape.n_factors, MAX_LISTED, "listing the plan's factors", "entries")
        return np.arange(self.shape.n_factors)

    @cached_property
    def names(self) -> tuple[str, ...]:
        within_limit(self.shape.n_factors, MAX_LISTED, "listing the plan's factors", "entries")
        return self._names()

    @cached_property
    def positions(self) -> Mapping[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def position_of(self, name: object) -> int:
        """Where the treatment factor that a user named stands."""
        position = self.positions.get(name) if isinstance(name, str) else None
        if position is None:
            raise unknown_factor(name, self.names)
        return position

    @cached_property
    def levels(self) -> FactorLevels:
        return self._levels()

    @cached_property
    def blocks(self) -> Blocks:
        return self._blocks()

    @property
    def n_runs(self) -> int:
        return self.shape.n_runs

    @property
    def level_counts(self) -> Ints:
        return self.levels.counts

    @property
    def has_blocks(self) -> bool:
        return bool(self.blocks)

    @property
    def n_blocks(self) -> int:
        return max(1, self.blocks.count)

    @cached_property
    def information(self) -> Information:
        return Information(self)

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        """The codes of these runs at these factors."""
        if self.is_shared and self.n_runs * self.shape.n_factors <= KEPT_CELLS:
            return self._every_cell.take(factors, axis=1).take(runs, axis=0)
        return self._cells(runs, factors)

    @cached_property
    def _every_cell(self) -> Codes:
        return self._cells(np.arange(self.n_runs), self.every_factor)

    def columns(self, factors: Ints) -> Codes:
        """All runs at these factors, written out in the narrowest type."""
        within_cells(self.n_runs, len(factors), "runs")
        codes = np.empty((self.n_runs, len(factors)), code_type(int(self.level_counts.max())))
        for part in batches(*codes.shape):
            codes[part] = self.cells(np.arange(part.start, part.stop), factors)
        return codes

    def column(self, factor: int | None) -> Ints:
        """A factor's code in every run; `None` is the block."""
        return (
            self.blocks.codes() if factor is None else wide(self.columns(np.array([factor]))[:, 0])
        )

    def n_levels(self, factor: int | None) -> int:
        """A factor's number of levels; `None` is the block."""
        return self.n_blocks if factor is None else len(self.levels[factor])

    def replication(self, factor: int) -> Ints:
        """How often each of a factor's levels occurs."""
        if self.n_levels(factor) ** 2 > self.n_runs:
            return np.bincount(self.column(factor), minlength=self.n_levels(factor))
        return wide(self.pair_matrix(factor, factor, Adjustment.NONE).numerators.diagonal())

    def table(self, factors: Ints, adjustment: Adjustment) -> CodedTable:
        units = self.blocks.spanning if adjustment is Adjustment.BLOCK else ()
        codes = [term.codes() for term in units]
        return table_on(codes, self.columns(factors), self.level_counts[factors])

    def nonorthogonal_with(self, some: Ints, adjustment: Adjustment) -> Iterator[Pairs]:
        """The pairs that are not orthogonal, among those that have one of these factors."""
        rest = np.delete(self.every_factor, some)
        for pairs in (*all_pairs(some), *(ordered(rest, factor) for factor in some[:, None])):
            yield from self.nonorthogonal_among(pairs, adjustment)

    @property
    def treatments(self) -> Runs:
        """Without any terms that were added as factors."""
        return self

    @property
    def is_long(self) -> bool:
        """Whether the runs are so many that a law beats counting even a few columns."""
        return self.n_runs > _SOON_COUNTED_RUNS

    def cell_counts(self, terms: tuple[Positions, ...]) -> Ints:
        """Each term's number of combinations of levels."""
        return np.array([math.prod(map(self.n_levels, term)) for term in terms], dtype=np.int64)

    def cell_products(self, terms: tuple[Positions, ...], adjustment: Adjustment) -> Rational:
        """X′X or X′(I − P)X, where X has a column for each cell of each term."""
        key = terms, self._resolved(adjustment)
        if (known := self._known_cell_products.get(key)) is None:
            known = self._cell_products(*key)
            if self.is_shared and known.numerators.size <= KEPT_CELLS * 32:
                self._known_cell_products[key] = known
        return known

    @cached_property
    def _known_cell_products(self) -> dict[object, Rational]:
        return {}

    def _cell_products(self, terms: tuple[Positions, ...], adjustment: Adjustment) -> Rational:
        counts, n_runs = self.cell_counts(terms), self.n_runs
        require_dense_order(int((counts - 1).sum()))
        asked = Adjustment.NONE if adjustment is Adjustment.MEAN else adjustment
        if self.is_long and (by_law := self._cell_products_by_law(terms, asked)) is not None:
            if asked is adjustment:
                return by_law
            totals = wide_enough(by_law.numerators.diagonal() // by_law.denominator, n_runs**2)
            return by_law + Rational(-totals[:, None] * totals, n_runs)
        factors = np.unique([factor for term in terms for factor in term])
        table = self.table(factors, adjustment)
        places = (np.searchsorted(factors, term) for term in terms)
        cells = [cell_codes(table.codes[:, own], table.level_counts[own]) for own in places]
        codes = np.stack(cells, axis=1)
        adjusted = to_levels(table.with_columns(codes, counts).reduced, counts, counts)
        if adjustment is not Adjustment.NONE:
            return adjusted
        totals = np.bincount((codes + starts(counts)).ravel(), minlength=int(counts.sum()))
        whole = adjusted + Rational(totals[:, None] * totals, n_runs)
        return Rational.of(whole.numerators, whole.denominator)
