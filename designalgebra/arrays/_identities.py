"""The defining identity of each kind of array, checked exactly."""

import math
from typing import Final

import numpy as np

from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes
from designalgebra.algebra._groups import LevelGroup
from designalgebra.arrays._arithmetic import level_group, narrow_negative, narrow_sum
from designalgebra.arrays._hadamard_rules import normalised
from designalgebra.arrays._orthogonal_rules import developed
from designalgebra.arrays._routes import Size
from designalgebra.information._strength import has_strength

MAX_CHECKED: Final = 2**42
"""Entries that the check of one array may have to read: rows × sets of columns."""

_MOST_LEVELS_DEVELOPED: Final = 4


def check_cost(size: Size, n_columns: int) -> int:
    """The entries that a check reads, which `MAX_CHECKED` limits."""
    return size.n_rows * math.comb(n_columns, size.strength)


def hadamard_bits(matrix: Codes) -> Codes:
    """A ±1 matrix, normalised, with 0 for 1 and 1 for −1."""
    return (normalised(matrix) < 0).view(np.uint8)


def _has_even_differences(codes: Codes, group: LevelGroup) -> bool:
    n_rows, n_columns = codes.shape
    s = group.order
    if n_columns > 1 and s <= _MOST_LEVELS_DEVELOPED:
        # The same condition, in the form that is counted bit-packed.
        return has_strength(developed(codes, s), (s,) * n_columns, 2)
    columns = np.ascontiguousarray(codes.T)
    offsets = np.arange(n_columns)[:, None] * s
    for j in range(1, n_columns):
        differences = narrow_sum(group, columns[:j], narrow_negative(group, columns[j]))
        counts = np.bincount((differences + offsets[:j]).ravel(), minlength=j * s)
        if (counts * s != n_rows).any():
            return False
    return True


def holds(size: Size, codes: Codes) -> bool:
    """Whether an array of the right shape and levels is what `size` says."""
    n_columns = codes.shape[1]
    if size.kind == "difference_matrix":
        return _has_even_differences(codes, level_group(size.s))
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
