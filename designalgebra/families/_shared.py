"""What several families need. Like them, it uses only the library's public names."""

from collections.abc import Callable, Sequence
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from designalgebra import (
    GF,
    Array,
    InvalidValueError,
    Plan,
    array_existence,
    hadamard,
    q_array,
    q_from_array,
)

Counts: TypeAlias = tuple[int, ...]
Matrix: TypeAlias = NDArray[np.integer] | NDArray[np.floating] | Sequence[Sequence[int]]

MOST_LINKED_CONTRASTS: Final = 1024
"""Families that are not POTBs are offered only up to this size, since their matrix is dense."""

MOST_ROWS: Final = 2**20
"""No longer array is built for a plan that nobody asked for by name."""


def is_at_hand(builder: Callable[[int, int, int], Array], n_rows: int, width: int, s: int) -> bool:
    """Whether an offer may count on this array."""
    return 0 < n_rows <= MOST_ROWS and bool(array_existence(builder, n_rows, width, s))


def common(counts: Counts) -> int:
    """The count that all have, or 0."""
    return counts[0] if counts.count(counts[0]) == len(counts) else 0


def has_field(s: int) -> bool:
    """Whether s is a prime power."""
    try:
        return bool(GF(s))
    except InvalidValueError:
        return False


def hadamard_q(h: int | Matrix) -> Array:
    """Q(h,h,2), from a Hadamard order or the user's own Hadamard matrix."""
    if isinstance(h, Sequence | np.ndarray) and not isinstance(h, str):
        if (
            shape := (h if isinstance(h, np.ndarray) else np.array(h, dtype=object)).shape
        ) != shape[:1] * 2 or not shape:
            raise InvalidValueError(f"a Hadamard matrix is square, and this has shape {shape}")
        return q_from_array(h)
    if not array_existence(hadamard, h) and not array_existence(q_array, h, h, 2):
        hadamard(h)  # its refusal gives the reason and the nearest sizes as orders
    return q_array(h, h, 2)


def keeping(plan: Plan, kept: Sequence[int]) -> Plan:
    """The factors at these positions, by the shortest expression."""
    spare = sorted(set(range(plan.n_factors)).difference(kept))
    if len(spare) >= len(kept) or list(kept) != sorted(kept):
        return plan.select(*(plan.factors[position] for position in kept))
    return plan.drop(*(plan.factors[position] for position in spare)) if spare else plan
