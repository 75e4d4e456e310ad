"""Number theory for choosing a construction, and group arithmetic that keeps codes narrow."""

import numpy as np

from designalgebra._ndarrays import Codes, code_type
from designalgebra.groups._api import GF, LevelGroup, narrow_sum, prime_factors


def divisors(number: int) -> list[int]:
    """The divisors, ascending."""
    found = [1]
    for prime, exponent in prime_factors(number):
        found = [d * prime**e for d in found for e in range(exponent + 1)]
    return sorted(found)


def exact_logarithm(number: int, base: int) -> int | None:
    """The k with base ** k == number, if there is one."""
    exponent = 0
    while number % base == 0:
        number, exponent = number // base, exponent + 1
    return exponent if number == 1 else None


def quadratic_character(field: GF) -> Codes:
    """For each element: 1 if it is a non-zero square, −1 if it is no square, and 0 for 0."""
    character = np.full(field.order, -1, dtype=np.int8)
    elements = np.arange(field.order)
    character[field.multiply(elements, elements)] = 1
    character[0] = 0
    return character


def row_sums(group: LevelGroup, slow: Codes, fast: Codes) -> Codes:
    """Every row of `slow` added to every row of `fast`. Either may be a single column."""
    width = max(slow.shape[1], fast.shape[1])
    sums = np.empty((len(slow), len(fast), width), dtype=code_type(group.order))
    for chunk in row_chunks(len(slow), len(fast) * width):
        sums[chunk] = narrow_sum(group, slow[chunk, None, :], fast)
    return sums.reshape(-1, width)


def row_chunks(n_rows: int, row_length: int) -> list[slice]:
    """Slices of about a million entries, which bound the size of temporary arrays."""
    height = max(1, 2**20 // row_length)
    return [slice(start, start + height) for start in range(0, n_rows, height)]
