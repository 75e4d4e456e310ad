"""The least cost of a matrix whose trace and sum of squares are known, in floats or in fractions.

A cost is tr C⁻¹ under A, 1/det C under D and 1/λ_min under E. Floats screen many cases at once.
Whatever they cannot tell apart by `MARGIN` is done again in fractions, by the same code.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Final, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from designalgebra._ndarrays import Ints
from designalgebra.optimality._criteria import Criterion
from designalgebra.optimality._spectrum import Spectrum

Numbers: TypeAlias = NDArray[Any]
"""Floats, or `Fraction` objects."""

MARGIN: Final = 1e-9
"""Far more than the relative rounding error of any cost that is near the best."""

fractions_of: Final = np.frompyfunc(Fraction, 1, 1)


@attrs.frozen
class Costs:
    """How the costs under one criterion add up."""

    combine: np.ufunc
    """Of two diagonal parts. The whole matrix costs at least this."""
    nothing: int
    of_moments: Callable[[Ints, Numbers, Numbers, Numbers], Numbers]
    """Given the order, the least eigenvalue, and its sum and product with the greatest."""
    flat: Callable[[float, int], float]
    """The cost of so many equal eigenvalues."""
    value: Callable[[float, int], float]
    """The inverse of `flat`."""
    without: Callable[[float, float], float]
    """What a total leaves for one part, beside another."""

    def of_eigenvalues(self, eigenvalues: Numbers) -> Numbers:
        """For each row."""
        return np.asarray(self.combine.reduce(1 / eigenvalues, axis=-1))


COSTS: Final[Mapping[Criterion, Costs]] = {
    "A": Costs(
        np.add,
        0,
        lambda p, least, total, product: (p - 2) / least + total / product,
        lambda value, p: p / value,
        lambda cost, p: p / cost,
        lambda total, part: total - part,
    ),
    "D": Costs(
        np.multiply,
        1,
        lambda p, least, total, product: 1 / (least ** (p - 2) * product),
        lambda value, p: value**-p,
        lambda cost, p: float(cost ** (-1 / p)),
        lambda total, part: total / part,
    ),
    "E": Costs(
        np.maximum,
        0,
        lambda p, least, total, product: 1 / least,
        lambda value, p: 1 / value,
        lambda cost, p: 1 / cost,
        lambda total, part: total,
    ),
}


def root_or_below(square: Fraction) -> Fraction:
    """The square root if it is rational, and otherwise a fraction just below it."""
    scale = 2**48
    root = math.isqrt(square.numerator * square.denominator * scale**2)
    return Fraction(root, square.denominator * scale)


def spread(order: Ints | int, trace: Numbers, squares: Numbers) -> tuple[Numbers, Numbers]:
    """δ, never rounded up, and δ²."""
    is_exact = trace.dtype == object
    excess = squares * (1 if is_exact else 1 - 1e-14) - trace * trace / order
    square = np.maximum(excess, 0 * trace) / (order * np.maximum(order - 1, 1))
    return (np.frompyfunc(root_or_below, 1, 1) if is_exact else np.sqrt)(square), square


def least_costs(costs: Costs, order: Ints, trace: Numbers, squares: Numbers) -> Numbers:
    """∞ where no positive definite matrix has these moments."""
    mean, (delta, square) = trace / order, spread(order, trace, squares)
    is_possible = mean > delta
    delta, square = delta * is_possible, square * is_possible
    least, greatest = mean - delta, mean + (order - 1) * delta
    # Two eigenvalues have a rational product, even if δ is irrational.
    product = np.where(order == 2, mean * mean - square, least * greatest)
    cost = costs.of_moments(order.astype(trace.dtype), least, least + greatest, product)
    return np.where(is_possible, cost, math.inf)


def extreme_spectrum(order: int, trace: Fraction, squares: Fraction) -> Spectrum:
    """No such matrix is better under A, D or E. It is empty if there is none."""
    delta, mean = spread(order, np.array([trace]), np.array([squares]))[0][0], trace / order
    eigenvalues = [(mean - delta, order - 1), (mean + (order - 1) * delta, 1)]
    return Spectrum.of_rationals(eigenvalues) if mean > delta else Spectrum()


def flat_above(value: float, order: int) -> Spectrum:
    """Equal eigenvalues, above a value that was computed in floats by more than its error."""
    return Spectrum.of_rationals([(Fraction(value * (1 + 4 * MARGIN)), order)])


def least_squares(total: Numbers | int, count: int) -> Numbers:
    """The least sum of squares of so many integers with this total."""
    each, extra = total // count, total % count
    return np.asarray(count * each * each + extra * (2 * each + 1))
