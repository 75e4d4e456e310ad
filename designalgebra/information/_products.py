"""The cross-products of factors, in bulk: by counting runs, or by a law."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import MAX_DENSE_ORDER, MAX_PAIRS, within_cells, within_limit
from designalgebra._ndarrays import Bools, Ints
from designalgebra.information._coordinates import spans, starts
from designalgebra.information._counting.table import (
    CodedTable,
    nonorthogonal_in,
    require_dense_order,
)
from designalgebra.information._exact.rational import Rational, wide_enough
from designalgebra.information._pairs import (
    BATCH_CELLS,
    PairMatrices,
    Pairs,
    all_pairs,
    batches_of_one_shape,
    collected,
    combinations,
)

_FEW_LEVELS: Final = 256
"""With so few levels in all, answers take no room, and stopping at the first saves no time."""


class Adjustment(enum.Enum):
    """What the matrix of two factors is adjusted for: N_AB for nothing, and C_AB otherwise.

    The block stands for all the unit terms.
    """

    NONE = enum.auto()
    MEAN = enum.auto()
    BLOCK = enum.auto()


@attrs.frozen(eq=False)
class CrossProducts:
    """Answers two questions: the matrices of these pairs, and which pairs are not orthogonal.

    It counts the runs of `table`, unless `_answered_by` names another with the same answers.
    """

    # What a subclass supplies.

    @property
    def n_runs(self) -> int:
        raise NotImplementedError

    @property
    def level_counts(self) -> Ints:
        raise NotImplementedError

    @property
    def has_blocks(self) -> bool:
        raise NotImplementedError

    @property
    def n_blocks(self) -> int:
        """Runs without blocks count as one block."""
        raise NotImplementedError

    @property
    def is_shared(self) -> bool:
        """Whether the same questions come along several paths, so that answers are kept."""
        return False

    def table(self, factors: Ints, adjustment: Adjustment) -> CodedTable:
        """These factors written out, with the blocks if they are adjusted for."""
        raise NotImplementedError

    def as_power(self) -> tuple[CrossProducts, int]:
        """P and t, if these are the factors of Pᵗ."""
        return self, 1

    def _answered_by(self, adjustment: Adjustment) -> CrossProducts | None:
        return None

    def _pair_matrices(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        factors, where = np.unique(np.concatenate([left, right]), return_inverse=True)
        table, (first, second) = self.table(factors, adjustment), where.reshape(2, -1)
        if adjustment is Adjustment.NONE:
            return PairMatrices.merged(
                np.arange(len(left)), Rational(table.incidence(first, second))
            )
        return PairMatrices.merged(np.arange(len(left)), table.adjusted(first, second))

    def _reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        return self.table(factors, adjustment).reduced

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        return self.table(self.every_factor, adjustment).nonorthogonal_pairs()

    # What follows.

    @cached_property
    def every_factor(self) -> Ints:
        """0 … m − 1."""
        return np.arange(len(self.level_counts))

    @cached_property
    def _is_small(self) -> bool:
        return bool(self.level_counts.sum() <= _FEW_LEVELS)

    def _resolved(self, adjustment: Adjustment) -> Adjustment:
        is_mean = adjustment is Adjustment.BLOCK and not self.has_blocks
        return Adjustment.MEAN if is_mean else adjustment

    def pair_matrices(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        """One matrix for each pair. The factors on one side have equally many levels."""
        other = self._answered_by(adjustment := self._resolved(adjustment))
        if other is not None and not self.is_shared:
            return other.pair_matrices(left, right, adjustment)
        left, right, request = combinations(left, right)
        height, width = int(self.level_counts[left[0]]), int(self.level_counts[right[0]])
        _require_pair_size(height, width)
        within_cells(len(left) * height, width, "matrix entries")
        work_out = self._pair_matrices if other is None else other.pair_matrices
        keys, slot = left * len(self.level_counts) + right, (adjustment, height, width)
        # Each pair is worked out once, for as long as the matrices fit a batch.
        if slot in self._known_matrices:
            known, matrices = self._known_matrices[slot]
            new = np.searchsorted(known, keys) == np.searchsorted(known, keys, side="right")
            if new.any() and _n_cells(matrices) <= BATCH_CELLS:
                more = work_out(left[new], right[new], adjustment)
                old, known = known, np.union1d(known, keys)
                places = np.searchsorted(known, old), np.searchsorted(known, keys[new])
                matrices = PairMatrices.gathered([(places[0], matrices), (places[1], more)])
                self._known_matrices[slot], new = (known, matrices), new[:0]
            if not new.any():
                return matrices.take(np.searchsorted(known, keys)[request])
        matrices = work_out(left, right, adjustment)
        if self._is_small or self.is_shared:
            self._known_matrices[slot] = keys, matrices
        return PairMatrices(matrices.kinds[request], matrices.distinct)

    @cached_property
    def _known_matrices(self) -> dict[tuple[Adjustment, int, int], tuple[Ints, PairMatrices]]:
        return {}

    def pair_matrix(self, left: int, right: int, adjustment: Adjustment) -> Rational:
        """The matrix of one pair."""
        return self.pair_matrices(np.array([left]), np.array([right]), adjustment).of(0)

    def pair_batches(
        self, left: Ints, right: Ints, adjustment: Adjustment
    ) -> Iterator[tuple[Ints, PairMatrices]]:
        """The matrices of any pairs, in batches of one shape, with their positions in the list."""
        for some in batches_of_one_shape(self.level_counts[left], self.level_counts[right]):
            yield some, self.pair_matrices(left[some], right[some], adjustment)

    def reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        """The dense adjusted matrix of these factors, in reduced coordinates."""
        require_dense_order(int((self.level_counts[factors] - 1).sum()))
        other = self._answered_by(adjustment := self._resolved(adjustment))
        return (self._reduced if other is None else other.reduced)(factors, adjustment)

    def reduced_by_pairs(self, factors: Ints, adjustment: Adjustment) -> Rational:
        """The same, put together from the matrices of their pairs."""
        widths = self.level_counts[factors] - 1
        first_row = starts(widths)
        dense = Rational(np.zeros((int(widths.sum()),) * 2, dtype=np.int64))
        left, right = np.triu_indices(len(factors))
        for some, matrices in self.pair_batches(factors[left], factors[right], adjustment):
            common = math.lcm(dense.denominator, matrices.distinct.denominator)
            entries = wide_enough(dense.over(common).numerators, self.n_runs * common)
            stack = matrices.distinct.over(common).numerators[matrices.kinds, :-1, :-1]
            rows = first_row[left[some], None, None] + np.arange(stack.shape[1])[:, None]
            columns = first_row[right[some], None, None] + np.arange(stack.shape[2])
            entries[rows, columns] = entries[columns, rows] = stack
            dense = Rational(entries, common)
        return dense

    def nonorthogonal_among(self, pairs: Pairs, adjustment: Adjustment) -> Iterator[Pairs]:
        """Those of these pairs whose adjusted matrix is not zero."""
        for some, matrices in self.pair_batches(pairs[:, 0], pairs[:, 1], adjustment):
            yield pairs[some[matrices.nonzero]]

    @cached_property
    def _known_pairs(self) -> dict[Adjustment, Pairs]:
        return {}

    def _found_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        if len(self.level_counts) <= 1:
            return iter(())
        if (other := self._answered_by(adjustment)) is not None:
            return other.nonorthogonal_batches(adjustment)
        _require_pair_size(*np.partition(self.level_counts, -2)[-2:].tolist())
        return self._nonorthogonal(adjustment)

    def nonorthogonal_batches(self, adjustment: Adjustment) -> Iterator[Pairs]:
        """The pairs whose adjusted matrix is not zero, as they are found. Some may repeat."""
        adjustment = self._resolved(adjustment)
        if self._is_small or adjustment in self._known_pairs:
            yield self.nonorthogonal_pairs(adjustment)
            return
        found, n_found = list[Pairs](), 0
        for pairs in self._found_pairs(adjustment):
            n_found += len(pairs)
            found += [pairs] if self.is_shared and n_found <= MAX_PAIRS else []
            yield pairs
        if sum(map(len, found)) == n_found:
            self._known_pairs[adjustment] = collected(found)

    def nonorthogonal_pairs(self, adjustment: Adjustment) -> Pairs:
        """The pairs whose adjusted matrix is not zero, sorted."""
        adjustment = self._resolved(adjustment)
        if adjustment not in self._known_pairs:
            other = self._answered_by(adjustment)
            self._known_pairs[adjustment] = (
                other.nonorthogonal_pairs(adjustment)
                if other
                else collected(self._found_pairs(adjustment))
            )
        return self._known_pairs[adjustment]

    def is_orthogonal(self, adjustment: Adjustment) -> bool:
        """Whether every pair is. It stops at the first that is not."""
        return not any(len(pairs) for pairs in self.nonorthogonal_batches(adjustment))

    @cached_property
    def unbalanced(self) -> Bools:
        """For each factor, whether its levels are unequally replicated."""
        every, flags = self.every_factor, np.zeros(len(self.level_counts), dtype=np.bool_)
        for some, counts in self.pair_batches(every, every, Adjustment.NONE):
            replication = counts.distinct.numerators.sum(axis=2)
            flags[some] = (replication != replication[:, :1]).any(axis=1)[counts.kinds]
        return flags


class ByLaw(CrossProducts):
    """Cross-products that follow from those of other plans, with no run written out."""

    __slots__ = ()

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        """N_AB, or C_{AB;block} if there are blocks."""
        raise NotImplementedError

    def _has_law(self, adjustment: Adjustment) -> bool:
        """If not, the runs are counted after all."""
        return True

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        """Pairs that include all those that are not orthogonal."""
        return all_pairs(self.every_factor)

    def _pair_matrices(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        if not self._has_law(adjustment):
            return super()._pair_matrices(left, right, adjustment)
        if adjustment is not Adjustment.MEAN:
            return self._by_law(left, right, adjustment)
        counts, n_runs = self._by_law(left, right, Adjustment.NONE), self.n_runs
        table = wide_enough(counts.distinct.numerators, n_runs**2)
        expected = table.sum(axis=2, keepdims=True) * table.sum(axis=1, keepdims=True)
        return PairMatrices.merged(counts.kinds, Rational(n_runs * table - expected, n_runs))

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        if not self._has_law(adjustment):
            return super()._nonorthogonal(adjustment)
        candidates = self._candidate_pairs(adjustment)
        return (
            found for some in candidates for found in self.nonorthogonal_among(some, adjustment)
        )

    def _reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        if not self._has_law(adjustment):
            return super()._reduced(factors, adjustment)
        return self.reduced_by_pairs(factors, adjustment)


@attrs.frozen(eq=False)
class Counted(CrossProducts):
    """The cross-products of runs that are written out."""

    whole: CodedTable
    as_one_matrix: bool = False
    """Whether all of the matrix will be needed anyway, so that each answer is cut from it."""

    @property
    def n_runs(self) -> int:
        return len(self.whole.codes)

    @property
    def level_counts(self) -> Ints:
        return self.whole.level_counts

    @property
    def has_blocks(self) -> bool:
        return self.whole.blocks is not None

    @property
    def n_blocks(self) -> int:
        return int(self.whole.block_codes.max()) + 1

    def table(self, factors: Ints, adjustment: Adjustment) -> CodedTable:
        is_blocked = adjustment is Adjustment.BLOCK or self.whole.blocks is None
        codes, counts = self.whole.codes, self.level_counts[factors]
        if not np.array_equal(factors, self.every_factor):
            within_cells(self.n_runs, len(factors), "runs")
            codes = codes.take(factors, axis=1)
        elif is_blocked:
            return self.whole  # orthogonality and the C-matrices then share one Gram matrix
        return self.whole.with_columns(codes, counts) if is_blocked else CodedTable(codes, counts)

    def _reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        if not self.as_one_matrix or len(factors) == len(self.level_counts):
            return CrossProducts._reduced(self, factors, adjustment)
        rows = spans(self.level_counts - 1, factors)
        return self.table(self.every_factor, adjustment).reduced[np.ix_(rows, rows)]

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        if not self.as_one_matrix:
            return CrossProducts._nonorthogonal(self, adjustment)
        whole = self.table(self.every_factor, adjustment).reduced
        return iter([nonorthogonal_in(whole, self.level_counts)])


def _n_cells(matrices: PairMatrices) -> int:
    return len(matrices.kinds) + matrices.distinct.numerators.size


def _require_pair_size(height: int, width: int) -> None:
    """Refuse the matrix of two factors with very many levels. The work holds several copies."""
    what = f"the matrix of factors with {height:,} and {width:,} levels"
    within_limit(height * width, (MAX_DENSE_ORDER + 1) ** 2, what, "cells")
