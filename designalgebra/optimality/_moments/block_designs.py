"""Bounds for one factor with v levels in b blocks, binary or not and equally replicated or not."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Final

import numpy as np
from numpy.typing import NDArray

from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._moments.lemma import (
    COSTS,
    MARGIN,
    extreme_spectrum,
    flat_above,
    least_costs,
    least_squares,
    spread,
)
from designalgebra.optimality._spectrum import Spectrum, by_value

_MOST_LEVELS: Final = 2**14
MOST_RUNS: Final = 2**20
_MOST_EDGE_COUNTS: Final = 2**14
_MOST_SPARE_RUNS: Final = 20
"""Beyond one for each level. The replications are the partitions of so many."""
_MOST_LISTED_LEVELS: Final = 24


def design_bounds(v: int, sizes: Mapping[int, int]) -> Iterator[tuple[Criterion, str, Spectrum]]:
    """Each has v − 1 eigenvalues. Some design must be connected."""
    b, n, k = sum(sizes.values()), sum(k * times for k, times in sizes.items()), max(sizes)
    if v > _MOST_LEVELS or n > MOST_RUNS:
        return
    if len(sizes) == 1 and k < v:
        yield from ((c, "concurrence bound", by_concurrences(v, b, k, c)) for c in CRITERIA)
        if not n % v:
            yield "E", "cut bound", Spectrum.of_rationals([(_by_cuts(v, n // v, k), v - 1)])
    if 1 < b < v:
        yield "D", "dual bound", _by_the_dual(v, n, sizes)
        yield "A", "bound by the blocks' rank", _by_rank(v, n, b, k)


def by_concurrences(v: int, b: int, k: int, criterion: Criterion) -> Spectrum:
    """The best that two moments allow, over the number of edges in the concurrence graph."""
    most, p = b * k * (k - 1) // 2, v - 1

    def moments(edges: Ints) -> Ints:
        degrees = least_squares(2 * edges, v)
        degrees[edges == most] = (k - 1) ** 2 * int(least_squares(b * k, v))
        return np.asarray(degrees + 2 * least_squares(edges, v * p // 2))

    edges = np.arange(max(p, most - _MOST_EDGE_COUNTS), most + 1)
    trace, squares = 2 * edges / k, moments(edges.astype(np.float64)) / k**2
    delta = spread(p, trace, squares)[0]
    least, greatest = (trace / p - delta).clip(1e-12), trace / p + (p - 1) * delta
    values = {
        "A": p / ((p - 1) / least + 1 / greatest),
        "D": least * (greatest / least) ** (1 / p),
        "E": least,
    }[criterion]
    near = edges[values >= values.max() * (1 - MARGIN)].astype(object)
    spectra = [
        extreme_spectrum(p, Fraction(2 * count, k), Fraction(total, k * k))
        for count, total in zip(near.tolist(), moments(near).tolist(), strict=True)
    ]
    if edges[0] > p:
        spectra.append(Spectrum.of_rationals([(Fraction(2 * int(edges[0]), k * p), p)]))
    return max(spectra, key=by_value(criterion))


def _by_cuts(v: int, r: int, k: int) -> Fraction:
    degree, scarce = r * (k - 1), v * (r - 1) * (k - 1)
    even = min(Fraction(degree + degree // (v - 1)), Fraction(scarce, v - k))
    return max(Fraction(scarce, v - 1), even) / k


def _by_the_dual(v: int, n: int, sizes: Mapping[int, int]) -> Spectrum:
    """The bound's factors, shared out among v − 1 eigenvalues."""
    *others, last = Counter(sizes).elements()
    first, second, *rest = ((n + level) // v for level in range(v))
    dual, b = Fraction(n - v, len(others)), len(others) + 1
    pairs = Counter(zip(rest, others, strict=False))
    return Spectrum.of_rationals(
        [
            *((r * dual / k, times) for (r, k), times in pairs.items()),
            *((Fraction(r), times) for r, times in Counter(rest[b - 1 :]).items()),
            (Fraction(first * second * v, b * last), 1),
        ]
    )


def _by_rank(v: int, n: int, b: int, k: int) -> Spectrum:
    def value(reciprocals: Floats, roots: Floats) -> float:
        return (v - 1) / float((reciprocals + roots**2 / (b - v / k)).min())

    if n - v > _MOST_SPARE_RUNS or v > _MOST_LISTED_LEVELS:
        high = np.arange(b - 1, n - (v - b))
        high = high[high // (b - 1) >= -((high + 1 - n) // (v - b))]
        return flat_above(
            value(_powers(n - 1 - high, v - b, -1), _powers(high, b - 1, -0.5)), v - 1
        )
    r = np.array([*_partitions(n - v, v, n - v)]) + 1
    is_even = r[:, 0] == r[:, -1]
    mu = np.linalg.eigvalsh(r[:, :, None] * (np.eye(v) - r[:, None] / n))[~is_even, 1:]
    uneven = value((1 / mu[:, : v - b]).sum(axis=1), (mu[:, v - b :] ** -0.5).sum(axis=1))
    spectra = [flat_above(uneven, v - 1)]
    if is_even.any():
        lower = (b - Fraction(v, k)) / (b - 1) * (n // v)
        spectra.append(Spectrum.of_rationals([(Fraction(n // v), v - b), (lower, b - 1)]))
    return max(spectra, key=by_value("A"))


def _powers(total: Ints, count: int, exponent: float) -> Floats:
    """The sum of the powers of so many integers, as even as their total allows."""
    each, extra = np.divmod(total, count)
    return np.asarray((count - extra) * (each + 0.0) ** exponent + extra * (each + 1.0) ** exponent)


def _partitions(total: int, n_parts: int, greatest: int) -> Iterator[tuple[int, ...]]:
    if not total:
        yield (0,) * n_parts
    for first in range(math.ceil(total / n_parts), min(total, greatest) + 1) if total else ():
        yield from ((first, *rest) for rest in _partitions(total - first, n_parts - 1, first))


def may_be_completed(tables: Ints, b: int, k: int, criterion: Criterion, limit: float) -> Bools:
    """Whether a design that begins with these blocks of k can cost at most the limit.

    Blocks descend lexicographically, so a level before the last block's first is finished.
    """
    n_tables, v, n_listed = tables.shape
    is_finished = (tables[:, :, -1].cumsum(axis=1) == 0) | (n_listed == b)
    first, second = np.triu_indices(v, 1)
    floats = tables.astype(np.float32)
    meetings = (floats @ floats.swapaxes(1, 2))[:, first, second].astype(np.int32)
    degrees, most = (tables * (k - tables)).sum(axis=2), b * k * (k - 1) // 2
    at_best = meetings.sum(axis=1) + (b - n_listed) * k * (k - 1) // 2

    def squares(counts: NDArray[np.integer], are_final: Bools, total: int) -> Ints:
        """The even spread, and what each count that has left it for good adds to that."""
        over = counts - total // counts.shape[1]
        excess = (over * (over - 1) * (are_final | (over > 1))).sum(axis=1)
        return np.asarray(least_squares(total, counts.shape[1]) + excess)

    is_open, costs = np.zeros(n_tables, dtype=np.bool_), COSTS[criterion]
    for edges in range(most, v - 2, -1):
        if costs.flat(2 * edges / k / (v - 1), v - 1) > limit:
            break
        left = np.flatnonzero(~is_open & (at_best >= edges))
        unit, final = (k - 1 if edges == most else 1), is_finished[left]
        total = unit**2 * squares(degrees[left] // unit, final, 2 * edges // unit)
        total += 2 * squares(meetings[left], final[:, first], edges)
        order, trace = np.full(len(left), v - 1), np.full(len(left), 2 * edges / k)
        is_open[left] = least_costs(costs, order, trace, total / k**2) <= limit
    return is_open
