"""Row reduction over a field or over the integers mod n, enough to list a span without repeats."""

import math
from typing import Final

import numpy as np

from designalgebra._checks import within_cells, within_limit
from designalgebra._ndarrays import Ints
from designalgebra.groups._action import LevelGroup
from designalgebra.groups._rings import Ring

_MOST_STEPS: Final = 2**24


def spanning_parts(vectors: Ints, group: LevelGroup) -> list[Ints]:
    """Tables such that the sums of one row from each are the span, once each."""
    if not isinstance(group, Ring):
        return [_sums(vectors, group)]
    return [group.multiply(np.arange(n)[:, None], vector) for vector, n in _basis(vectors, group)]


def _sums(vectors: Ints, group: LevelGroup) -> Ints:
    newest = np.zeros((1, vectors.shape[1]), dtype=np.int64)
    found = {newest[0].tobytes(): newest[0]}
    while len(newest):
        what = "the span over this group"
        within_limit(len(found) * vectors.size, _MOST_STEPS, what, "steps or more")
        sums = group.add(newest[:, None], vectors).reshape(-1, vectors.shape[1])
        more = {row.tobytes(): row for row in sums if row.tobytes() not in found}
        found |= more
        newest = np.array(list(more.values()))
    return np.array(list(found.values()))


def _basis(vectors: Ints, group: Ring) -> list[tuple[Ints, int]]:
    """Vectors b with counts t: the sums of c·b, each c below its t, are the span, once each."""
    elements = np.arange(group.order)
    basis: list[tuple[Ints, int]] = []
    rows = vectors[vectors.any(axis=1)]
    while len(rows):
        column = int(rows.any(axis=0).argmax())
        pivot = int(np.where(rows[:, column] > 0, rows[:, column], group.order).argmin())
        vector, rows = rows[pivot], np.delete(rows, pivot, axis=0)
        multiples, coefficients = np.unique(
            group.multiply(elements, int(vector[column])), return_index=True
        )
        # Take away the largest multiple that fits: the whole entry in a field, Euclid mod n.
        quotients = coefficients[np.searchsorted(multiples, rows[:, column], side="right") - 1]
        rows = group.subtract(rows, group.multiply(quotients[:, None], vector))
        if rows[:, column].any():
            rows = np.vstack([rows, vector])
        else:
            basis.append((vector, len(multiples)))
            within_cells(math.prod(count for _, count in basis), len(vector), "vectors of the span")
            rows = np.vstack([rows, group.multiply(vector, len(multiples) % group.order)])
        rows = rows[rows.any(axis=1)]
    return basis
