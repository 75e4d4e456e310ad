"""A spectrum, its A, D and E values, and the exact order of two spectra under each."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Final

import attrs
import numpy as np

from designalgebra._ndarrays import Floats
from designalgebra.algebra._api import Plan, UnderModel
from designalgebra.information._api import ReducedMatrix
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._eigenvalues import DenseMatrix, compare_least_roots

if TYPE_CHECKING:
    from flint import fmpq_poly

_OUTWARD: Final = 1e-11
"""Widens an interval by far more than a mean of floats can be off. It decides nothing itself."""

_SMALL_ORDER: Final = 32
_MOST_EXACT_ORDER: Final = ContextVar("most_exact_order", default=math.inf)


@contextmanager
def exactly_up_to(order: int) -> Iterator[None]:
    """Past this order, values that floats cannot tell apart compare as −1 either way round.

    Nothing is then proved or refuted by them. An exact comparison would take minutes.
    """
    token = _MOST_EXACT_ORDER.set(order)
    try:
        yield
    finally:
        _MOST_EXACT_ORDER.reset(token)


@attrs.frozen(eq=False)
class Spectrum:
    """Positive eigenvalues with their multiplicities: rationals, and those of dense matrices.

    The empty spectrum stands for any singular matrix, whose values are all 0.
    """

    rationals: Mapping[Fraction, int] = attrs.field(factory=dict)
    dense: tuple[tuple[DenseMatrix, int], ...] = ()

    @classmethod
    def of_rationals(cls, eigenvalues: Iterable[tuple[Fraction, int]]) -> Spectrum:
        """From eigenvalues with their multiplicities, which may repeat or be 0."""
        counts: Counter[Fraction] = Counter()
        for eigenvalue, times in eigenvalues:
            counts[eigenvalue] += times
        return cls() if counts[Fraction(0)] else cls(dict(+counts))

    @classmethod
    def of_matrices(cls, matrices: Iterable[tuple[ReducedMatrix, int]]) -> Spectrum:
        """From the submatrices down a diagonal, with their multiplicities."""
        rationals, dense = [], []
        for matrix, times in matrices:
            if matrix.scalar:
                rationals.append((matrix.scalar, matrix.order * times))
            elif matrix.scalar is None and matrix.rank == matrix.order:
                dense.append((DenseMatrix(matrix), times))
            elif matrix.order:
                return cls()
        return cls(cls.of_rationals(rationals).rationals, tuple(dense))

    @classmethod
    def of_plan(cls, plan: Plan, factor: str | None = None, model: str | None = None) -> Spectrum:
        """That of C̃, or that of the contrasts of one factor or term, adjusted for the others."""
        return cls.of(plan if model is None else plan.under(model), factor)

    @classmethod
    def of(cls, subject: Plan | UnderModel, factor: str | None) -> Spectrum:
        """The same, where any model is already given."""
        if factor is not None:
            return cls.of_matrices([(subject.c_matrix[factor]._reduced, 1)])
        if not subject.is_connected:
            return cls()
        parts = subject.contrast_matrix._classes
        return cls.of_matrices((part.matrix, len(part.members)) for part in parts)

    @cached_property
    def order(self) -> int:
        """The number of eigenvalues; 0 if the matrix is singular."""
        n_dense = sum(matrix.reduced.order * times for matrix, times in self.dense)
        return sum(self.rationals.values()) + n_dense

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Eigenvalues with their floors and ceilings as three rows, and the weight of each."""
        known = np.array([float(eigenvalue) for eigenvalue in self.rationals])
        rows = np.hstack([np.tile(known, (3, 1)), *(matrix.intervals for matrix, _ in self.dense)])
        times = [np.full(matrix.reduced.order, float(times)) for matrix, times in self.dense]
        return rows, np.concatenate([list(map(float, self.rationals.values())), *times])

    def _mean(self, criterion: Criterion, row: int) -> float:
        if not self.order:
            return 0.0
        values, times = self._table[0][row], self._table[1]
        least = float(values.min())
        # Measuring from the least makes the mean of equal eigenvalues exact.
        return least and least * CRITERIA[criterion].over_least(least, values, times)

    def value(self, criterion: Criterion) -> float:
        """The value as a float. For a small matrix it is the nearest to a rational value."""
        is_small = 0 < sum(matrix.reduced.order for matrix, _ in self.dense) <= _SMALL_ORDER
        exact = CRITERIA[criterion].rational(self) if is_small else None
        return float(exact) if exact else self._mean(criterion, 0)

    def _interval(self, criterion: Criterion) -> tuple[float, float]:
        return self._mean(criterion, 1) * (1 - _OUTWARD), self._mean(criterion, 2) * (1 + _OUTWARD)

    def compare(self, other: Spectrum, criterion: Criterion) -> int:
        """1 if our value is higher, −1 if it is lower and 0 if it is the same, exactly."""
        if not self.order or not other.order:
            return bool(self.order) - bool(other.order)
        (low, high), (other_low, other_high) = self._interval(criterion), other._interval(criterion)
        if low > other_high or high < other_low:
            return 1 if low > other_high else -1
        if self.rationals == other.rationals and self.dense == other.dense:
            return 0
        if self._is_too_large or other._is_too_large:
            return -1
        return CRITERIA[criterion].compare(self, other)

    @property
    def _is_too_large(self) -> bool:
        return any(matrix.reduced.order > _MOST_EXACT_ORDER.get() for matrix, _ in self.dense)

    def is_undecided(self, bound: Spectrum, criterion: Criterion) -> bool:
        """Whether `compare` gives −1 only because it is spared the exact work."""
        return self._is_too_large and self._interval(criterion)[1] >= bound._interval(criterion)[0]

    @cached_property
    def inverse_trace(self) -> Fraction:
        """The sum of the reciprocals, exactly."""
        terms = [times / eigenvalue for eigenvalue, times in self.rationals.items()]
        terms += [times * matrix.inverse_trace for matrix, times in self.dense]
        return sum(terms, Fraction(0))

    def compare_harmonic_means(self, other: Spectrum) -> int:
        return _sign(other.inverse_trace * self.order - self.inverse_trace * other.order)

    @cached_property
    def determinant(self) -> Fraction:
        """The product, exactly."""
        return math.prod((base**times for base, times in self._powers), start=Fraction(1))

    @property
    def _powers(self) -> list[tuple[Fraction, int]]:
        dense = [(matrix.determinant, times) for matrix, times in self.dense]
        return [*self.rationals.items(), *dense]

    def compare_geometric_means(self, other: Spectrum) -> int:
        exponents: Counter[Fraction] = Counter()
        for spectrum, power in ((self, other.order), (other, -self.order)):
            for base, times in spectrum._powers:
                exponents[base] += times * power
        common = math.gcd(*exponents.values()) or 1
        above = below = 1
        for base, exponent in exponents.items():
            term = base ** (exponent // common)
            above, below = above * term.numerator, below * term.denominator
        return _sign(above - below)

    @cached_property
    def _least_candidates(self) -> tuple[Fraction | None, list[DenseMatrix]]:
        """The least eigenvalue known to be rational, and the matrices that may hold a lower one."""
        ceiling = self._interval("E")[1]
        near = [matrix for matrix, _ in self.dense if matrix.intervals[1, 0] <= ceiling]
        known = [matrix.least_if_rational for matrix in near]
        least = min([*self.rationals, *filter(None, known)], default=None)
        return least, [matrix for matrix in near if matrix.least_if_rational is None]

    @property
    def least_if_rational(self) -> Fraction | None:
        """The E value, if it is shown to be rational."""
        least, undecided = self._least_candidates
        return None if undecided else least

    @property
    def least_or_below(self) -> Fraction:
        """The E value if it is rational, and otherwise a short fraction just below it."""
        return self.least_if_rational or Fraction(math.floor(self._interval("E")[0] * 256), 256)

    @property
    def is_flat(self) -> bool:
        """Whether all eigenvalues are equal, which is when E = A = D."""
        return len(self.rationals) == 1 and not self.dense

    def _least_polynomial(self) -> fmpq_poly:
        from flint import fmpq_poly

        least, undecided = self._least_candidates
        polynomial = fmpq_poly([1] if least is None else [-least.numerator, least.denominator])
        for matrix in undecided:
            polynomial *= matrix.polynomial
        return polynomial

    def compare_least(self, other: Spectrum) -> int:
        ours, theirs = self.least_if_rational, other.least_if_rational
        if ours is not None and theirs is not None:
            return _sign(ours - theirs)
        ends = [*self._interval("E"), *other._interval("E")]
        polynomials = self._least_polynomial(), other._least_polynomial()
        return compare_least_roots(*polynomials, Fraction(min(ends)), Fraction(max(ends)))


def by_value(criterion: Criterion) -> Callable[[Spectrum], Any]:
    """A key that sorts spectra exactly."""
    return functools.cmp_to_key(functools.partial(Spectrum.compare, criterion=criterion))


def _sign(number: Fraction | int) -> int:
    return (number > 0) - (number < 0)
