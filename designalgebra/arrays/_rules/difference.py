"""Constructions of difference matrices, over GF(s) for a prime power s and Z(s) otherwise."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Final

import numpy as np

from designalgebra._ndarrays import Codes, code_type
from designalgebra.arrays._routes import Construction, Route, Size, Step, Widest
from designalgebra.arrays._rules.arithmetic import (
    divisors,
    quadratic_character,
    row_chunks,
    row_sums,
)
from designalgebra.arrays._rules.seeds import digit_columns, seeds
from designalgebra.groups._api import GF, LevelGroup, has_field, prime_factors, usual_group


def _products(group: LevelGroup, n_columns: int) -> Codes:
    elements = np.arange(group.order)
    table = np.empty((group.order, n_columns), dtype=code_type(group.order))
    for chunk in row_chunks(group.order, n_columns):
        table[chunk] = group.multiply(elements[chunk, None], elements[:n_columns])
    return table


def _multiplication_table(size: Size, widest: Widest) -> Iterator[Step]:
    s = size.s
    if size.n_rows == s:
        # Two columns must differ by a unit, and mod s only those below its least prime do.
        width = s if has_field(s) else prime_factors(s)[0][0]
        group = usual_group(s)
        yield Step(width, partial(_products, group), detail=f"of {group}")


def _from_hadamard(size: Size, widest: Widest) -> Iterator[Step]:
    if size.s == 2 and (matrix := widest(Size("hadamard", size.n_rows))):
        yield Step(matrix.width, lambda m: (matrix.build(m) < 0).view(np.uint8), (matrix,))


def _quadratic_matrix(q: int, n_columns: int) -> Codes:
    """Four q × q blocks with entries ax² + 2bxy + cy², for a non-square n.

    Columns from different halves differ by e + (a square) in the upper blocks and by
    e + n·(a square) in the lower ones, with the same e, so each element occurs twice.
    """
    field = GF(q)
    times = field.multiply
    n = int(np.argmin(quadratic_character(field)))
    n_less_one = int(field.subtract(n, 1))
    x = np.arange(q)[:, None]

    def block(a: int, b: int, c: int, width: int) -> Codes:
        y = np.arange(width)
        squares = field.add(times(a, times(x, x)), times(c, times(y, y)))
        return field.add(squares, times(field.add(b, b), times(x, y))).astype(code_type(q))

    left, right = min(n_columns, q), max(n_columns - q, 0)
    upper = [block(1, 1, 0, left), block(0, n, 0, right)]
    lower = [block(n, n, n_less_one, left), block(0, n, int(times(n, n_less_one)), right)]
    return np.block([upper, lower])


def _quadratic(size: Size, widest: Widest) -> Iterator[Step]:
    q = size.s
    if size.n_rows == 2 * q and q % 2 and has_field(q):
        yield Step(2 * q, partial(_quadratic_matrix, q), detail=f"over GF({q})")


def _rotated_matrix(key: int, period: int, n_columns: int) -> Codes:
    base = digit_columns("difference_columns", key)
    groups = base.reshape(-1, period, base.shape[1])
    rotations = [np.roll(groups, turn, axis=1).reshape(base.shape) for turn in range(period)]
    return np.hstack(rotations)[:, :n_columns]


def _circulant_blocks(size: Size, widest: Widest) -> Iterator[Step]:
    key = size.n_rows * size.s
    seed = seeds("difference_columns").get(key)
    if seed and len(seed["columns"][0]) == size.n_rows and has_field(size.s):
        build = partial(_rotated_matrix, key, seed["period"])
        yield Step(seed["period"] * len(seed["columns"]), build, detail=f"from {seed['source']}")


def hanani_matrix() -> Codes:
    """D(12,6) over Z(2) × Z(6), with (a, b) written as 6a + b."""
    return digit_columns("difference_columns", 144)


def _hanani(size: Size, widest: Widest) -> Iterator[Step]:
    if (size.n_rows, size.s) == (12, 6):
        yield Step(6, lambda m: hanani_matrix()[:, :m] % 6)


def _kronecker_sum_matrix(large: Route, small: Route, n_columns: int) -> Codes:
    inner = small.build(min(small.width, n_columns))
    outer = large.build(math.ceil(n_columns / small.width))
    of_outer, of_inner = np.divmod(np.arange(n_columns), small.width)
    return row_sums(usual_group(large.size.s), outer[:, of_outer], inner[:, of_inner])


def _kronecker_sum(size: Size, widest: Widest) -> Iterator[Step]:
    index, remainder = divmod(size.n_rows, size.s**2)
    for factor in () if remainder else divisors(index):
        if factor * factor > index:
            return
        if (small := widest(size.with_rows(factor * size.s))) and (
            large := widest(size.with_rows(index // factor * size.s))
        ):
            build = partial(_kronecker_sum_matrix, large, small)
            yield Step(large.width * small.width, build, (large, small))


def _projection(size: Size, widest: Widest) -> Iterator[Step]:
    s = size.s
    finer = s * prime_factors(s)[0][0]
    if has_field(finer) and (part := widest(size._replace(s=finer))):
        # Dropping the leading digit of a code respects the field's addition.
        yield Step(part.width, lambda m: (part.build(m) % s).astype(code_type(s)), (part,))


def _chinese_remainder_matrix(first: Route, second: Route, n_columns: int) -> Codes:
    a, b = first.size.s, second.size.s
    dtype = code_type(a * b)
    slow, fast = first.build(n_columns).astype(dtype), second.build(n_columns).astype(dtype)
    return row_sums(usual_group(a * b), slow * b, fast * a)


def _chinese_remainder(size: Size, widest: Widest) -> Iterator[Step]:
    for prime, exponent in prime_factors(size.s):
        rest = size.s // prime
        # Both groups must be cyclic, and an extension field's is not.
        if exponent > 1 or rest == 1 or (has_field(rest) and prime_factors(rest)[0][1] > 1):
            continue
        for factor in divisors(size.n_rows // size.s):
            if (first := widest(Size(size.kind, prime * factor, prime))) and (
                second := widest(Size(size.kind, size.n_rows // (prime * factor), rest))
            ):
                build = partial(_chinese_remainder_matrix, first, second)
                yield Step(min(first.width, second.width), build, (first, second))


def _from_orthogonal_array(size: Size, widest: Widest) -> Iterator[Step]:
    if array := widest(Size("orthogonal_array", size.n_rows, size.s)):
        yield Step(array.width + 1, partial(with_zero_column, array), (array,))


def with_zero_column(array: Route, n_columns: int) -> Codes:
    """A zero column, then the first columns of an array."""
    if n_columns == 1:
        return np.zeros((array.size.n_rows, 1), dtype=code_type(array.size.s))
    return np.pad(array.build(n_columns - 1), ((0, 0), (1, 0)))


DIFFERENCE_CONSTRUCTIONS: Final = tuple(
    Construction("difference_matrix", name, citation, rule)
    for name, citation, rule in (
        ("multiplication table", "Bose & Bush (1952)", _multiplication_table),
        ("Hadamard matrix", "", _from_hadamard),
        ("quadratic forms", "Masuyama (1957); Jungnickel (1979)", _quadratic),
        ("circulant blocks", "", _circulant_blocks),
        ("Hanani's matrix mod 6", "Hanani (1975)", _hanani),
        ("Kronecker sum", "Shrikhande (1964)", _kronecker_sum),
        ("projection", "Bose & Bush (1952)", _projection),
        ("product of cyclic groups", "", _chinese_remainder),
        ("zero column and orthogonal array", "", _from_orthogonal_array),
    )
)
