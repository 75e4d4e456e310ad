"""What the runs settle before any response is seen: classes, ranks and what can be estimated."""

from __future__ import annotations

from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import MAX_DENSE_ORDER, within_limit
from designalgebra._ndarrays import Bools, Floats, Ints, wide
from designalgebra.analysis._equations import Equations
from designalgebra.analysis._forgetting import neighbours
from designalgebra.information._coordinates import spans
from designalgebra.information._linear import certified_inverse, null_space, rank
from designalgebra.information._pairs import Pairs, collected, component_labels, groups
from designalgebra.information._rational import Exact, Rational
from designalgebra.information._table import CodedTable, nonzero_blocks

_ONE_MATRIX: Final = 2048
"""Up to this many contrasts, the classes are cut from one matrix of all the factors."""


@attrs.frozen(eq=False)
class FactorClass:
    """Factors that are orthogonal through the block to all others, so are analysed on their own.

    A *member* is a position in `factors`. The matrix is C_{T;block} in reduced coordinates.
    """

    factors: Ints
    widths: Ints
    matrix: Rational

    def rows(self, members: int | Ints) -> Ints:
        """The coordinates of some members."""
        return spans(self.widths, np.atleast_1d(members))

    @cached_property
    def _owners(self) -> Ints:
        return np.repeat(np.arange(len(self.factors)), self.widths)

    @cached_property
    def _null_space(self) -> Exact:
        order = len(self._owners)
        is_one_contrast = order == 1 and self.matrix.numerators.any()
        if is_one_contrast or certified_inverse(self.matrix) is not None:
            return np.zeros((order, 0), dtype=np.int64)
        return null_space(self.matrix.numerators).numerators

    @cached_property
    def pivots(self) -> Ints:
        """The coordinates that do not depend on earlier ones."""
        is_pivot = np.ones(len(self._owners), dtype=np.bool_)
        # In echelon form, each null vector ends at a dependent coordinate of its own.
        is_pivot[[np.flatnonzero(vector)[-1] for vector in self._null_space.T]] = False
        return np.flatnonzero(is_pivot)

    @cached_property
    def sequential_ranks(self) -> Ints:
        """Each member's degrees of freedom after those before it."""
        return np.bincount(self._owners[self.pivots], minlength=len(self.factors))

    @cached_property
    def equations(self) -> Equations:
        """The normal equations of the pivots. The other coordinates are set to 0."""
        if len(self.pivots) == len(self._owners):
            return Equations(self.matrix)
        return Equations(self.matrix[np.ix_(self.pivots, self.pivots)])

    @cached_property
    def aliased(self) -> Bools:
        """For each member, whether some contrast of it cannot be estimated."""
        owners = self._owners[(self._null_space != 0).any(axis=1)]
        return np.bincount(owners, minlength=len(self.factors)) > 0

    def aliases(self, member: int) -> Ints:
        """The other members that occur in a linear relation with this one."""
        relations = (self._null_space[self.rows(member)] != 0).any(axis=0)
        owners = self._owners[(self._null_space[:, relations] != 0).any(axis=1)]
        return np.setdiff1d(owners, member)

    def blind_spots(self, member: int) -> Exact:
        """A row for each level. A contrast can be estimated when it annuls every column."""
        rows = self._null_space[self.rows(member)].astype(object)
        rows = rows[:, (rows != 0).any(axis=0)]
        return np.vstack([rows, np.zeros((1, rows.shape[1]), dtype=object)])

    def adjusted_rank(self, member: int) -> int:
        """The member's degrees of freedom after all the others."""
        width = int(self.widths[member])
        return width - rank(self.blind_spots(member)) if self.aliased[member] else width

    def covariance(self, member: int) -> Floats:
        """A g-inverse of the member's C-matrix, with a row and a column for each level."""
        own = np.flatnonzero(self._owners[self.pivots] == member)
        levels = self.pivots[own] - self.widths[:member].sum()
        covariance = np.zeros((self.widths[member] + 1,) * 2)
        covariance[np.ix_(levels, levels)] = self.equations.inverse[np.ix_(own, own)]
        return covariance

    def only(self, members: Ints) -> FactorClass:
        """Some members, as if the others were not in the model."""
        rows = self.rows(members)
        matrix = self.matrix[np.ix_(rows, rows)]
        return FactorClass(self.factors[members], self.widths[members], matrix)

    @cached_property
    def needs(self) -> Bools:
        """Row A marks A and a set through which it is orthogonal to the rest (Theorem 3.1).

        Members that are confounded with each other are kept or forgotten together.
        """
        n_members = len(self.factors)
        if n_members <= 2:
            return np.ones((n_members, n_members), dtype=np.bool_)
        vectors, rows = np.nonzero(self._null_space.T)
        links = np.stack([self._owners[rows[:-1]], self._owners[rows[1:]]], axis=1)
        roots = component_labels(n_members, links[vectors[:-1] == vectors[1:]])
        group = np.unique(roots, return_inverse=True)[1]
        owners = group[self._owners[self.pivots]]
        return neighbours(self.equations.matrix, owners, int(group.max()) + 1)[np.ix_(group, group)]


@attrs.frozen(eq=False)
class Design:
    """Runs in which every level and every block occurs, split into orthogonal classes."""

    table: CodedTable

    @cached_property
    def blocks(self) -> Ints:
        """Each run's block. Without blocks, all runs are in one."""
        blocks = self.table.blocks
        return np.zeros(len(self.table.codes), dtype=np.int64) if blocks is None else blocks

    @cached_property
    def block_sizes(self) -> Ints:
        """k_1 … k_b."""
        return np.bincount(self.blocks)

    @cached_property
    def _is_small(self) -> bool:
        return bool((self.table.level_counts - 1).sum() <= _ONE_MATRIX)

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs of factors that are not orthogonal through the block."""
        if self._is_small and len(self.table.level_counts) > 1:
            return nonzero_blocks(self.table.reduced, self.table.level_counts)
        # Its class would be refused anyway, but only after counting every pair of levels.
        widest = int(self.table.level_counts.max(initial=1)) - 1
        within_limit(widest, MAX_DENSE_ORDER, "the factor with the most levels", "contrasts")
        return collected(self.table.coupled_pairs())

    @cached_property
    def classes(self) -> list[FactorClass]:
        """The finest split into classes that are orthogonal to each other through the block."""
        widths = self.table.level_counts - 1
        members = groups(component_labels(len(widths), self.pairs))
        if len(members) == 1:
            return [FactorClass(members[0], widths, self.table.reduced)]
        if self._is_small and members:
            whole = FactorClass(np.arange(len(widths)), widths, self.table.reduced)
            return [whole.only(some) for some in members]
        return [FactorClass(some, widths[some], self.only(some).table.reduced) for some in members]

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
        return len(self.block_sizes) + sum(len(each.pivots) for each in self.classes)

    def needed_by(self, factor: int) -> Ints:
        """A factor, and those that may not be forgotten in the inference on it."""
        factor_class, member = self.class_of(factor)
        return np.asarray(factor_class.factors[factor_class.needs[member]])

    def is_orthogonal_to_blocks(self, factor: int) -> bool:
        """Whether every block has the factor's levels in the same proportions."""
        n_levels, sizes = int(self.table.level_counts[factor]), self.block_sizes
        if n_levels > sizes.min():
            return False
        cells = self.blocks * n_levels + wide(self.table.codes[:, factor])
        counts = np.bincount(cells, minlength=len(sizes) * n_levels).reshape(-1, n_levels)
        return np.array_equal(counts * len(cells), np.outer(sizes, counts.sum(axis=0)))

    def only(self, factors: Ints, *, blocked: bool = True) -> Design:
        """The same runs with some of the factors, and with or without the blocks."""
        codes, counts = self.table.codes.take(factors, axis=1), self.table.level_counts[factors]
        return Design(CodedTable(codes, counts, self.table.blocks if blocked else None))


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
