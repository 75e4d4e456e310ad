"""Every column that a factor can have, and the symmetries of the runs that permute them."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from designalgebra._ndarrays import Codes, Ints
from designalgebra.information._api import starts


def all_columns(n_runs: int, n_levels: int) -> Codes:
    """Each way to use all the levels, as a row. Levels are numbered as they first appear."""
    columns, used = np.zeros((1, 0), dtype=np.uint8), np.zeros(1, dtype=np.int64)
    levels = np.arange(n_levels)
    for runs_left in reversed(range(n_runs)):
        then_used = np.maximum(used[:, None], levels + 1)
        row, level = np.nonzero((levels <= used[:, None]) & (then_used + runs_left >= n_levels))
        columns = np.column_stack([columns[row], level.astype(np.uint8)])
        used = then_used[row, level]
    return columns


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
