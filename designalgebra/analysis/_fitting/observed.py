"""The runs that have a response, with a column of codes for each unit term and model term."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Codes, Ints, code_type, wide
from designalgebra.algebra._api import Positions, Runs
from designalgebra.information._api import CodedTable, cell_codes, component_labels, table_on
from designalgebra.model._api import Blocks, finest, lies_in


class Column(NamedTuple):
    """A unit term, a main effect, or the cells that an interaction adds to the terms before it."""

    codes: Codes
    n_levels: int
    unit: int | None = None
    term: Positions = ()
    cells: Ints | None = None
    """For an interaction, the cell of each level but the last, which has all other runs."""
    margins: tuple[Positions, ...] = ()
    """The largest sets of an interaction's factors that earlier terms have."""


def has_margins(term: Positions, terms: set[frozenset[int]]) -> bool:
    """Whether all terms of one factor fewer are among these."""
    return len(term) == 1 or all(frozenset(term) - {factor} in terms for factor in term)


@attrs.frozen(eq=False)
class Observed:
    """Every level and every unit occurs, so some may be numbered otherwise than in the plan."""

    table: CodedTable
    seen: Sequence[Ints]
    """For each factor, the plan's levels that occur."""
    units: Sequence[Column]
    nesting: Blocks

    @classmethod
    def of(cls, runs: Runs, chosen: Bools) -> Observed:
        """These runs of a plan."""
        codes = runs.columns(runs.every_factor)
        codes = codes if chosen.all() else codes[chosen]
        occurs = [np.bincount(wide(column)) > 0 for column in codes.T]
        seen = [np.flatnonzero(flags) for flags in occurs]
        counts = np.array([len(levels) for levels in seen], dtype=np.int64)
        if len(gaps := np.flatnonzero(counts < runs.level_counts)):
            codes = np.array(codes)
        for factor in gaps.tolist():
            codes[:, factor] = (np.cumsum(occurs[factor]) - 1)[codes[:, factor]]
        units = []
        for unit, term in enumerate(runs.blocks.terms):
            own = term.codes()
            own = own if chosen.all() else np.unique(own[chosen], return_inverse=True)[1]
            units.append(Column(own, int(own.max()) + 1, unit))
        return cls(CodedTable(codes, counts), seen, units, runs.blocks)

    @property
    def n_runs(self) -> int:
        return len(self.table.codes)

    @property
    def every_unit(self) -> range:
        return range(len(self.units))

    @cached_property
    def mean(self) -> Column:
        """The column that is absorbed when no other is."""
        return Column(self.table.block_codes, 1)

    def spanning(self, units: Iterable[int]) -> list[Column]:
        """Those of these unit terms in which no other lies, from the one with the most units."""
        columns = (self.units[unit] for unit in finest(self.nesting, sorted(units)))
        return sorted(columns, key=lambda column: -column.n_levels)

    def shape(self, term: Positions) -> Ints:
        """The numbers of levels of a term's factors."""
        return self.table.level_counts[list(term)]

    def columns(self, terms: Sequence[Positions]) -> list[Column]:
        """Columns that span what the terms' cells do. No term may lie inside an earlier one."""
        columns, before = [], set[frozenset[int]]()
        for term in terms:
            if len(term) == 1:
                n_levels = int(self.table.level_counts[term[0]])
                columns.append(Column(self.table.codes[:, term[0]], n_levels, term=term))
            else:
                known = (set(term) - {f} for f in term) if has_margins(term, before) else before
                margins = {tuple(f for f in term if f in other) for other in known}
                columns.append(self._interaction(term, tuple(margins)))
            before.add(frozenset(term))
        return columns

    def _interaction(self, term: Positions, margins: tuple[Positions, ...]) -> Column:
        every = self.cells_of(term)
        occurs = np.bincount(every, minlength=math.prod(self.shape(term).tolist())) > 0
        cells = np.flatnonzero(occurs)
        cells = cells[self._is_new(cells, term, margins)]
        code_of = np.full(len(occurs), len(cells), dtype=code_type(len(cells) + 1))
        code_of[cells] = np.arange(len(cells))
        return Column(code_of[every], len(cells) + 1, None, term, cells, margins)

    def _is_new(self, cells: Ints, term: Positions, margins: tuple[Positions, ...]) -> Bools:
        """A cell is left to a margin if all factors outside that margin have their last level."""
        shape = self.shape(term)
        is_last = np.stack(np.unravel_index(cells, tuple(shape)), axis=1) == shape - 1
        outside = ([factor not in margin for factor in term] for margin in ((), *margins))
        return np.asarray(~np.any([is_last[:, own].all(axis=1) for own in outside], axis=0))

    def cells_of(self, term: Positions) -> Ints:
        """Each run's combination of levels."""
        return cell_codes(self.table.codes[:, list(term)], self.shape(term))

    def nest_of(self, column: Column) -> Positions | None:
        """For a term such as A:B in A/B, the term A, if each level of B occurs in only one of A."""
        margin = max(column.margins, key=len, default=())
        rest = [factor for factor in column.term if factor not in margin]
        if not margin or len(rest) > 1 or any(rest[0] in other for other in column.margins):
            return None
        return margin if lies_in(self.cells_of((rest[0],)), self.cells_of(margin)) else None

    def empty_cells(self, column: Column) -> Ints:
        """The cells that an interaction would add, if any run had them."""
        if column.cells is None:
            return np.zeros(0, dtype=np.int64)
        others = np.delete(np.arange(math.prod(self.shape(column.term).tolist())), column.cells)
        return others[self._is_new(others, column.term, column.margins)]

    def table_of(self, absorbed: Column, columns: Sequence[Column]) -> CodedTable:
        """These columns as factors, with another as their blocks."""
        counts = np.array([column.n_levels for column in columns], dtype=np.int64)
        codes = self.table.codes
        if all(len(column.term) == 1 and column.cells is None for column in columns):
            factors = [column.term[0] for column in columns]
            codes = codes if factors == list(range(codes.shape[1])) else codes.take(factors, axis=1)
        else:
            codes = np.empty((self.n_runs, len(columns)), dtype=code_type(int(counts.max())))
            for place, column in enumerate(columns):
                codes[:, place] = column.codes
        return CodedTable(codes, counts, None if absorbed is self.mean else wide(absorbed.codes))

    def within_units(self, factors: Sequence[int]) -> CodedTable:
        """These factors, to be adjusted for all the units."""
        units = [wide(column.codes) for column in self.spanning(self.every_unit)]
        return table_on(units, self.table.codes[:, factors], self.table.level_counts[factors])


def is_proportional(first: Column, second: Column) -> bool:
    """Whether every level of one has the other's levels in the same proportions."""
    if first.n_levels * second.n_levels > len(first.codes):
        return False
    cells = wide(first.codes) * second.n_levels + wide(second.codes)
    counts = np.bincount(cells, minlength=first.n_levels * second.n_levels)
    counts = counts.reshape(-1, second.n_levels)
    return np.array_equal(counts * len(cells), np.outer(counts.sum(axis=1), counts.sum(axis=0)))


def crosses_evenly(first: Column, second: Column) -> bool:
    """Whether two columns are proportional within each set of runs that they link."""
    cells, counts = np.unique(
        wide(first.codes) * second.n_levels + wide(second.codes), return_counts=True
    )
    left, right = np.divmod(cells, second.n_levels)
    links = np.stack([left, first.n_levels + right], axis=1)
    part = component_labels(first.n_levels + second.n_levels, links)[left]
    sizes = [np.bincount(own, counts).astype(np.int64)[own] for own in (left, right, part)]
    return np.array_equal(sizes[0] * sizes[1], counts * sizes[2])
