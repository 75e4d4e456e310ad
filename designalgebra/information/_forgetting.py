"""Theorem 3.1: the smallest set of factors through which one is orthogonal to all the rest.

When C is not singular, that set is where the factor's rows of C⁻¹ are not zero. What is not zero
modulo a prime is not zero, and what is zero there is then checked in fractions, so the inverse
itself, whose entries can have thousands of digits, is never formed.
"""

from collections.abc import Iterator

import numpy as np

from designalgebra._ndarrays import Bools, Ints
from designalgebra.information._exact.linear import schur_complement, to_flint
from designalgebra.information._exact.rational import Rational


def neighbours(matrix: Rational, owners: Ints, n_owners: int) -> Bools:
    """Which blocks of a positive definite matrix's inverse are not zero, given each row's block."""
    if n_owners == 1:
        return np.ones((1, 1), dtype=np.bool_)
    patterns = _patterns_modulo_primes(matrix, owners, n_owners)
    pattern = next(patterns)
    while not _zeros_are_exact(matrix, owners, pattern):
        pattern |= next(patterns)
    return pattern


def _patterns_modulo_primes(matrix: Rational, owners: Ints, n_owners: int) -> Iterator[Bools]:
    from flint import fmpz, nmod_mat

    integers = to_flint(matrix.numerators)
    for prime in (n for n in range(2**26, 2, -1) if fmpz(n).is_prime()):
        try:
            entries = nmod_mat(integers, prime).inv().entries()
        except ZeroDivisionError:
            continue
        rows, columns = np.divmod(np.flatnonzero(list(map(int, entries))), len(owners))
        pattern = np.eye(n_owners, dtype=np.bool_)
        pattern[owners[rows], owners[columns]] = True
        yield pattern


def _zeros_are_exact(matrix: Rational, owners: Ints, pattern: Bools) -> bool:
    through = pattern & ~np.eye(len(pattern), dtype=np.bool_)
    sharing: dict[bytes, list[int]] = {}
    for owner in np.flatnonzero(~pattern.all(axis=1)).tolist():
        sharing.setdefault(through[owner].tobytes(), []).append(owner)
    for alike in sharing.values():
        is_eliminated = through[alike[0]][owners]
        kept = np.flatnonzero(~is_eliminated)
        left = schur_complement(matrix, kept, np.flatnonzero(is_eliminated)).numerators
        asked = np.isin(owners[kept], alike)[:, None] & (owners[kept, None] != owners[kept])
        if left[asked].any():
            return False
    return True
