"""Exact linear algebra on integer matrices, by flint or by an integer certificate."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Final, cast

import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra._work import spend
from designalgebra.information._exact.rational import Exact, Rational, exact_product, magnitude

if TYPE_CHECKING:
    from flint import fmpq_mat, fmpz_mat

_PROOF_BITS: Final = 26
_QUICK_ORDER: Final = 128
"""Up to this order flint needs no help from floats."""

_SHORT_DENOMINATOR: Final = 2**12


def to_flint(matrix: Exact) -> fmpz_mat:
    """An integer matrix as flint's, at the price of an elimination."""
    from flint import fmpz_mat

    spend(matrix.size * (300 + 3 * min(matrix.shape)))
    return fmpz_mat(len(matrix), matrix.shape[1], matrix.ravel().tolist())


def from_flint(matrix: fmpz_mat) -> Exact:
    """flint's integer matrix as an array of Python integers."""
    values = np.array([int(entry) for entry in matrix.entries()], dtype=object)
    return values.reshape(matrix.nrows(), matrix.ncols())


def solve(system: Exact, sides: Exact) -> Rational:
    """The X with system·X = sides. The system must not be singular."""
    if not len(system):
        return Rational(sides)
    solution = cast("fmpq_mat", to_flint(system).solve(to_flint(sides)))
    numerators, denominator = solution.numer_denom()
    return Rational(from_flint(numerators), int(denominator))


def certified_inverse(matrix: Rational) -> Floats | None:
    """The float inverse of a positive semidefinite matrix, if integers prove that it has one.

    `None` proves nothing.
    """
    if len(matrix.numerators) == 0:
        return np.zeros((0, 0))
    spend(matrix.numerators.size * (40 + len(matrix.numerators) / 12))
    if (root := inverse_root(matrix.floats())) is None:
        return None
    inverse = root.T @ root
    if not math.isfinite(inverse.trace()):
        return None
    is_proved = _is_near_inverse(inverse, matrix) or _has_full_rank_mod_prime(matrix.numerators)
    return inverse if is_proved else None


def inverse_root(matrix: Floats) -> Floats | None:
    """The lower triangular W with W′W = M⁻¹; `None` if floats do not find M positive definite."""
    try:
        return _lower_inverse(np.asarray(np.linalg.cholesky(matrix), dtype=np.float64))
    except np.linalg.LinAlgError:
        return None


def _lower_inverse(lower: Floats) -> Floats:
    """By halves. NumPy has no triangular inverse, and SciPy's would start a second BLAS."""
    half = len(lower) // 2
    if half <= 32:
        return np.asarray(np.linalg.inv(lower), dtype=np.float64)
    inverse = np.zeros_like(lower)
    top = inverse[:half, :half] = _lower_inverse(lower[:half, :half])
    bottom = inverse[half:, half:] = _lower_inverse(lower[half:, half:])
    inverse[half:, :half] = -bottom @ (lower[half:, :half] @ top)
    return inverse


def _is_near_inverse(inverse: Floats, matrix: Rational) -> bool:
    """Round a multiple of the inverse to an integer matrix R, so small that R·M has no rounding.

    If R·M is strictly diagonally dominant, then it and M are not singular.
    """
    if magnitude(matrix.numerators).bit_length() > _PROOF_BITS:
        matrix = Rational.of(matrix.numerators, matrix.denominator)
    # Long numerators keep their leading bits; each entry then moves by less than one.
    dropped = max(0, magnitude(matrix.numerators).bit_length() - _PROOF_BITS)
    integers = (matrix.numerators >> dropped if dropped else matrix.numerators).astype(np.float64)
    room = 2.0**51 / np.abs(integers).sum(axis=0).max()
    rounded = inverse * (room / inverse.diagonal().max())
    product = np.rint(rounded, out=rounded) @ integers
    np.abs(product, out=product)
    slack = len(inverse) * np.abs(rounded).sum(axis=1) if dropped else 0
    # Dominance needs only the factor 2; asking for 1.5 more than covers the rounding of these sums.
    return bool((1.5 * product.diagonal() > product.sum(axis=1) + slack).all())


def _has_full_rank_mod_prime(matrix: Exact) -> bool:
    """A determinant that is not zero modulo a prime is not zero."""
    from flint import nmod_mat

    prime, order = 2**31 - 1, len(matrix)
    spend(matrix.size * (300 + order / 3))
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


def plain_null_space(matrix: Rational) -> Rational | None:
    """`null_space` of a large positive semidefinite matrix, if its entries are short fractions.

    They are, where factors are nested or confounded. Floats propose them and integers check.
    """
    order = len(matrix.numerators)
    if order <= _QUICK_ORDER or not matrix.numerators.any():
        return None
    spend(order**2 * (20 + order / 40))
    values = matrix.floats()
    scale = values.diagonal().max()
    try:
        lower = np.linalg.cholesky(values + np.eye(order) * (scale * 2.0**-36))
    except np.linalg.LinAlgError:
        return None
    is_free = np.square(lower.diagonal()) < scale * 2.0**-20
    free, pivots = np.flatnonzero(is_free), np.flatnonzero(~is_free)
    if (inverse := certified_inverse(matrix[np.ix_(pivots, pivots)])) is None:
        return None
    basis = np.zeros((order, len(free)))
    basis[pivots] = -(inverse @ values[np.ix_(pivots, free)]) * (pivots[:, None] < free)
    basis[free, np.arange(len(free))] = denominator = 1
    while len(odd := basis[np.abs(basis - np.rint(basis)) > 1e-5]):
        more = Fraction(float(odd[0])).limit_denominator(_SHORT_DENOMINATOR).denominator
        basis, denominator = basis * more, denominator * more
        if more == 1 or denominator > _SHORT_DENOMINATOR:
            return None
    whole = np.rint(basis.clip(-(2.0**40), 2.0**40)).astype(np.int64)
    return None if exact_product(matrix.numerators, whole).any() else Rational(whole, denominator)


def rank(matrix: Exact) -> int:
    """The exact rank."""
    return int(to_flint(matrix).rank()) if matrix.any() else 0


def schur_complement(matrix: Rational, kept: Ints, eliminated: Ints) -> Rational:
    """M_KK − M_KE M_EE⁻ M_EK of a positive semidefinite matrix."""
    if not matrix.numerators[np.ix_(eliminated, kept)].any():
        return matrix[np.ix_(kept, kept)]
    matrix = Rational.of(matrix.numerators, matrix.denominator)
    if certified_inverse(matrix[np.ix_(eliminated, eliminated)]) is None:
        eliminated = eliminated[echelon(matrix.numerators[np.ix_(eliminated, eliminated)])[0]]
    cross = matrix.numerators[np.ix_(eliminated, kept)]
    system = matrix.numerators[np.ix_(eliminated, eliminated)]
    if len(kept) > len(eliminated):
        # With more right-hand sides than unknowns it is cheaper to invert, and multiply by BLAS.
        inverse = solve(system, np.eye(len(eliminated), dtype=np.int64))
        solution = Rational(_product(inverse.numerators, cross), inverse.denominator)
    else:
        solution = solve(system, cross)
    explained = _product(cross.T, solution.numerators)
    denominator = solution.denominator * matrix.denominator
    total = matrix[np.ix_(kept, kept)] + Rational(-explained, denominator)
    return Rational.of(total.numerators, total.denominator)


def _product(left: Exact, right: Exact) -> Exact:
    """flint multiplies long integers far faster than NumPy does."""
    if (
        left.size * right.shape[1] < 2**16
        or (magnitude(left) * magnitude(right)).bit_length() < 100
    ):
        return exact_product(left, right)
    spend(len(left) * right.shape[1] * (1000 + 3 * len(right)))
    return from_flint(to_flint(left) * to_flint(right))
