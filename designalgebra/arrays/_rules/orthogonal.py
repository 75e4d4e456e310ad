"""Orthogonal arrays made from other arrays, and the order in which all constructions are tried."""

from collections.abc import Iterator
from functools import partial
from typing import Final

import numpy as np

from designalgebra._ndarrays import Codes, code_type
from designalgebra.arrays._routes import ANY_NUMBER, Construction, Route, Size, Step, Widest
from designalgebra.arrays._rules.arithmetic import divisors, exact_logarithm, row_sums
from designalgebra.arrays._rules.difference import hanani_matrix
from designalgebra.arrays._rules.hadamard import normalised
from designalgebra.arrays._rules.linear import bush, factorial_and_sum, lexicode, ovoid, rao_hamming
from designalgebra.arrays._rules.seeds import seeds
from designalgebra.groups._api import has_field, prime_factors, usual_group


def developed(differences: Codes, s: int) -> Codes:
    """Each row, then its sums with the other elements of the group."""
    return row_sums(usual_group(s), differences, np.arange(s)[:, None])


def _balanced_columns(size: Size, n_columns: int) -> Codes:
    cycle = np.arange(size.s, dtype=code_type(size.s))[:, None]
    return np.tile(cycle, (size.n_rows // size.s, n_columns))


def _balanced(size: Size, widest: Widest) -> Iterator[Step]:
    if size.strength == 1:
        yield Step(ANY_NUMBER, partial(_balanced_columns, size))


def _fold_over_array(half: Route, n_columns: int) -> Codes:
    rows = np.pad(half.build(min(n_columns, half.width)), ((0, 0), (1, 0)))[:, :n_columns]
    return np.vstack([rows, rows ^ 1])


def _fold_over(size: Size, widest: Widest) -> Iterator[Step]:
    even = size.strength - size.strength % 2
    if size.s == 2 and even and (half := widest(Size(size.kind, size.n_rows // 2, 2, even))):
        yield Step(half.width + 1, partial(_fold_over_array, half), (half,))


def _hadamard_columns(matrix: Route, n_columns: int) -> Codes:
    return (normalised(matrix.build(n_columns + 1))[:, 1:] < 0).view(np.uint8)


def _from_hadamard(size: Size, widest: Widest) -> Iterator[Step]:
    if (size.s, size.strength) == (2, 2) and (matrix := widest(Size("hadamard", size.n_rows))):
        yield Step(size.n_rows - 1, partial(_hadamard_columns, matrix), (matrix,))


def _development_array(differences: Route, rest: Route | None, n_columns: int) -> Codes:
    """The developed columns are orthogonal to the row of origin, which `rest` then replaces."""
    s = differences.size.s
    columns = developed(differences.build(min(n_columns, differences.width)), s)
    n_more = n_columns - differences.width
    if n_more <= 0:
        return columns
    more = rest.build(n_more) if rest else _balanced_columns(differences.size, 1)
    return np.hstack([columns, more.repeat(s, axis=0)])


def _development(size: Size, widest: Widest) -> Iterator[Step]:
    n_rows = size.n_rows // size.s
    if size.strength == 2 and (differences := widest(Size("difference_matrix", n_rows, size.s))):
        rest = widest(size.with_rows(n_rows))
        width = differences.width + (rest.width if rest else 1)
        parts = (differences, rest) if rest else (differences,)
        yield Step(width, partial(_development_array, differences, rest), parts)


def _bose_bush(size: Size, widest: Widest) -> Iterator[Step]:
    """Development when the numbers of rows and of levels are powers of one prime."""
    if has_field(size.s) and exact_logarithm(size.n_rows, prime_factors(size.s)[0][0]):
        yield from _development(size, widest)


def _addelman_kempthorne(size: Size, widest: Widest) -> Iterator[Step]:
    """Development gives their 2(sⁿ − 1)/(s − 1) − 1 columns in 2sⁿ rows."""
    if has_field(size.s) and size.n_rows % 2 == 0 and exact_logarithm(size.n_rows // 2, size.s):
        yield from _development(size, widest)


def _doubled_array(part: Route, n_columns: int) -> Codes:
    s = part.size.s
    rows = part.build(min(n_columns, part.width))
    shifts = np.arange(s)[:, None] * (np.arange(n_columns) % 2)
    return row_sums(usual_group(s), rows[:, np.arange(n_columns) // 2], shifts)


def _doubling(size: Size, widest: Widest) -> Iterator[Step]:
    if size.strength == 3 and (part := widest(size.with_rows(size.n_rows // size.s))):
        yield Step(2 * part.width, partial(_doubled_array, part), (part,))


def _twelve_levels_array(n_columns: int) -> Codes:
    """Hanani's difference matrix, developed over Z(2) × Z(6), and the row of origin."""
    high, low = np.divmod(hanani_matrix(), 6)
    halves, sixths = developed(high, 2).reshape(12, 2, 1, 6), developed(low, 6).reshape(12, 1, 6, 6)
    origin = np.arange(12, dtype=np.uint8).repeat(12)
    return np.column_stack([origin, (6 * halves + sixths).reshape(144, 6)])[:, :n_columns]


def _twelve_levels(size: Size, widest: Widest) -> Iterator[Step]:
    if (size.n_rows, size.s, size.strength) == (144, 12, 2):
        yield Step(7, _twelve_levels_array)


def _latin_pair_array(s: int, hole: Route, n_columns: int) -> Codes:
    """Base rows are rotated and shifted mod s − 3; three fixed levels get an array of their own."""
    modulus = s - 3
    shifts = np.arange(modulus)[:, None]
    pieces = [shifts.repeat(4, axis=1), hole.build(4) + modulus]
    for fixed_level, base in enumerate(seeds("latin_pairs")[s]["rows"], modulus):
        orbit = (shifts + base) % modulus
        rows = np.pad(orbit, ((0, 0), (4 - len(base), 0)), constant_values=fixed_level)
        pieces += [np.roll(rows, turn, axis=1) for turn in range(4)]
    return np.vstack(pieces)[:, :n_columns].astype(np.uint8)


def _latin_pair(size: Size, widest: Widest) -> Iterator[Step]:
    s = size.s
    is_tabulated = (size.n_rows, size.strength) == (s * s, 2) and s in seeds("latin_pairs")
    if is_tabulated and (hole := widest(Size(size.kind, 9, 3))):
        yield Step(4, partial(_latin_pair_array, s, hole), (hole,), f"mod {s - 3}")


def _product_array(first: Route, second: Route, n_columns: int) -> Codes:
    dtype = code_type(first.size.s * second.size.s)
    high = first.build(n_columns).astype(dtype) * second.size.s
    pairs: Codes = high[:, None, :] + second.build(n_columns).astype(dtype)
    return pairs.reshape(-1, n_columns)


def _macneish(size: Size, widest: Widest) -> Iterator[Step]:
    factors = prime_factors(size.s)
    # With two primes, splitting off either is the same split.
    for prime, exponent in factors[1:] if len(factors) < 3 else factors:
        q = prime**exponent
        for index in divisors(size.n_rows // size.unit):
            n_rows = index * q**size.strength
            if (first := widest(Size(size.kind, n_rows, q, size.strength))) and (
                second := widest(Size(size.kind, size.n_rows // n_rows, size.s // q, size.strength))
            ):
                build = partial(_product_array, first, second)
                yield Step(min(first.width, second.width), build, (first, second))


ORTHOGONAL_CONSTRUCTIONS: Final = tuple(
    Construction("orthogonal_array", name, citation, rule)
    for name, citation, rule in (
        ("full factorial and its sum", "", factorial_and_sum),
        ("balanced columns", "", _balanced),
        ("Rao–Hamming", "Rao (1947); Hamming (1950)", rao_hamming),
        ("Bush", "Bush (1952)", bush),
        ("ovoid", "Bose (1947); Qvist (1952)", ovoid),
        ("fold-over", "Seiden & Zemach (1966)", _fold_over),
        ("Hadamard matrix", "Plackett & Burman (1946)", _from_hadamard),
        ("Bose–Bush", "Bose & Bush (1952)", _bose_bush),
        ("Addelman–Kempthorne", "Addelman & Kempthorne (1961)", _addelman_kempthorne),
        ("MacNeish product", "MacNeish (1922); Bush (1952)", _macneish),
        ("developed difference matrix", "Bose & Bush (1952)", _development),
        ("five Latin squares of order 12", "Hanani (1975)", _twelve_levels),
        ("quasi-difference matrix", "Bose, Shrikhande & Parker (1960)", _latin_pair),
        ("doubling at strength 3", "", _doubling),
        ("lexicode", "Conway & Sloane (1986)", lexicode),
    )
)
