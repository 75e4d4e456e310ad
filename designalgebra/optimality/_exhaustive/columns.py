"""Every column that a factor can have, and the symmetries of the runs that permute them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from designalgebra._ndarrays import Codes, Ints
from designalgebra.information._api import starts

_ROUNDING: Final = 1e-3
"""Keeps a column that single precision might wrongly drop. The exact cuts come after."""


def all_columns(sizes: Sequence[int], n_levels: int, loss: float = math.inf) -> Codes:
    """Each way to use all the levels whose trace is within `loss` of the greatest, as a row.

    Levels are numbered as they first appear.
    """
    columns, used = np.zeros((1, 0), dtype=np.uint8), np.zeros(1, dtype=np.int8)
    levels, lost = np.arange(n_levels, dtype=np.int8), np.zeros(1, dtype=np.float32)
    for size in sizes:
        # A count c adds (c − even)(c − even − 1) to the least sum of squares.
        over = np.full((len(columns), n_levels), -(size // n_levels), dtype=np.int8)
        for _ in range(size):
            runs_left = sum(sizes) - columns.shape[1] - 1
            then_used = np.maximum(used[:, None], levels + 1)
            then_lost = lost[:, None] + over.clip(0) * np.float32(2 / size)
            is_kept = (levels <= used[:, None]) & (then_used + runs_left >= n_levels)
            row, level = np.nonzero(is_kept & (then_lost <= loss + _ROUNDING))
            columns = np.column_stack([columns[row], level.astype(np.uint8)])
            used, lost, over = then_used[row, level], then_lost[row, level], over[row]
            over[np.arange(len(row)), level] += 1
        under = over.clip(None, 0).astype(np.float32)
        lost += (under * (under - 1)).sum(axis=1) / size
    return columns[lost <= loss + _ROUNDING]


def run_symmetries(block_sizes: Sequence[int]) -> Iterator[Ints]:
    """The exchanges of neighbours: two runs of a block, or two blocks of one size."""
    sizes = np.array(block_sizes)
    blocks = np.split(np.arange(sizes.sum()), starts(sizes)[1:])
    runs = (pair for block in blocks for pair in itertools.pairwise(block))
    alike = (pair for pair in itertools.pairwise(blocks) if len(pair[0]) == len(pair[1]))
    for first, second in itertools.chain(runs, alike):
        permutation = np.arange(sizes.sum())
        permutation[first], permutation[second] = second, first
        yield permutation


def images(columns: Codes, n_levels: int, permutations: Sequence[Ints]) -> Iterator[Ints]:
    """For each permutation of the runs, the position of each column's image.

    The columns must be closed under the permutations, up to the names of the levels.
    """
    sets = [(columns == level).astype(np.float32) for level in range(n_levels)]

    def in_order(permutation: Ints) -> Ints:
        # A level is the set of its runs, written in bits; 24 of them fit a float32 exactly.
        bits = (2.0**permutation).astype(np.float32)
        return np.lexsort(np.sort([runs @ bits for runs in sets], axis=0)[:-1])

    unmoved = in_order(np.arange(columns.shape[1]))
    for permutation in permutations:
        image = np.empty(len(columns), dtype=np.int64)
        image[in_order(permutation)] = unmoved
        yield image
