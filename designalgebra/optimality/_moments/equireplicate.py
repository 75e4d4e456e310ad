"""Bounds among the block designs that are equally replicated. They prove nothing of the others."""

import math
from collections.abc import Mapping
from fractions import Fraction

from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._moments.block_designs import MOST_RUNS, by_concurrences
from designalgebra.optimality._spectrum import Spectrum


def equireplicate_bounds(v: int, sizes: Mapping[int, int]) -> dict[Criterion, float]:
    """Through the dual, which has the same efficiency factors but for v − b that are 1."""
    (k, b), *others = sizes.items()
    if others or b * k % v or not k < v or b * k > MOST_RUNS:
        return {}
    r, bounds = b * k // v, dict[Criterion, float]()
    for criterion in CRITERIA if r < b < v else ():
        dual = by_concurrences(b, v, r, criterion).rationals
        eigenvalues = [(Fraction(r), v - b), *((mu * r / k, times) for mu, times in dual.items())]
        bounds[criterion] = Spectrum.of_rationals(eigenvalues).value(criterion)
    small, large = sorted([v, b])
    if reciprocals := _by_three_moments(small, r * k - b * k // small):
        cost = k * reciprocals + Fraction(large - small, r) * (v > b)
        bounds["A"] = min(bounds.get("A", math.inf), float((v - 1) / cost))
    return bounds


def _by_three_moments(order: int, degree: int) -> Fraction | None:
    """The least Σ 1/(d − λ), over all but the greatest eigenvalue of a d-regular multigraph."""
    if not 1 < degree < order - 1:
        return None
    sums = [order - 1, -degree, order * degree - degree**2, -(degree**3)]
    mean, second, third = (total / sums[0] for total in sums[1:])
    variance = second - mean**2
    skew = (third - 3 * mean * second + 2 * mean**3) / variance
    # The cubic touches 1/(d − λ) at the roots of λ² − sλ + p. Gauss's nodes are the best.
    s, p = (Fraction(x) for x in (2 * mean + skew, mean**2 + mean * skew - variance))
    cubic = [Fraction(1)]
    for coefficient in (-2 * s, s * s + 2 * p, -2 * s * p):
        cubic.insert(0, cubic[0] * degree + coefficient)
    scale = (degree**2 - s * degree + p) ** 2
    total = sum(c * power for c, power in zip(cubic, sums, strict=True))
    return total / scale if min(cubic[1:]) >= 0 and total > 0 and scale else None
