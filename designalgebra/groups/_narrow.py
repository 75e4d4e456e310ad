"""Sums and differences of valid codes, for tables so large that memory is what takes the time."""

import functools
from typing import Final

import numpy as np

from designalgebra._ndarrays import Codes, code_type
from designalgebra.groups._action import LevelGroup
from designalgebra.groups._rings import Ring

_LARGEST_TABULATED: Final = 256


@functools.lru_cache(maxsize=32)
def _addition_table(group: LevelGroup) -> Codes:
    elements = np.arange(group.order)
    return group.add(elements[:, None], elements).astype(np.uint8)


def narrow_sum(group: LevelGroup, left: Codes, right: Codes) -> Codes:
    """`group.add`, in an eighth of the memory."""
    dtype = code_type(group.order)
    if isinstance(group, Ring) and group._radix == 2:
        return np.asarray(left.astype(dtype, copy=False) ^ right.astype(dtype, copy=False))
    if group.order <= _LARGEST_TABULATED:
        return _addition_table(group)[left, right]
    return group.add(left, right).astype(dtype)


def narrow_shift(group: LevelGroup, levels: Codes, by: Codes) -> Codes:
    """`group.shift`, in as little memory."""
    return narrow_sum(group, levels, by) if group._is_regular else group.shift(levels, by)


def narrow_difference(group: LevelGroup, left: Codes, right: Codes) -> Codes:
    """`group.subtract`, in an eighth of the memory."""
    negatives = group.negate(np.arange(group.order)).astype(code_type(group.order))
    return narrow_sum(group, left, negatives[right])
