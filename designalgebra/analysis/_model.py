"""Least squares with the blocks absorbed, one orthogonal class of factors at a time.

Everything here is counted in the responses' unit, so that totals are integers.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.analysis._design import Design
from designalgebra.information._api import (
    NEGLIGIBLE,
    POINT,
    CodedTable,
    Exact,
    Limbs,
    ReducedMatrix,
    concatenated,
)

_TRUSTED_BITS: Final = 64

ROUNDED_SCALE: Final = 2**_TRUSTED_BITS
"""The denominator of fixed-point numbers once their doubtful bits are rounded off."""


def rounded_off(values: Exact) -> Exact:
    """Fixed-point numbers without their doubtful bits, so that a true 0 comes out as 0."""
    dropped = POINT - _TRUSTED_BITS
    return (values + (1 << (dropped - 1))) >> dropped


class Squares(NamedTuple):
    """A sum of squares and its degrees of freedom."""

    df: int
    value: Fraction

    @classmethod
    def settled(cls, df: int, difference: Fraction) -> Squares:
        """From the difference of two sums that are each right to far below `NEGLIGIBLE`."""
        return cls(df, difference if df and difference >= NEGLIGIBLE else Fraction(0))


@attrs.frozen(eq=False)
class ClassFit:
    """One class of factors with its Q_{T;block}, as numerators over its matrix's denominator."""

    matrix: ReducedMatrix
    totals: Exact

    @property
    def _sides(self) -> Exact:
        return self.totals[self.matrix.pivots]

    @cached_property
    def _solved(self) -> tuple[Exact, Fraction]:
        return self.matrix.equations.solved(self._sides)

    @property
    def explained(self) -> Fraction:
        """SS_{T;block}."""
        return self._solved[1]

    def explained_exactly(self) -> Fraction:
        """The same with no error at all, which can take much longer."""
        return self.matrix.equations.explained_exactly(self._sides)

    @cached_property
    def _solution(self) -> Exact:
        solution = np.zeros(len(self.totals), dtype=object)
        solution[self.matrix.pivots] = self._solved[0]
        return solution

    def coefficients(self, member: int) -> Exact:
        """One solution for each of a member's levels, in fixed point."""
        return concatenated([self._solution[self.matrix.rows(member)], np.zeros(1, dtype=object)])

    @cached_property
    def sequential(self) -> list[Squares]:
        """Each member after the block and the members before it."""
        ranks = self.matrix.sequential_ranks
        stops = np.cumsum(ranks[:-1])
        leading = self.matrix.equations.explained_by_leading(self._sides, stops)
        sums = [Fraction(0), *leading, self.explained]
        return [Squares.settled(df, sums[i + 1] - sums[i]) for i, df in enumerate(ranks.tolist())]

    @cached_property
    def adjusted(self) -> list[Squares]:
        """Each member after the block and all the others."""
        members = self.matrix
        ranks = members.sequential_ranks
        freedom = np.array([members.factor_rank(member) for member in range(len(ranks) - 1)])
        stops, plain = np.cumsum(ranks), np.flatnonzero(freedom == members.level_counts[:-1] - 1)
        sums = members.equations.explained_without(
            self._sides, stops[plain] - ranks[plain], stops[plain]
        )
        without = dict(zip(plain.tolist(), sums, strict=True))
        rows = []
        for member, df in enumerate(freedom.tolist()):
            if df and member not in without:
                # Dependent coordinates take the place of an aliased member's, so pivots change.
                others = np.delete(np.arange(len(ranks)), member)
                rest = ClassFit(members.only(others), self.totals[members.rows(others)])
                without[member] = rest.explained
            rows.append(Squares.settled(df, self.explained - without.get(member, 0)))
        return [*rows, self.sequential[-1]]


@attrs.frozen(eq=False)
class Model:
    """The blocks, or the mean, and some factors, fitted to the responses."""

    design: Design
    responses: Limbs

    def only(self, factors: Ints, *, blocked: bool) -> Model:
        """A smaller model of the same runs."""
        table = self.design.table
        if len(factors) == len(table.level_counts) and (blocked or table.blocks is None):
            return self
        codes, counts = table.codes.take(factors, axis=1), table.level_counts[factors]
        smaller = CodedTable(codes, counts, table.blocks if blocked else None)
        return Model(Design(smaller), self.responses)

    @cached_property
    def block_totals(self) -> Exact:
        """The total response in each block."""
        return self.responses.totals(self.design.blocks, len(self.design.block_sizes))

    @cached_property
    def _block_means(self) -> Exact:
        """As numerators over the table's denominator."""
        shares = self.design.table.denominator // self.design.block_sizes.astype(object)
        return np.asarray(self.block_totals * shares)

    @cached_property
    def within_blocks(self) -> Squares:
        """What the blocks leave unexplained."""
        products = int(self.block_totals @ self._block_means)
        between = Fraction(products, self.design.table.denominator)
        df = len(self.design.blocks) - len(self.design.block_sizes)
        return Squares(df, self.responses.sum_of_squares - between)

    @cached_property
    def fits(self) -> list[ClassFit]:
        """A fit for each of the design's classes."""
        table, means = self.design.table, Limbs.of(self._block_means)

        def adjusted_totals(factor: int) -> Exact:
            codes, n_levels = table.codes[:, factor], int(table.level_counts[factor])
            raw = self.responses.totals(codes, n_levels) * table.denominator
            return (raw - means.totals(codes, n_levels, self.design.blocks))[:-1]

        return [
            ClassFit(matrix, concatenated([adjusted_totals(f) for f in factors.tolist()]))
            for factors, matrix in self.design.classes
        ]

    def fit_of(self, factor: int) -> tuple[ClassFit, int]:
        """The fit of a factor's class, and which member of it the factor is."""
        index, member = self.design.places[factor]
        return self.fits[index], member

    @cached_property
    def residual(self) -> Squares:
        """What the model leaves unexplained. Whether that is nothing is decided exactly."""
        df, within = len(self.design.blocks) - self.design.rank, self.within_blocks.value
        if df == 0:
            return Squares(0, Fraction(0))
        left = within - sum(fit.explained for fit in self.fits)
        if left < NEGLIGIBLE:
            left = within - sum(fit.explained_exactly() for fit in self.fits)
        return Squares(df, left)

    def gain_over(self, smaller: Model) -> Squares:
        """What this model explains and a smaller one does not."""
        before, after = smaller.residual, self.residual
        return Squares.settled(before.df - after.df, before.value - after.value)

    def residuals(self) -> Exact:
        """(I − P)·Y, in fixed point."""
        design = self.design
        left = self.responses.integers() << POINT
        for factor, codes in enumerate(design.table.codes.T):
            fit, member = self.fit_of(factor)
            left -= fit.coefficients(member)[codes]
        totals = np.zeros(len(design.block_sizes), dtype=object)
        np.add.at(totals, design.blocks, left)
        left -= (totals // design.block_sizes)[design.blocks]
        return left
