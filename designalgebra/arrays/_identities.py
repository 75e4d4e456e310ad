"""The defining identity of each kind of array, checked exactly."""

import math
from typing import Final

import numpy as np

from designalgebra._checks import within_cells, within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes
from designalgebra.arrays._routes import Size
from designalgebra.arrays._rules.hadamard import normalised
from designalgebra.arrays._rules.orthogonal import developed
from designalgebra.groups._api import Ring, narrow_difference, narrow_sum, usual_group
from designalgebra.information._api import MAX_STRENGTH_STEPS, has_strength, strength_steps

MAX_PAIR_STEPS: Final = 2**36
"""Operations spent on checking all pairs of columns of one array, at 64 rows to an operation."""

_DEAREST_ROW: Final = 1024
"""However many levels there are, counting one row of a pair costs no more than so many bits."""


def _is_counted_in_bits(n_columns: int, s: int) -> bool:
    """Whether a difference matrix is quicker to check as the orthogonal array that it develops."""
    return n_columns >= 64 and s * (s - 1) ** 2 < _DEAREST_ROW


def require_checkable(size: Size, n_columns: int) -> None:
    """Refuse an array that could not be written out, or not checked in reasonable time."""
    within_cells(size.n_rows, n_columns, "entries")
    if size.strength == 1:
        return
    bits = min((size.s - 1) ** 2, _DEAREST_ROW)
    if size.kind == "difference_matrix":
        bits = size.s * bits if _is_counted_in_bits(n_columns, size.s) else _DEAREST_ROW
    steps = size.n_rows * math.comb(n_columns, 2) * bits // 64
    within_limit(steps, MAX_PAIR_STEPS, "its check", "steps")
    if size.strength > 2:
        steps = strength_steps(size.n_rows, [size.s] * n_columns, size.strength)
        within_limit(steps, MAX_STRENGTH_STEPS, "its check", "steps")


def hadamard_bits(matrix: Codes) -> Codes:
    """A ±1 matrix, normalised, with 0 for 1 and 1 for −1."""
    return (normalised(matrix) < 0).view(np.uint8)


def _is_additive(codes: Codes, group: Ring) -> bool:
    """Whether row x + y is the sum of rows x and y, as in a multiplication table."""
    return all(
        np.array_equal(
            codes[group.add(np.arange(group.order), y)], narrow_sum(group, codes, codes[y])
        )
        for y in group._generators.tolist()
    )


def _has_even_differences(codes: Codes, group: Ring) -> bool:
    n_rows, n_columns = codes.shape
    s = group.order
    if _is_counted_in_bits(n_columns, s):
        return has_strength(developed(codes, s), (s,) * n_columns, 2)
    if n_rows == s and _is_additive(codes, group):
        # A difference of columns is then additive too, so it is one to one if only row 0 is zero.
        return bool(np.diff(np.sort(codes[1:], axis=1), axis=1).all())
    columns = np.ascontiguousarray(codes.T)
    offsets = np.arange(n_columns)[:, None] * s
    for j in range(1, n_columns):
        differences = narrow_difference(group, columns[:j], columns[j])
        counts = np.bincount((differences + offsets[:j]).ravel(), minlength=j * s)
        if (counts * s != n_rows).any():
            return False
    return True


def holds(size: Size, codes: Codes) -> bool:
    """Whether an array of the right shape and levels is what `size` says."""
    n_columns = codes.shape[1]
    if size.kind == "difference_matrix":
        return _has_even_differences(codes, usual_group(size.s))
    if size.kind == "hadamard":
        if codes.min() < -1 or codes.max() > 1 or not codes.all():
            return False
        # Normalised, its columns are orthogonal exactly when all but the first have strength 2.
        codes, n_columns = hadamard_bits(codes)[:, 1:], n_columns - 1
    strength = min(size.strength, n_columns)
    return strength == 0 or has_strength(codes, (size.s,) * n_columns, strength)


def failed_check(label: str, name: str) -> InvalidValueError:
    """The error for a construction whose result is not what it claims."""
    return InvalidValueError(f"the construction {name!r} gave an array that is not {label}")
