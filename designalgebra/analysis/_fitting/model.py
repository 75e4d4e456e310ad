"""Least squares with the blocks absorbed, one orthogonal class of factors at a time.

Everything here is counted in the responses' unit, so that totals are integers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.analysis._fitting.design import Design
from designalgebra.information._api import (
    NEGLIGIBLE,
    POINT,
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
    def solution(self) -> Exact:
        """One solution, in fixed point."""
        solution = np.zeros(len(self.totals), dtype=object)
        solution[self.matrix.pivots] = self._solved[0]
        return solution

    def coefficients(self, member: int) -> Exact:
        """The solution for each of a member's levels."""
        return concatenated([self.solution[self.matrix.rows(member)], np.zeros(1, dtype=object)])

    @property
    def level_counts(self) -> Ints:
        return self.matrix.level_counts

    @property
    def null_space(self) -> Exact:
        return self.matrix.null_space.numerators

    def covariances(self, rows: Ints) -> list[Floats]:
        """Of part of the solution, for the one error there is."""
        return [self.matrix.covariance(rows)]

    @cached_property
    def sequential(self) -> list[Squares]:
        """Each member after the block and the members before it."""
        ranks = self.matrix.sequential_ranks
        stops = np.cumsum(ranks[:-1])
        leading = self.matrix.equations.explained_by_leading(self._sides, stops)
        sums = [Fraction(0), *leading, self.explained]
        return [Squares.settled(df, sums[i + 1] - sums[i]) for i, df in enumerate(ranks.tolist())]

    def adjusted(self, containing: Mapping[int, tuple[int, ...]]) -> dict[int, Squares]:
        """Each of these members after the block and all the others but those that contain it."""
        last = len(self.level_counts) - 1
        rows = {last: self.sequential[last]} if containing.get(last) == () else {}
        for member, outer in containing.items():
            if member not in rows and not outer and not self.matrix.factor_rank(member):
                rows[member] = Squares(0, Fraction(0))
        asked = {m: (outer, (m, *outer)) for m, outer in containing.items() if m not in rows}
        without = self._explained_without({left for pair in asked.values() for left in pair})
        for member, pair in asked.items():
            more, fewer = (without[left_out] for left_out in pair)
            rows[member] = Squares.settled(more.df - fewer.df, more.value - fewer.value)
        return rows

    def _explained_without(self, sets: set[tuple[int, ...]]) -> dict[tuple[int, ...], Squares]:
        matrix = self.matrix
        owners, found = matrix.owners[matrix.pivots], dict[tuple[int, ...], Squares]()
        found[()] = Squares(len(owners), self.explained)
        is_aliased = np.bincount(matrix.owners, self.null_space.any(axis=1), len(self.level_counts))
        plain = [members for members in sets if members and not is_aliased[list(members)].any()]
        if plain:
            is_kept = np.ones((len(self.level_counts), len(plain)), dtype=np.bool_)
            for column, members in enumerate(plain):
                is_kept[members, column] = False
            kept = is_kept[owners]
            sums = matrix.equations.explained_by(self._sides, kept)
            found |= zip(plain, map(Squares, kept.sum(axis=0).tolist(), sums), strict=True)
        for members in sets - found.keys():
            # Dependent coordinates take the place of an aliased member's, so pivots change.
            others = np.delete(np.arange(len(self.level_counts)), members)
            rest = ClassFit(matrix.only(others), self.totals[matrix.rows(others)])
            found[members] = Squares(len(rest.matrix.pivots), rest.explained)
        return found


def left_over(whole: Squares, fits: Sequence[ClassFit]) -> Squares:
    """What orthogonal fits leave of a sum of squares. Whether it is nothing is decided exactly."""
    df = whole.df - sum(len(fit.matrix.pivots) for fit in fits)
    if df == 0:
        return Squares(0, Fraction(0))
    left = whole.value - sum(fit.explained for fit in fits)
    if left < NEGLIGIBLE:
        left = whole.value - sum(fit.explained_exactly() for fit in fits)
    return Squares(df, left)


@attrs.frozen(eq=False)
class Model:
    """The blocks, or the mean, and some factors, fitted to the responses."""

    design: Design
    responses: Limbs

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
    def _mean_limbs(self) -> Limbs:
        return Limbs.of(self._block_means)

    def adjusted_totals(self, factors: Ints) -> Exact:
        """Q_{T;block} in reduced coordinates, as numerators over the table's denominator."""
        table, totals = self.design.table, []
        for factor in factors.tolist():
            codes, n_levels = table.codes[:, factor], int(table.level_counts[factor])
            raw = self.responses.totals(codes, n_levels) * table.denominator
            totals.append((raw - self._mean_limbs.totals(codes, n_levels, self.design.blocks))[:-1])
        return concatenated(totals)

    @cached_property
    def fits(self) -> list[ClassFit]:
        """A fit for each of the design's classes."""
        return [ClassFit(matrix, self.adjusted_totals(own)) for own, matrix in self.design.classes]

    def fit_of(self, factor: int) -> tuple[ClassFit, int]:
        """The fit of a factor's class, and which member of it the factor is."""
        index, member = self.design.places[factor]
        return self.fits[index], member

    @cached_property
    def residual(self) -> Squares:
        """What the model leaves unexplained."""
        return left_over(self.within_blocks, self.fits)

    def adjusted(self, containing: Mapping[int, Sequence[int]]) -> list[Squares]:
        """Each of these factors after the block and all the others but those that contain it."""
        places, asked = self.design.places, defaultdict[int, dict[int, tuple[int, ...]]](dict)
        for factor, outer in containing.items():
            index, member = places[factor]
            asked[index][member] = tuple(places[o][1] for o in outer if places[o][0] == index)
        rows = {index: self.fits[index].adjusted(members) for index, members in asked.items()}
        return [rows[index][member] for index, member in map(places.__getitem__, containing)]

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
