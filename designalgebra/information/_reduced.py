"""An adjusted cross-product matrix of some factors, and all that one factorisation of it gives."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra._work import spend
from designalgebra.information._coordinates import spans, starts, to_contrasts, to_levels
from designalgebra.information._linear import (
    certified_inverse,
    null_space,
    rank,
    schur_complement,
)
from designalgebra.information._pairs import groups
from designalgebra.information._rational import Rational, holding, magnitude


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
    def _inverse(self) -> Floats | None:
        return certified_inverse(self.matrix)

    @cached_property
    def _null_space(self) -> Rational:
        if self._inverse is not None:
            return Rational(np.zeros((self.order, 0), dtype=np.int64))
        return null_space(self.matrix.numerators)

    @cached_property
    def rank(self) -> int:
        """The exact rank."""
        return self.order if self._inverse is not None else rank(self.matrix.numerators)

    @cached_property
    def scalar(self) -> Fraction | None:
        """a, if in contrast coordinates this is a·I; in level space, blocks a·(I − J/s)."""
        numerators = self.matrix.numerators
        if self.order == 0:
            return Fraction(0)
        factor = np.repeat(np.arange(len(self.level_counts)), self.level_counts - 1)
        counts = self.level_counts[factor]
        first, s = int(numerators[0, 0]), int(counts[0])
        if np.count_nonzero(numerators) != (int((counts - 1).sum()) if first else 0):
            return None
        # Each entry times s_A·(s − 1) must equal first·s·(s_A·δ − 1) within a factor, else 0.
        bound = (magnitude(numerators) + 1) * int(counts.max()) ** 2
        pattern = holding(np.diag(counts) - (factor[:, None] == factor), bound)
        scaled = holding(numerators, bound) * (counts * (s - 1))
        if not np.array_equal(scaled, pattern * (first * s)):
            return None
        return Fraction(first * s, (s - 1) * self.matrix.denominator)

    def contrasts(self) -> Floats:
        """O·C·O′."""
        return to_contrasts(self.matrix.floats(), self.level_counts)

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
        widths = self.level_counts - 1
        matrix = schur_complement(self.matrix, spans(widths, kept), spans(widths, others))
        return ReducedMatrix(matrix, self.level_counts[kept])

    def factor_rank(self, factor: int) -> int:
        """The rank of one factor's matrix when adjusted for all the others."""
        width = int(self.level_counts[factor]) - 1
        if self._inverse is not None:
            return width
        return width - rank(self._null_space.numerators[self._rows(factor)])

    def factor_exact(self, factor: int) -> ReducedMatrix:
        """One factor's matrix when adjusted for all the others."""
        if len(self.level_counts) == 1:
            return self
        if self.factor_rank(factor) == 0:
            return ReducedMatrix.zero(int(self.level_counts[factor]))
        return self.eliminating(np.delete(np.arange(len(self.level_counts)), factor))

    def factor_floats(self, factor: int) -> Floats:
        """The same in level space and in floats. All factors share one factorisation."""
        if len(self.level_counts) == 1:
            return self.levels().floats()
        if self._inverse is not None:
            return self._factor_floats[factor]
        rows = self._rows(factor)
        # Only contrasts orthogonal to the null space are estimable; the exact rank counts them.
        directions = np.linalg.svd(self._orthonormal_null_space[rows])[0]
        estimable = directions[:, len(rows) - self.factor_rank(factor) :]
        variance = estimable.T @ self._generalised_inverse[np.ix_(rows, rows)] @ estimable
        return _with_last_level(estimable @ np.linalg.inv(variance) @ estimable.T)

    def _rows(self, factor: int) -> Ints:
        return spans(self.level_counts - 1, np.array([factor]))

    @cached_property
    def _orthonormal_null_space(self) -> Floats:
        return np.linalg.qr(self._null_space.floats())[0]

    @cached_property
    def _generalised_inverse(self) -> Floats:
        if self._inverse is not None:
            return self._inverse
        values, null = self.matrix.floats(), self._orthonormal_null_space
        return np.linalg.inv(values + max(1.0, values.max()) * null @ null.T)

    @cached_property
    def _factor_floats(self) -> dict[int, Floats]:
        first_row = starts(self.level_counts - 1)
        matrices: dict[int, Floats] = {}
        for alike in groups(self.level_counts):
            rows = first_row[alike, None] + np.arange(self.level_counts[alike[0]] - 1)
            variances = self._generalised_inverse[rows[:, :, None], rows[:, None, :]]
            stack = _with_last_level(np.asarray(np.linalg.inv(variances), dtype=np.float64))
            matrices.update(zip(alike.tolist(), stack, strict=True))
        return matrices


def _with_last_level(reduced: Floats) -> Floats:
    width = reduced.shape[-1]
    restore = np.vstack([np.eye(width), -np.ones((1, width))])
    levels = restore @ reduced @ restore.T
    return (levels + levels.swapaxes(-1, -2)) / 2
