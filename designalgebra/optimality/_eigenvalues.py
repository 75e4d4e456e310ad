"""The eigenvalues of one dense part of C̃: intervals that surely hold them, and exact forms.

With M that submatrix in reduced coordinates and K = ⊕(I + J), they are the eigenvalues of K·M.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Final

import attrs
import numpy as np

from designalgebra._checks import MAX_COUNT
from designalgebra._ndarrays import Floats
from designalgebra._work import spend
from designalgebra.information._api import (
    Exact,
    ReducedMatrix,
    exact_product,
    rank,
    to_flint,
)

if TYPE_CHECKING:
    from flint import fmpq_poly

_EPSILON: Final = 2.0**-52


@attrs.frozen(eq=False)
class DenseMatrix:
    """A non-singular submatrix on the diagonal of C̃ that is not a multiple of I."""

    reduced: ReducedMatrix

    @cached_property
    def intervals(self) -> Floats:
        """Three rows: the eigenvalues in ascending order, a floor under each and a ceiling.

        For any W, the eigenvalues are those of the pencil (W′MW, W′K⁻¹W). Computed eigenvectors
        make these nearly diagonal and nearly I. Weyl's and Ostrowski's theorems turn the two
        defects, and the worst rounding of the products, into intervals.
        """
        spend(self.reduced.order**2 * (100 + self.reduced.order / 2))
        matrix, identity = self.reduced.matrix.floats(), np.eye(self.reduced.order)
        metric, root = self.reduced.inverse_and_root_of_weights()
        basis = root @ np.linalg.eigh(root @ matrix @ root)[1]
        rounding = (2 * len(matrix) + 8) * _EPSILON * np.square(basis).sum()

        diagonalised = basis.T @ (matrix @ basis)
        values = np.sort(diagonalised.diagonal())
        np.fill_diagonal(diagonalised, 0)
        shift = 2 * np.linalg.norm(diagonalised) + rounding * np.linalg.norm(matrix)
        stretch = 2 * np.linalg.norm(basis.T @ (metric @ basis) - identity)
        stretch += rounding * np.linalg.norm(metric)
        floors = np.maximum(values - shift, 0) / (1 + stretch)
        ceilings = (values + shift) / (1 - stretch) if stretch < 0.5 else 0 * values + MAX_COUNT
        return np.array([np.maximum(values, _EPSILON * shift), floors, ceilings])

    @cached_property
    def _scaled(self) -> Exact:
        """An integer matrix whose eigenvalues are ours times the denominator."""
        return exact_product(self.reduced.weights(), self.reduced.matrix.numerators)

    @cached_property
    def determinant(self) -> Fraction:
        """The product of the eigenvalues."""
        spend(self.reduced.order**4 / 30)
        denominator = self.reduced.matrix.denominator**self.reduced.order
        return Fraction(int(to_flint(self._scaled).det()), denominator)

    @cached_property
    def polynomial(self) -> fmpq_poly:
        """A polynomial whose roots are the eigenvalues."""
        from flint import fmpq_poly

        spend(self.reduced.order**4 / 2)
        scale = fmpq_poly([0, self.reduced.matrix.denominator])
        return fmpq_poly(to_flint(self._scaled).charpoly())(scale)

    @cached_property
    def inverse_trace(self) -> Fraction:
        """The sum of the eigenvalues' reciprocals."""
        ratio = -self.polynomial[1] / self.polynomial[0]
        return Fraction(int(ratio.p), int(ratio.q))

    @cached_property
    def least_if_rational(self) -> Fraction | None:
        """The least eigenvalue, if a rank shows it to be rational; `None` proves nothing."""
        values, floors, ceilings = self.intervals
        denominator, order = self.reduced.matrix.denominator, self.reduced.order
        # A rational eigenvalue of an integer matrix is an integer.
        integer = round(Fraction(values[0]) * denominator)
        guess = Fraction(integer, denominator)
        if not float(floors[0]) <= guess <= float(ceilings[0]):
            return None
        shifted = self._scaled.astype(object) - integer * np.eye(order, dtype=object)
        multiplicity = order - rank(shifted)
        above = float(floors[multiplicity]) if multiplicity < order else math.inf
        return guess if multiplicity and guess < above else None

    def __eq__(self, other: object) -> bool:
        """Whether the two are the same matrix, written in the same way."""
        if not isinstance(other, DenseMatrix):
            return NotImplemented
        ours, theirs = self.reduced, other.reduced
        return (
            ours.matrix.denominator == theirs.matrix.denominator
            and ours.shapes == theirs.shapes
            and np.array_equal(ours.matrix.numerators, theirs.matrix.numerators)
        )


def compare_least_roots(first: fmpq_poly, second: fmpq_poly, low: Fraction, high: Fraction) -> int:
    """The sign of the difference of two least roots, which both lie in (low, high].

    All roots must be real. The interval is halved until only one root of the product is left
    in it or below it; that root belongs to one polynomial or to both.
    """
    product = first * second
    distinct = product // product.gcd(product.derivative())
    n_roots = _roots_up_to(distinct, high)
    while n_roots > 1:
        middle = (low + high) / 2
        if below := _roots_up_to(distinct, middle):
            high, n_roots = middle, below
        else:
            low = middle
    return bool(_roots_up_to(second, high)) - bool(_roots_up_to(first, high))


def _roots_up_to(polynomial: fmpq_poly, point: Fraction) -> int:
    """Descartes' rule counts the roots above a point exactly, when all roots are real."""
    from flint import fmpq, fmpq_poly

    moved = polynomial(fmpq_poly([fmpq(point.numerator, point.denominator), 1]))
    signs = np.array([entry > 0 for entry in moved.numer().coeffs() if entry])
    return int(polynomial.degree()) - int(np.count_nonzero(signs[1:] != signs[:-1]))
