"""The runs that have a response, and what they settle before the responses are looked at."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._checks import MAX_DENSE_ORDER, within_limit
from designalgebra._ndarrays import Bools, Ints, wide
from designalgebra.information._api import (
    Adjustment,
    CodedTable,
    Counted,
    Information,
    Pairs,
    ReducedMatrix,
    needs,
)

_ONE_MATRIX: Final = 2048
"""Up to this many contrasts, the classes are cut from one matrix of all the factors."""


class FactorClass(NamedTuple):
    """Factors that are orthogonal through the block to all others, so are analysed on their own.

    A *member* is a position in `factors`, and a factor of their matrix C_{T;block}.
    """

    factors: Ints
    matrix: ReducedMatrix


@attrs.frozen(eq=False)
class Design:
    """Runs in which every level and every block occurs, split into orthogonal classes."""

    table: CodedTable

    @cached_property
    def blocks(self) -> Ints:
        """Each run's block."""
        return self.table.block_codes

    @cached_property
    def block_sizes(self) -> Ints:
        """k_1 … k_b."""
        return np.bincount(self.blocks)

    @cached_property
    def _information(self) -> Information:
        widths = self.table.level_counts - 1
        # Its class would be refused anyway, but only after counting every pair of levels.
        widest = int(widths.max(initial=0))
        within_limit(widest, MAX_DENSE_ORDER, "the factor with the most levels", "contrasts")
        return Information(Counted(self.table, as_one_matrix=bool(widths.sum() <= _ONE_MATRIX)))

    @property
    def pairs(self) -> Pairs:
        """The pairs of factors that are not orthogonal through the block."""
        return self._information.products.nonorthogonal_pairs(Adjustment.BLOCK)

    @cached_property
    def classes(self) -> list[FactorClass]:
        """The finest split into classes that are orthogonal to each other through the block."""
        found = self._information.classes
        return [FactorClass(factors, alike.matrix) for alike in found for factors in alike.members]

    @cached_property
    def places(self) -> dict[int, tuple[int, int]]:
        """For each factor, its class and which member of it the factor is."""
        return {
            factor: (index, member)
            for index, factor_class in enumerate(self.classes)
            for member, factor in enumerate(factor_class.factors.tolist())
        }

    def class_of(self, factor: int) -> tuple[FactorClass, int]:
        """A factor's class, and which member of it the factor is."""
        index, member = self.places[factor]
        return self.classes[index], member

    @cached_property
    def rank(self) -> int:
        """The number of independent parameters, with the mean and the blocks."""
        return len(self.block_sizes) + sum(len(each.matrix.pivots) for each in self.classes)

    @cached_property
    def _needs(self) -> Callable[[ReducedMatrix], Bools]:
        """Classes with equal matrices share one answer."""
        return cache(needs)

    def needed_by(self, factor: int) -> Ints:
        """A factor, and those that may not be forgotten in the inference on it."""
        (factors, matrix), member = self.class_of(factor)
        return np.asarray(factors[self._needs(matrix)[member]])

    def is_orthogonal_to_blocks(self, factor: int) -> bool:
        """Whether every block has the factor's levels in the same proportions."""
        n_levels, sizes = int(self.table.level_counts[factor]), self.block_sizes
        if n_levels > sizes.min():
            return False
        cells = self.blocks * n_levels + wide(self.table.codes[:, factor])
        counts = np.bincount(cells, minlength=len(sizes) * n_levels).reshape(-1, n_levels)
        return np.array_equal(counts * len(cells), np.outer(sizes, counts.sum(axis=0)))


def design_of(table: CodedTable, runs: Bools) -> tuple[Design, list[Ints]]:
    """These runs of a table, and for each factor the levels that occur in them."""
    codes = table.codes if runs.all() else table.codes[runs]
    occurs = [np.bincount(wide(column)) > 0 for column in codes.T]
    levels = [np.flatnonzero(flags) for flags in occurs]
    counts = np.array([len(seen) for seen in levels], dtype=np.int64)
    if runs.all() and np.array_equal(counts, table.level_counts):
        return Design(table), levels
    codes = np.array(codes)
    for factor in np.flatnonzero(counts < table.level_counts).tolist():
        codes[:, factor] = (np.cumsum(occurs[factor]) - 1)[codes[:, factor]]
    blocks = None if table.blocks is None else np.unique(table.blocks[runs], return_inverse=True)[1]
    return Design(CodedTable(codes, counts, blocks)), levels
