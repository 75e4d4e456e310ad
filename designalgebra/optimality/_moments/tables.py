"""Integer tables: those of a factor's levels by blocks, and those of two factors' levels."""

import math
from collections.abc import Callable, Sequence
from typing import Final, TypeAlias

import numpy as np

from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra.optimality._moments.lemma import least_squares

Filter: TypeAlias = Callable[[Ints], Bools]

_BATCH: Final = 2**14


class TooMany(Exception):
    """A list would be longer than was allowed."""


def _compositions(total: int, n_parts: int, excess: float, most: int) -> Ints:
    """In lexicographic order, all whose sum of squares is within `excess` of the least."""
    rows, limit = np.zeros((1, 0), dtype=np.int64), int(least_squares(total, n_parts)) + excess
    for n_later in range(n_parts - 1, 0, -1):
        left = total - rows.sum(axis=1)[:, None] - (parts := np.arange(total + 1))
        squares = (rows**2).sum(axis=1)[:, None] + parts**2 + least_squares(left, n_later)
        row, part = np.nonzero((left >= 0) & (squares <= limit))
        if len(row) > most:
            raise TooMany
        rows = np.column_stack([rows[row], part])
    return np.column_stack([rows, total - rows.sum(axis=1)])


def level_tables(
    n_levels: int, sizes: Sequence[int], loss: float, most: int, may_win: Filter | None
) -> Ints:
    """Up to the order of levels, each table whose trace is within `loss` of the greatest.

    Rows descend lexicographically. With `may_win`, which is asked about the first few blocks, so do
    the blocks of one size: both orders can always be had together.
    """
    tables, lost = np.zeros((1, n_levels, 0), dtype=np.int64), np.zeros(1)
    columns_of = {k: _compositions(k, n_levels, loss * k, 4 * most) for k in set(sizes)}
    last = np.zeros(1, dtype=np.int64)
    for previous, k in zip([0, *sizes], sizes, strict=False):
        columns, pieces = columns_of[k], list[tuple[Ints, Floats, Ints]]()
        losses = ((columns**2).sum(axis=1) - least_squares(k, n_levels)) / k
        rises, step = (np.diff(columns) > 0).T.astype(np.float32), 1 + _BATCH // len(columns)
        for some in (slice(first, first + step) for first in range(0, max(1, len(tables)), step)):
            now, are_tied = lost[some, None] + losses, ~np.diff(tables[some], axis=1).any(axis=2)
            is_kept = (now <= loss) & (are_tied.astype(np.float32) @ rises == 0)
            if may_win and previous == k:
                is_kept &= np.arange(len(columns)) <= last[some, None]
            table, column = np.nonzero(is_kept)
            longer = np.concatenate([tables[some][table], columns[column, :, None]], axis=2)
            kept = may_win(longer) if may_win else slice(None)
            pieces.append((longer[kept], now[table, column][kept], column[kept]))
            if sum(len(piece[0]) for piece in pieces) > most:
                raise TooMany
        tables, lost, last = map(np.concatenate, zip(*pieces, strict=True))
    return tables


def least_distances(targets: Ints, scale: int) -> Ints:
    """For each table over `scale`, at most its squared distance from integers with its margins."""
    rests, bounds = targets % scale, []
    for own in (rests, rests.swapaxes(1, 2)):
        n_down = own.shape[2] - own.sum(axis=2, keepdims=True) // scale
        errors = np.sort(own) - scale * (np.arange(own.shape[2]) >= n_down)
        bounds.append((errors**2).sum(axis=(1, 2)))
    return np.asarray(np.maximum(*bounds))


def residuals_within(target: Ints, scale: int, radius: float, pay: Callable[[int], None]) -> Ints:
    """scale·N − target, for each table N ≥ 0 with the margins of target/scale that is this near."""
    found = np.zeros((1, *target.shape), dtype=np.int64)
    distances = np.zeros(1, dtype=np.int64)
    height, width = target.shape
    for i, j in np.ndindex(height - 1, width - 1):
        low = max(0, math.ceil((target[i, j] - radius) / scale))
        errors = np.arange(low * scale - int(target[i, j]), int(radius) + 1, scale)
        # What the rest of the row, and of the column, must make up is at best spread evenly.
        row, column = (line.sum(axis=1)[:, None] + errors for line in (found[:, i], found[:, :, j]))
        now = distances[:, None] + errors**2
        least = now + row**2 / (width - 1 - j) + column**2 / (height - 1 - i)
        table, error = np.nonzero(least <= radius**2)
        pay(len(table))
        found, distances = found[table], now[table, error]
        found[:, i, j] = errors[error]
        if j == width - 2:
            found[:, i, -1] = -row[table, error]
            distances = distances + found[:, i, -1] ** 2
    found[:, -1] = -found.sum(axis=1)
    is_near = (found**2).sum(axis=(1, 2)) <= radius**2
    return np.asarray(found[is_near & (found + target >= 0).all(axis=(1, 2))])
