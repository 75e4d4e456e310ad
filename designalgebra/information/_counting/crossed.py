"""A table whose units cross. The term with the most units is absorbed, and the rest eliminated."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._ndarrays import Codes, Ints
from designalgebra.information._coordinates import starts, to_levels
from designalgebra.information._counting.table import (
    CodedTable,
    nonorthogonal_in,
    require_dense_order,
)
from designalgebra.information._exact.linear import schur_complement
from designalgebra.information._exact.rational import Exact, Rational, concatenated
from designalgebra.information._pairs import Pairs


def table_on(units: Sequence[Ints], codes: Codes, level_counts: Ints) -> CodedTable:
    """These factors, to be adjusted for all of these unit terms. Every unit occurs."""
    if len(units) <= 1:
        return CodedTable(codes, level_counts, *units)
    largest, *others = sorted(units, key=lambda own: -own.max())
    return _CrossedTable(codes, level_counts, largest, np.stack(others, axis=1))


@attrs.frozen(eq=False)
class _CrossedTable(CodedTable):
    blocks: Ints
    others: Ints

    @property
    def is_crossed(self) -> bool:
        return True

    @cached_property
    def _unit_counts(self) -> Ints:
        return np.asarray(self.others.max(axis=0) + 1)

    def _without_units(self, matrix: Rational) -> Rational:
        n_units = int((self._unit_counts - 1).sum())
        kept = np.arange(n_units, len(matrix.numerators))
        return schur_complement(matrix, kept, np.arange(n_units))

    @cached_property
    def reduced(self) -> Rational:
        codes = np.hstack([self.others, self.codes])
        counts = np.concatenate([self._unit_counts, self.level_counts])
        return self._without_units(CodedTable(codes, counts, self.blocks).reduced)

    def adjusted_gram(self, columns: Exact) -> Rational:
        require_dense_order(int((self._unit_counts - 1).sum()) + columns.shape[1])
        units = [(own[:, None] == np.arange(own.max())).astype(np.int64) for own in self.others.T]
        return self._without_units(
            CodedTable.adjusted_gram(self, concatenated([*units, columns], 1))
        )

    def adjusted(self, left: Ints, right: Ints) -> Rational:
        counts = self.level_counts
        whole = to_levels(self.reduced, counts, counts)
        rows = starts(counts)[left, None, None] + np.arange(counts[left[0]])[:, None]
        return whole[rows, starts(counts)[right, None, None] + np.arange(counts[right[0]])]

    def nonorthogonal_pairs(self) -> Iterator[Pairs]:
        return iter([nonorthogonal_in(self.reduced, self.level_counts)])
