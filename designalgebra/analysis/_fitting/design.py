"""What the runs settle before the responses are looked at."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._checks import MAX_DENSE_ORDER, within_limit
from designalgebra._ndarrays import Bools, Ints
from designalgebra.information._api import (
    Adjustment,
    CodedTable,
    Counted,
    Information,
    OrthogonalClasses,
    Pairs,
    ReducedMatrix,
    TermMatrix,
    classes_of,
    needs,
    nonorthogonal_in,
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
    """Runs in which every block occurs, split into orthogonal classes."""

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
        if self.n_terms == 1:
            return np.zeros((0, 2), dtype=np.int64)
        return self._information.products.nonorthogonal_pairs(Adjustment.BLOCK)

    @cached_property
    def classes(self) -> list[FactorClass]:
        """The finest split into classes that are orthogonal to each other through the block."""
        return _one_by_one(self._information.classes)

    @property
    def n_terms(self) -> int:
        return len(self.table.level_counts)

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
    def _needs(self) -> Callable[[ReducedMatrix], Bools]:
        """Classes with equal matrices share one answer."""
        return cache(needs)

    def needed_by(self, factor: int) -> Ints:
        """A factor, and those that may not be forgotten in the inference on it."""
        if self.n_terms == 1:
            return np.array([factor])
        (factors, matrix), member = self.class_of(factor)
        return np.asarray(factors[self._needs(matrix)[member]])


@attrs.frozen(eq=False)
class TermDesign(Design):
    """The same for terms of the table's factors, each known by its own contrasts."""

    terms: Sequence[Sequence[int]]
    is_hierarchical: bool

    @cached_property
    def _matrix(self) -> ReducedMatrix:
        return TermMatrix.counted(self.table, self.terms)

    @property
    def pairs(self) -> Pairs:
        return nonorthogonal_in(self._matrix.matrix, self._matrix.level_counts)

    @cached_property
    def classes(self) -> list[FactorClass]:
        return _one_by_one(classes_of(self._matrix))

    @property
    def n_terms(self) -> int:
        return len(self.terms)

    def needed_by(self, factor: int) -> Ints:
        # A term that lacks its margins stands for more than its own contrasts.
        return Design.needed_by(self, factor) if self.is_hierarchical else np.arange(self.n_terms)


def _one_by_one(found: Iterable[OrthogonalClasses]) -> list[FactorClass]:
    return [FactorClass(factors, alike.matrix) for alike in found for factors in alike.members]
