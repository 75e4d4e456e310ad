"""Theorem 3.1: the smallest set of factors through which one is orthogonal to all the rest.

When C is not singular, that set is where the factor's rows of C⁻¹ are not zero. What is not zero
modulo a prime is not zero, and what is zero there is then checked in fractions, so the exact
inverse, whose entries can have thousands of digits, is never formed.
"""

import itertools
from collections.abc import Iterator
from typing import Final

import numpy as np

from designalgebra._ndarrays import Bools, Ints
from designalgebra.information._counting.table import nonorthogonal_in
from designalgebra.information._exact.linear import schur_complement, to_flint
from designalgebra.information._exact.rational import Rational
from designalgebra.information._pairs import component_labels
from designalgebra.information._reduced import ReducedMatrix

_FEW_FACTORS: Final = 5


def needs(matrix: ReducedMatrix) -> Bools:
    """Row A marks A and a set through which it is orthogonal to the rest (Theorem 3.1).

    Factors that are confounded with each other are kept or forgotten together.
    """
    n_factors = len(matrix.level_counts)
    if n_factors <= 2:
        return np.ones((n_factors, n_factors), dtype=np.bool_)
    vectors, rows = np.nonzero(matrix.null_space.numerators.T)
    links = np.stack([matrix.owners[rows[:-1]], matrix.owners[rows[1:]]], axis=1)
    roots = component_labels(n_factors, links[vectors[:-1] == vectors[1:]])
    group = np.unique(roots, return_inverse=True)[1]
    owners = group[matrix.owners[matrix.pivots]]
    return neighbours(matrix.equations.matrix, owners, int(group.max()) + 1)[np.ix_(group, group)]


def likely_separators(matrix: ReducedMatrix) -> Iterator[tuple[int, ...]]:
    """Sets of one or two factors through which all the others may be orthogonal.

    They are so just if the set meets every pair at which the inverse is not zero. Floats
    decide that here, so each set is still to be checked.
    """
    first = range(min(_FEW_FACTORS, len(matrix.level_counts)) if matrix.order <= 256 else 0)
    if matrix.inverse is None:
        yield from (some for size in (1, 2) for some in itertools.combinations(first, size))
        return
    scale = np.sqrt(matrix.inverse.diagonal())
    pattern = np.abs(matrix.inverse) > 1e-9 * scale * scale[:, None]
    pairs = nonorthogonal_in(Rational(pattern.astype(np.int64)), matrix.level_counts)
    covers: set[tuple[int, ...]] = set()
    for one in pairs[:1].ravel().tolist():
        rest = pairs[(pairs != one).all(axis=1)]
        others = (other for other in rest[:1].ravel().tolist() if (rest == other).any(axis=1).all())
        covers |= {tuple(sorted([one, other])) for other in others} if len(rest) else {(one,)}
    yield from sorted(covers, key=lambda cover: (len(cover), cover))


def neighbours(matrix: Rational, owners: Ints, n_owners: int) -> Bools:
    """For each two owners of rows, whether a positive definite matrix's inverse links them."""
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
