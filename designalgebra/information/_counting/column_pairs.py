"""The pair counts of an array's columns, which are all that the shift law needs of it."""

from functools import cached_property

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Ints
from designalgebra.information._counting.table import CodedTable
from designalgebra.information._exact.rational import Rational, distinct_rows
from designalgebra.information._pairs import NO_PAIRS, PairMatrices, Pairs, collected, combinations


@attrs.frozen(eq=False)
class ColumnPairs:
    """Pair counts of columns that all have the same number of levels."""

    table: CodedTable

    @cached_property
    def margins(self) -> Ints:
        """The count of each level, one row for each column."""
        return self.table.margins(np.arange(len(self.table.level_counts)))

    @cached_property
    def uniform(self) -> Bools:
        """For each column, whether all its levels are equally frequent."""
        return np.asarray((self.margins == self.margins[:, :1]).all(axis=1))

    @cached_property
    def dependent(self) -> Pairs:
        """The pairs of columns whose counts do not follow from their margins."""
        return NO_PAIRS if self.independent else collected(self.table.nonorthogonal_pairs())

    @cached_property
    def first_dependent(self) -> Pairs:
        """A few of them, found without looking at the rest."""
        return next(
            (pairs[:32] for pairs in self.table.nonorthogonal_pairs() if len(pairs)), NO_PAIRS
        )

    @property
    def independent(self) -> bool:
        """Whether every two columns have proportional frequencies."""
        return len(self.first_dependent) == 0

    @cached_property
    def _margin_kinds(self) -> tuple[Ints, Ints]:
        return distinct_rows(self.margins)

    def counts(self, left: Ints, right: Ints) -> PairMatrices:
        """n(a, b) for each pair of columns. Only dependent pairs are counted run by run."""
        left, right, request = combinations(left, right)
        n_columns, n_levels = self.margins.shape
        must_count = left != right
        if must_count.sum() > max(64, n_columns):
            keys = np.minimum(left, right) * n_columns + np.maximum(left, right)
            must_count = np.isin(keys, self.dependent[:, 0] * n_columns + self.dependent[:, 1])

        kinds = np.zeros(len(left), dtype=np.int64)
        tables = np.zeros((0, n_levels, n_levels), dtype=np.int64)
        if not must_count.all():
            kinds[~must_count], tables = self._from_margins(left[~must_count], right[~must_count])
        if must_count.any():
            kinds[must_count] = len(tables) + np.arange(must_count.sum())
            counted = self.table.incidence(left[must_count], right[must_count])
            tables = np.concatenate([tables, counted])
        return PairMatrices.merged(kinds[request], Rational(tables))

    def _from_margins(self, left: Ints, right: Ints) -> tuple[Ints, Ints]:
        example, kind = self._margin_kinds
        first, second, kinds = combinations(2 * kind[left] + (left == right), kind[right])
        rows, columns = self.margins[example[first // 2]], self.margins[example[second]]
        diagonal = rows[:, :, None] * np.eye(rows.shape[1], dtype=np.int64)
        product = rows[:, :, None] * columns[:, None, :] // len(self.table.codes)
        return kinds, np.where((first % 2 == 1)[:, None, None], diagonal, product)
