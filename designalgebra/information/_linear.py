"""Exact linear algebra on integer matrices, by flint or by an integer certificate."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.information._rational import Exact, Rational, exact_product, magnitude

if TYPE_CHECKING:
    from flint import fmpq_mat, fmpz_mat


def to_flint(matrix: Exact) -> fmpz_mat:
    """An integer matrix as flint's."""
    from flint import fmpz_mat

    return fmpz_mat(len(matrix), matrix.shape[1], matrix.ravel().tolist())


def from_flint(matrix: fmpz_mat) -> Exact:
    """flint's integer matrix as an array of Python integers."""
    values = np.array([int(entry) for entry in matrix.entries()], dtype=object)
    return values.reshape(matrix.nrows(), matrix.ncols())


def certified_inverse(matrix: Rational) -> Floats | None:
    """A float inverse, if integer arithmetic can prove that one exists; `None` proves nothing.

    The float inverse is scaled and rounded to an integer matrix R, small enough for R·M to be
    computed without rounding. If R·M is strictly diagonally dominant, M is not singular.
    """
    order = len(matrix.numerators)
    if order == 0:
        return np.zeros((0, 0))
    values = matrix.floats()
    try:
        inverse = np.asarray(np.linalg.inv(values), dtype=np.float64)
    except np.linalg.LinAlgError:
        return None
    largest = max(inverse.max(), -inverse.min())
    if not math.isfinite(largest):
        return None
    # Long numerators keep their leading bits; each entry then moves by less than one.
    dropped = max(0, magnitude(matrix.numerators).bit_length() - 22)
    integers = (matrix.numerators >> dropped if dropped else matrix.numerators).astype(np.float64)
    room = 2.0**51 / (np.abs(integers).sum() + order * order)
    if room < 2**20:
        return inverse if _has_full_rank_mod_prime(matrix.numerators) else None
    rounded = np.rint(inverse * (room / largest))
    product = np.abs(rounded @ integers)
    slack = order * np.abs(rounded).sum(axis=1) if dropped else 0
    if (2 * product.diagonal() > product.sum(axis=1) + slack).all():
        return inverse
    return inverse if _has_full_rank_mod_prime(matrix.numerators) else None


def _has_full_rank_mod_prime(matrix: Exact) -> bool:
    """A determinant that is not zero modulo a prime is not zero."""
    from flint import nmod_mat

    prime, order = 2**31 - 1, len(matrix)
    return nmod_mat(order, order, (matrix % prime).ravel().tolist(), prime).rank() == order


def echelon(matrix: Exact) -> tuple[Ints, Rational]:
    """The first columns that are independent, and the non-zero rows of the reduced echelon form."""
    reduced, denominator, rank = to_flint(matrix).rref()
    rows = from_flint(reduced)[:rank]
    pivots = (rows != 0).argmax(axis=1) if rank else np.zeros(0, dtype=np.int64)
    return pivots, Rational.of(rows, int(denominator) if rank else 1)


def null_space(matrix: Exact) -> Rational:
    """A basis of the solutions of matrix·x = 0, as columns."""
    pivots, rows = echelon(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((matrix.shape[1], len(free)), dtype=object)
    basis[pivots] = -rows.numerators[:, free]
    basis[free, np.arange(len(free))] = rows.denominator
    return Rational.of(basis, rows.denominator)


def rank(matrix: Exact) -> int:
    """The exact rank."""
    return int(to_flint(matrix).rank()) if matrix.any() else 0


def schur_complement(matrix: Rational, kept: Ints, eliminated: Ints) -> Rational:
    """M_KK − M_KE M_EE⁻ M_EK of a positive semidefinite matrix."""
    corner = matrix[np.ix_(kept, kept)]
    if not matrix.numerators[np.ix_(eliminated, kept)].any():
        return corner
    if certified_inverse(matrix[np.ix_(eliminated, eliminated)]) is None:
        eliminated = eliminated[echelon(matrix.numerators[np.ix_(eliminated, eliminated)])[0]]
    cross = matrix.numerators[np.ix_(eliminated, kept)]
    system = to_flint(matrix.numerators[np.ix_(eliminated, eliminated)])
    # With more right-hand sides than unknowns it is cheaper to invert, and multiply by BLAS.
    inverts = len(kept) > len(eliminated)
    sides = np.eye(len(eliminated), dtype=np.int64) if inverts else cross
    numerators, denominator = cast("fmpq_mat", system.solve(to_flint(sides))).numer_denom()
    solution = exact_product(from_flint(numerators), cross) if inverts else from_flint(numerators)
    explained = exact_product(cross.T, solution)
    total = corner + Rational(-explained, int(denominator) * matrix.denominator)
    return Rational.of(total.numerators, total.denominator)
