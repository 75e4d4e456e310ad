"""An adjusted cross-product matrix of some factors, and all that one factorisation of it gives."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import cast

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra._work import spend
from designalgebra.information._coordinates import (
    reduced_columns,
    spans,
    starts,
    to_contrasts,
    to_levels,
)
from designalgebra.information._exact.equations import Equations
from designalgebra.information._exact.linear import (
    certified_inverse,
    null_space,
    plain_null_space,
    rank,
    schur_complement,
)
from designalgebra.information._exact.rational import Rational, magnitude, wide_enough
from designalgebra.information._pairs import groups


@attrs.frozen(eq=False)
class ReducedMatrix:
    """C_{T;U} in reduced coordinates, with the number of levels of each factor in T."""

    matrix: Rational
    level_counts: Ints

    @classmethod
    def zero(cls, n_levels: int) -> ReducedMatrix:
        """No information on one factor."""
        zeros = np.zeros((n_levels - 1, n_levels - 1), dtype=np.int64)
        return cls(Rational(zeros), np.array([n_levels]))

    @property
    def order(self) -> int:
        """The number of contrasts."""
        return len(self.matrix.numerators)

    @cached_property
    def inverse(self) -> Floats | None:
        """The inverse in floats, if integers prove that there is one."""
        return certified_inverse(self.matrix)

    @cached_property
    def null_space(self) -> Rational:
        """A basis, as columns in echelon form."""
        if self.inverse is not None:
            return Rational(np.zeros((self.order, 0), dtype=np.int64))
        return self._plain_null_space or null_space(self.matrix.numerators)

    @cached_property
    def _plain_null_space(self) -> Rational | None:
        return plain_null_space(self.matrix)

    @property
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        """For each member, the numbers of levels of its factors. Here it is one factor."""
        return tuple((count,) for count in self.level_counts.tolist())

    def _part(self, matrix: Rational, factors: Ints) -> ReducedMatrix:
        return ReducedMatrix(matrix, self.level_counts[factors])

    @cached_property
    def owners(self) -> Ints:
        """The factor of each coordinate."""
        return reduced_columns(self.level_counts)[0]

    def rows(self, factors: int | Ints) -> Ints:
        """The coordinates of some factors."""
        return spans(self.level_counts - 1, np.atleast_1d(factors))

    def only(self, factors: Ints) -> ReducedMatrix:
        """Some factors, as if the others were not in the model."""
        rows = self.rows(factors)
        return self._part(self.matrix[np.ix_(rows, rows)], factors)

    @cached_property
    def rank(self) -> int:
        """The exact rank."""
        if self.inverse is not None or self._plain_null_space:
            return self.order - len(self.null_space.numerators.T)
        return rank(self.matrix.numerators)

    @cached_property
    def scalar(self) -> Fraction | None:
        """a, if in contrast coordinates this is a·I; in level coordinates, ⊕ a·(I − J/s)."""
        numerators = self.matrix.numerators
        if self.order == 0:
            return Fraction(0)
        factor = self.owners
        counts = self.level_counts[factor]
        first, s = int(numerators[0, 0]), int(counts[0])
        if np.count_nonzero(numerators) != (int((counts - 1).sum()) if first else 0):
            return None
        # Each entry times s_A·(s − 1) must equal first·s·(s_A·δ − 1) within a factor, else 0.
        bound = (magnitude(numerators) + 1) * int(counts.max()) ** 2
        pattern = wide_enough(np.diag(counts) - (factor[:, None] == factor), bound)
        scaled = wide_enough(numerators, bound) * (counts * (s - 1))
        if not np.array_equal(scaled, pattern * (first * s)):
            return None
        return Fraction(first * s, (s - 1) * self.matrix.denominator)

    def contrasts(self) -> Floats:
        """O·C·O′."""
        return to_contrasts(self.matrix.floats(), self.level_counts)

    @property
    def _same_factor(self) -> Bools:
        return np.asarray(self.owners[:, None] == self.owners)

    def weights(self) -> Ints:
        """K = ⊕(I + J). The eigenvalues of O·C·O′ are those of K times this matrix."""
        return np.eye(self.order, dtype=np.int64) + self._same_factor

    def inverse_and_root_of_weights(self) -> tuple[Floats, Floats]:
        """K⁻¹ and √K."""
        levels, same, identity = (
            self.level_counts[self.owners],
            self._same_factor,
            np.eye(self.order),
        )
        return identity - same / levels, identity + same / (np.sqrt(levels) + 1)

    def levels(self) -> Rational:
        """The matrix with every level of every factor."""
        return to_levels(self.matrix, self.level_counts, self.level_counts)

    @cached_property
    def eigenvalues(self) -> Floats:
        """The spectrum of O·C·O′, ascending, with as many exact zeros as the rank says."""
        if self.scalar is not None:
            return np.full(self.order, float(self.scalar))
        spend(self.order**2 * (30 + self.order / 10))
        values = np.maximum(np.linalg.eigvalsh(self.contrasts()), np.finfo(np.float64).tiny)
        values[: self.order - self.rank] = 0
        return np.asarray(values)

    def eliminating(self, others: Ints) -> ReducedMatrix:
        """The matrix of the remaining factors, adjusted for these as well."""
        kept = np.setdiff1d(np.arange(len(self.level_counts)), others)
        matrix = schur_complement(self.matrix, self.rows(kept), self.rows(others))
        return self._part(matrix, kept)

    def factor_rank(self, factor: int) -> int:
        """The rank of one factor's matrix when adjusted for all the others."""
        width = int(self.level_counts[factor]) - 1
        if self.inverse is None and factor not in self._lost_ranks:
            rows = self.null_space.numerators[self.rows(factor)]
            self._lost_ranks[factor] = rank(rows[:, (rows != 0).any(axis=0)])
        return width - self._lost_ranks.get(factor, 0)

    @cached_property
    def _lost_ranks(self) -> dict[int, int]:
        return {}

    def aliases(self, factor: int) -> Ints:
        """The other factors that occur in a linear relation with this one."""
        occurs = self.null_space.numerators != 0
        relations = occurs[:, occurs[self.rows(factor)].any(axis=0)]
        return np.setdiff1d(self.owners[relations.any(axis=1)], factor)

    @cached_property
    def pivots(self) -> Ints:
        """The coordinates that do not depend on earlier ones."""
        # In echelon form, each null vector ends at a dependent coordinate of its own.
        ends = [np.flatnonzero(vector)[-1] for vector in self.null_space.numerators.T]
        return np.delete(np.arange(self.order), ends)

    @cached_property
    def sequential_ranks(self) -> Ints:
        """Each factor's degrees of freedom after those before it."""
        return np.bincount(self.owners[self.pivots], minlength=len(self.level_counts))

    @cached_property
    def equations(self) -> Equations:
        """The normal equations of the pivots. The other coordinates are set to 0."""
        is_whole = len(self.pivots) == self.order
        return Equations(self.matrix if is_whole else self.matrix[np.ix_(self.pivots, self.pivots)])

    def covariance(self, rows: Ints) -> Floats:
        """Part of the generalised inverse that goes with `equations`."""
        if len(self.pivots) == self.order:
            return self.equations.inverse[np.ix_(rows, rows)]
        is_pivot = np.isin(rows, self.pivots)
        own = np.searchsorted(self.pivots, rows[is_pivot])
        matrix = np.zeros((len(rows), len(rows)))
        matrix[np.ix_(is_pivot, is_pivot)] = self.equations.inverse[np.ix_(own, own)]
        return matrix

    def factor_exact(self, factor: int) -> ReducedMatrix:
        """One factor's matrix when adjusted for all the others."""
        if len(self.level_counts) == 1:
            return self
        if self.factor_rank(factor) == 0:
            zero = ReducedMatrix.zero(int(self.level_counts[factor]))
            return self._part(zero.matrix, np.array([factor]))
        return self.eliminating(np.delete(np.arange(len(self.level_counts)), factor))

    def factor_floats(self, factor: int) -> Floats:
        """The same in level coordinates and in floats. All factors share one factorisation."""
        if len(self.level_counts) == 1:
            return self.levels().floats()
        if self.inverse is not None:
            return self._factor_floats[factor]
        rows = self.rows(factor)
        # Only contrasts orthogonal to the null space are estimable; the exact rank counts them.
        directions = np.linalg.svd(self._orthonormal_null_space[rows])[0]
        estimable = directions[:, len(rows) - self.factor_rank(factor) :]
        variance = estimable.T @ self._generalised_inverse[np.ix_(rows, rows)] @ estimable
        return self._in_levels(estimable @ np.linalg.inv(variance) @ estimable.T, factor)

    def _restoring(self, factor: int) -> Floats:
        """Takes a factor's coordinates to its levels."""
        width = int(self.level_counts[factor]) - 1
        return np.vstack([np.eye(width), -np.ones((1, width))])

    def _in_levels(self, reduced: Floats, factor: int) -> Floats:
        restore = self._restoring(factor)
        levels = restore @ reduced @ restore.T
        return (levels + levels.swapaxes(-1, -2)) / 2

    def _alike(self) -> list[Ints]:
        return groups(self.level_counts)

    @cached_property
    def _orthonormal_null_space(self) -> Floats:
        return np.linalg.qr(self.null_space.floats())[0]

    @cached_property
    def _generalised_inverse(self) -> Floats:
        values, null = self.matrix.floats(), self._orthonormal_null_space
        return np.linalg.inv(values + max(1.0, values.max()) * null @ null.T)

    @cached_property
    def _factor_floats(self) -> dict[int, Floats]:
        first_row = starts(self.level_counts - 1)
        matrices: dict[int, Floats] = {}
        for alike in self._alike():
            rows = first_row[alike, None] + np.arange(self.level_counts[alike[0]] - 1)
            variances = cast("Floats", self.inverse)[rows[:, :, None], rows[:, None, :]]
            stack = self._in_levels(np.asarray(np.linalg.inv(variances), np.float64), int(alike[0]))
            matrices.update(zip(alike.tolist(), stack, strict=True))
        return matrices
