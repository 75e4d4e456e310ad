"""Orthogonal arrays as plans. They are offered as they are written, and need no names."""

from collections.abc import Iterator
from typing import Final

import numpy as np

from designalgebra import (
    Plan,
    array_existence,
    difference_matrix,
    family,
    mixed_array,
    most_columns,
    orthogonal_array,
)
from designalgebra.families._shared import MOST_ROWS, Counts, common, is_at_hand

_MOST_MIXED_RUNS: Final = 4096
"""The limit of `mixed_array`."""


def _fits_in_every_block(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    s, size = common(levels), common(sizes)
    if not s or not size or size % s or size > MOST_ROWS:
        return
    if len(sizes) == 1 and size <= _MOST_MIXED_RUNS:
        return  # a mixed array is the same plan, and has a name
    width = min(len(levels), max(1, most_columns(size, s)))
    if is_at_hand(difference_matrix, len(sizes), copies := -(-len(levels) // width), s):
        yield len(sizes), copies, size, width, s


@family(fits=_fits_in_every_block)
def _array_in_every_block(n_blocks: int, copies: int, size: int, width: int, s: int) -> Plan:
    """D ◇ an orthogonal array that fills one block, for a difference matrix D."""
    array = orthogonal_array(size, width, s, min(2, width))
    plan = Plan.from_runs(
        np.asarray(array, np.uint16), array.over, [1] * size if n_blocks > 1 else None
    )
    return difference_matrix(n_blocks, copies, s) @ plan if n_blocks > 1 else plan


def _fits_mixed(levels: Counts, sizes: Counts) -> Iterator[tuple[list[int], int, bool]]:
    size, is_blocked = common(sizes), len(sizes) > 1
    if size and size * len(sizes) <= _MOST_MIXED_RUNS and not any(size % s for s in levels):
        columns = [*levels, *[len(sizes)] * is_blocked]
        if array_existence(mixed_array, columns, size * len(sizes)):
            yield columns, size * len(sizes), is_blocked


@family(fits=_fits_mixed)
def _mixed_array(levels: list[int], n_runs: int, is_blocked: bool) -> Plan:
    """An orthogonal array, perhaps with its last column as the block."""
    array = mixed_array(levels, n_runs)
    return array.block_by(array.factors[-1]) if is_blocked else array
