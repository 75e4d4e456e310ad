"""Orthogonal arrays whose rows form a vector space.

Such an array has a column for each of a set of points, and strength t when every t of the
points are linearly independent.
"""

import functools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Final

import numpy as np

from designalgebra._ndarrays import Codes, Ints, code_type
from designalgebra.arrays._routes import Size, Step, Widest
from designalgebra.arrays._rules.arithmetic import exact_logarithm, row_sums
from designalgebra.groups._api import GF, LevelGroup, has_field, prime_factors, usual_group

_LARGEST_GREEDY: Final = 2**14


def _span(group: LevelGroup, generator: Ints) -> Codes:
    """All linear combinations of the rows. The first row's coefficient changes slowest."""
    scalars = np.arange(group.order)[:, None]
    rows: Codes = np.zeros((1, generator.shape[1]), dtype=code_type(group.order))
    for vector in generator[::-1]:
        # Multiples of 0 and 1 need no field tables, and so no wait for flint.
        multiples = scalars * vector if vector.max() <= 1 else group.multiply(scalars, vector)
        rows = row_sums(group, multiples, rows)
    return rows


def _spanned(s: int, width: int, points: Callable[[int], Ints]) -> Step:
    group = usual_group(s)
    return Step(width, lambda m: _span(group, points(m)[:, :m]), detail=f"over {group}")


def _coordinates(codes: Ints, s: int, dimension: int) -> Ints:
    """A column of base-s digits for each code, leading digit first."""
    return codes // s ** np.arange(dimension - 1, -1, -1)[:, None] % s


def factorial_and_sum(size: Size, widest: Widest) -> Iterator[Step]:
    """A full factorial and the sum of its columns, over any group."""
    if dimension := exact_logarithm(size.n_rows, size.s):
        points = np.eye(dimension, dimension + 1, dtype=np.int64)
        points[:, -1] = 1
        yield _spanned(size.s, dimension + 1, lambda m: points)


def _projective_points(s: int, dimension: int, n_columns: int) -> Ints:
    """The basis first, so that no run repeats; then points with many non-zero coordinates."""
    basis = s ** np.arange(dimension - 1, -1, -1)
    # The points with leading coordinate 1 have the codes from sʲ to 2sʲ − 1.
    others = np.concatenate(
        [np.arange(2 * unit - 1, max(unit, 2 * unit - 1 - 2 * n_columns), -1) for unit in basis]
    )
    if s == 2:
        # Points of odd weight come first: no three of them are dependent.
        others = others[np.argsort(1 - np.bitwise_count(others) % 2, kind="stable")]
    return _coordinates(np.concatenate([basis, others])[:n_columns], s, dimension)


def rao_hamming(size: Size, widest: Widest) -> Iterator[Step]:
    """All the points of a projective space."""
    s = size.s
    if size.strength == 2 and (dimension := exact_logarithm(size.n_rows, s)) and has_field(s):
        yield _spanned(s, (size.n_rows - 1) // (s - 1), partial(_projective_points, s, dimension))


def _moment_curve(s: int, dimension: int, n_columns: int) -> Ints:
    powers = [np.ones(s, dtype=np.int64)]
    for _ in range(1, dimension):
        powers.append(GF(s).multiply(powers[-1], np.arange(s)))
    # The point at infinity, then the nucleus, which only a conic of even order has.
    return np.hstack([np.array(powers), np.eye(dimension, dtype=np.int64)[:, [-1, 1]]])


def bush(size: Size, widest: Widest) -> Iterator[Step]:
    """The values of all polynomials of degree below the dimension."""
    s = size.s
    dimension = exact_logarithm(size.n_rows, s)
    if dimension and 3 <= dimension <= s and has_field(s):
        width = s + 1 + (dimension == 3 and s % 2 == 0)
        yield _spanned(s, width, partial(_moment_curve, s, dimension))


def _elliptic_quadric(s: int, n_columns: int) -> Ints:
    field = GF(s)
    times = field.multiply
    elements = np.arange(s)
    # x² + xy − cy² has no zero but (0, 0) when c is not of the form x² + x.
    c = int(np.setdiff1d(elements, field.add(times(elements, elements), elements))[0])
    x, y = np.divmod(np.arange(s * s), s)
    norms = field.subtract(times(x, field.add(x, y)), times(c, times(y, y)))
    points = np.hstack([[[0], [0], [0], [1]], np.array([np.ones_like(x), x, y, norms])])
    # (x, y) = (1, 0) moves forward, so that the first four points are a basis.
    points[:, [3, s + 1]] = points[:, [s + 1, 3]]
    return points


def ovoid(size: Size, widest: Widest) -> Iterator[Step]:
    """s² + 1 points of projective 3-space, no three on a line."""
    s = size.s
    if size.strength == 3 and size.n_rows == s**4 and has_field(s):
        yield _spanned(s, s * s + 1, partial(_elliptic_quadric, s))


@functools.cache
def _greedy_points(prime: int, dimension: int, strength: int) -> Ints:
    """Again and again, the least point that no t − 1 of the chosen ones span."""
    n_needed = np.full(prime**dimension, strength, dtype=np.int8)
    n_needed[0] = 0
    codes = np.arange(len(n_needed))
    vectors = GF(len(codes))
    chosen = []
    while n_needed.max() == strength:
        chosen.append(int(n_needed.argmax()))
        shift = vectors.add(codes, chosen[-1])
        shifted = n_needed + 1
        for _ in range(1, prime):
            shifted = shifted[shift]
            n_needed = np.minimum(n_needed, shifted)
    points = _coordinates(np.array(chosen), prime, dimension)
    return points[:, np.argsort(points.sum(axis=0) > 1, kind="stable")]


def lexicode(size: Size, widest: Widest) -> Iterator[Step]:
    """Greedy points over a prime field, for the strengths that no geometry serves."""
    s = size.s
    dimension = exact_logarithm(size.n_rows, s)
    is_small_prime_space = size.n_rows <= _LARGEST_GREEDY and prime_factors(s) == ((s, 1),)
    # For two levels, odd strengths come from folding over.
    is_needed = size.strength > 2 and (s > 2 or size.strength % 2 == 0)
    if dimension and is_small_prime_space and is_needed:
        points = _greedy_points(s, dimension, size.strength)
        yield _spanned(s, points.shape[1], lambda m: points)
