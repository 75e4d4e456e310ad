"""Reaches more numbers of rows by stacking arrays, and finds the nearest that can be reached.

An array's *index* is its number of rows over `Size.unit`; the indices of stacked arrays add up.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Final

import numpy as np

from designalgebra._checks import MAX_CELLS
from designalgebra._ndarrays import Codes
from designalgebra.arrays._bounds import least_rows
from designalgebra.arrays._routes import Route, Size, Step
from designalgebra.arrays._rules.arithmetic import divisors
from designalgebra.arrays._table import Table
from designalgebra.groups._api import prime_factors

_DENSE_WINDOW: Final = 1024
_LARGEST_COFACTOR: Final = 128


def _candidate_indices(size: Size, n_columns: int, largest: int) -> list[int]:
    """The indices worth a look: all near the Rao bound, and further up the s-smooth ones.

    Far above the bound, the constructions give only small multiples of powers of the primes in s,
    and a look at every index would take minutes.
    """
    least = -(-least_rows(size, n_columns) // size.unit)
    smooth = {1}
    for prime, _ in prime_factors(size.s):
        powers = [prime**exponent for exponent in range(largest.bit_length())]
        smooth = {n * power for n in smooth for power in powers if n * power <= largest}
    candidates = {n * k for n in smooth for k in range(1, _LARGEST_COFACTOR + 1)}
    candidates.update(range(least, least + _DENSE_WINDOW))
    return sorted(index for index in candidates if least <= index <= largest)


def _is_direct(table: Table, size: Size, n_columns: int, index: int) -> bool:
    route = table.widest(size.with_rows(index * size.unit))
    return route is not None and route.width >= n_columns


def _sums(table: Table, size: Size, n_columns: int, largest: int) -> Iterator[tuple[int, int]]:
    """Each direct index that is no sum of smaller ones, and all sums so far as a set of bits."""
    mask = (2 << largest) - 1
    sums = 1
    bits = b""
    for index in _candidate_indices(size, n_columns, largest):
        is_sum = index // 8 < len(bits) and bits[index // 8] >> index % 8 & 1
        if is_sum or not _is_direct(table, size, n_columns, index):
            continue
        shift = index
        while shift <= largest:
            sums |= sums << shift & mask
            shift *= 2
        bits = sums.to_bytes(largest // 8 + 1, "little")
        yield index, sums


def _pile(table: Table, size: Size, n_columns: int) -> Counter[int] | None:
    """How many arrays of each index to stack."""
    total = size.n_rows // size.unit
    least = least_rows(size, n_columns)
    for index in reversed(divisors(total)[:-1]):
        if index * size.unit >= least and _is_direct(table, size, n_columns, index):
            return Counter({index: total // index})
    history: list[tuple[int, int]] = []
    earlier = 1
    for index, sums in _sums(table, size, n_columns, total):
        history.append((index, earlier))
        earlier = sums
        if sums >> total:
            break
    else:
        return None
    pile: Counter[int] = Counter()
    for index, earlier in reversed(history):
        while not earlier >> total & 1:
            total -= index
            pile[index] += 1
    return pile


def _stacked_array(layers: list[tuple[Route, int]], n_columns: int) -> Codes:
    return np.vstack([np.tile(route.build(n_columns), (count, 1)) for route, count in layers])


@functools.lru_cache(maxsize=2**12)
def find_route(table: Table, size: Size, n_columns: int) -> Route | None:
    """A construction from the table, or else a stack of them. The size must be possible."""
    direct = table.first(size, n_columns)
    if direct or size.kind == "hadamard":
        return direct
    layers = [
        (route, count)
        for index, count in (_pile(table, size, n_columns) or {}).items()
        if (route := table.first(size.with_rows(index * size.unit), n_columns))
    ]
    if not layers:
        return None
    parts = tuple(route for route, _ in layers)
    detail = " + ".join(f"{count} × {route.size.n_rows}" for route, count in layers)
    width = min(route.width for route in parts)
    step = Step(width, partial(_stacked_array, layers), parts, f"of {detail} rows")
    return Route(size, "stack", "", step)


@functools.lru_cache(maxsize=2**12)
def widest_route(table: Table, size: Size) -> Route | None:
    """The route with the most columns, stacks included."""
    best = table.widest(size)
    while (wider := find_route(table, size, best.width + 1 if best else 1)) is not None:
        best = wider
    return best


def smallest_rows(table: Table, size: Size, n_columns: int) -> int | None:
    """The fewest rows within the limit on cells, whatever `size.n_rows` is."""
    if size.strength > MAX_CELLS.bit_length():
        return None
    largest = MAX_CELLS // (n_columns * size.unit)
    for index in _candidate_indices(size, n_columns, largest):
        if _is_direct(table, size, n_columns, index):
            return index * size.unit
    return None


def nearest_rows(table: Table, size: Size, n_columns: int) -> list[int]:
    """The nearest numbers of rows, below and above, that have a route with as many columns."""
    if size.kind == "hadamard":
        below = range(size.n_rows - 1, 0, -1)
        above = range(size.n_rows + 1, math.isqrt(MAX_CELLS) + 1)
        built = ((n for n in side if table.widest(size.with_rows(n))) for side in (below, above))
        return [n for side in built for n in itertools.islice(side, 1)]
    smallest = smallest_rows(table, size, n_columns)
    if smallest is None or smallest > size.n_rows:
        return [smallest] if smallest else []
    total = size.n_rows // size.unit
    largest = min(total + smallest // size.unit, MAX_CELLS // (n_columns * size.unit))
    *_, (_, sums) = _sums(table, size, n_columns, largest)
    under, over = sums & (1 << total) - 1, sums >> total + 1
    indices = (under.bit_length() - 1, over and total + (over & -over).bit_length())
    return [index * size.unit for index in indices if index > 0]
