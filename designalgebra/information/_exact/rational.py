"""Exact arrays: integers that never overflow, over one common denominator."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from designalgebra._ndarrays import Codes, Floats, Ints
from designalgebra._work import spend

Exact: TypeAlias = Ints | NDArray[np.object_]
"""int64 where that is safe, and Python integers where it is not."""


def magnitude(values: Exact | Floats) -> int:
    """The largest absolute value."""
    return max(int(values.max()), -int(values.min())) if values.size else 0


def wide_enough(values: Exact, bound: int) -> Exact:
    """`values` in a type that holds every integer up to `bound` in size."""
    return values.astype(np.int64 if bound < 2**63 else object, copy=False)


def concatenated(parts: Sequence[Exact], axis: int = 0) -> Exact:
    """`np.concatenate`, whose own signature forgets that the result is exact."""
    return cast("Exact", np.concatenate(parts, axis=axis))


def exact_product(left: Exact, right: Exact) -> Exact:
    """A matrix product, by BLAS whenever no partial sum can outgrow the mantissa."""
    bound = max(1, magnitude(left)) * max(1, magnitude(right)) * max(1, left.shape[-1])
    n_products = left.size * (right.shape[-1] if right.ndim > 1 else 1)
    if bound < 2**53:
        spend(n_products / 40 + 2 * (left.size + right.size + n_products / max(1, left.shape[-1])))
        kind = np.float32 if bound < 2**24 else np.float64
        return np.asarray(left.astype(kind) @ right.astype(kind), dtype=np.int64)
    if bound.bit_length() > 150 or min(left.ndim, right.ndim) < 2 or left.size < 2**8:
        spend(60 * n_products)
        return np.asarray(wide_enough(left, bound) @ wide_enough(right, bound))
    # Split the longer operand into high and low halves, until BLAS can take the pieces.
    if magnitude(left) < magnitude(right):
        return exact_product(right.swapaxes(-1, -2), left.swapaxes(-1, -2)).swapaxes(-1, -2)
    shift = magnitude(left).bit_length() // 2
    high, low = (
        wide_enough(exact_product(wide_enough(half, magnitude(half)), right), 4 * bound)
        for half in (left >> shift, left & (2**shift - 1))
    )
    return np.asarray((high << shift) + low)


def exact_gram(matrix: Exact) -> Exact:
    """M′M. BLAS does half the work when it sees one operand twice."""
    if magnitude(matrix) ** 2 * len(matrix) >= 2**24:
        return exact_product(matrix.T, matrix)
    spend(matrix.size * matrix.shape[1] / 80)
    floats = matrix.astype(np.float32)
    return np.asarray(floats.T @ floats, dtype=np.int64)


def distinct_rows(rows: Exact | Codes) -> tuple[Ints, Ints]:
    """The position of one row of each kind, and the kind of every row."""
    spend(50 * len(rows) + rows.size * (100 if rows.dtype == object else 3))
    flat = np.ascontiguousarray(rows.reshape(len(rows), -1))
    keys: NDArray[np.generic]
    if flat.shape[1] == 0:
        keys = np.zeros(len(flat), dtype=np.int64)
    elif flat.dtype == object:
        kinds: dict[tuple[int, ...], int] = {}
        keys = np.array([kinds.setdefault(tuple(row), len(kinds)) for row in flat.tolist()])
    elif flat.shape[1] == 1:
        keys = flat.ravel()
    else:
        keys = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    return first, kind


@attrs.frozen(eq=False)
class Rational:
    """An array of fractions with a common positive denominator."""

    numerators: Exact
    denominator: int = 1

    @classmethod
    def of(cls, numerators: Exact, denominator: int) -> Rational:
        """The same array in lowest terms and in the narrowest safe type."""
        spend(numerators.size * (200 if numerators.dtype == object else 15))
        divisor = math.gcd(int(np.gcd.reduce(numerators, axis=None, initial=0)), denominator)
        divisor = divisor if denominator > 0 else -divisor
        lowest = wide_enough(numerators, max(magnitude(numerators), abs(divisor))) // divisor
        return cls(wide_enough(lowest, magnitude(lowest)), denominator // divisor)

    def __getitem__(self, index: int | Ints | tuple[Ints, ...]) -> Rational:
        return Rational(self.numerators[index], self.denominator)

    def __add__(self, other: Rational) -> Rational:
        spend(4 * self.numerators.size)
        denominator = math.lcm(self.denominator, other.denominator)
        terms = [(part.numerators, denominator // part.denominator) for part in (self, other)]
        bound = sum(max(1, magnitude(values)) * scale for values, scale in terms)
        first, second = (wide_enough(values, bound) * scale for values, scale in terms)
        return Rational(first + second, denominator)

    def over(self, denominator: int) -> Rational:
        """The same array over a multiple of its denominator."""
        if (scale := denominator // self.denominator) == 1:
            return self
        bound = max(1, magnitude(self.numerators)) * scale
        return Rational(wide_enough(self.numerators, bound) * scale, denominator)

    def key(self) -> tuple[object, ...]:
        """Hashable, and equal exactly when the entries are."""
        lowest = Rational.of(self.numerators, self.denominator)
        values = lowest.numerators
        entries = tuple(values.flat) if values.dtype == object else values.tobytes()
        return values.shape, lowest.denominator, entries

    def floats(self) -> Floats:
        """The nearest floats."""
        bound = max(magnitude(self.numerators), self.denominator)
        return np.asarray(wide_enough(self.numerators, bound) / self.denominator, dtype=np.float64)

    def fractions(self) -> NDArray[np.object_]:
        """The entries as `Fraction`s. Equal entries share one object."""
        values, kind = np.unique(self.numerators.ravel(), return_inverse=True)
        distinct = np.array([Fraction(n, self.denominator) for n in values.tolist()], dtype=object)
        return distinct[kind].reshape(self.numerators.shape)
