"""Plans in which all other factors are orthogonal through the first two."""

import reprlib
from collections.abc import Callable, Iterator
from operator import index
from typing import Final, SupportsIndex

import numpy as np

from designalgebra import (
    GF,
    InvalidTypeError,
    InvalidValueError,
    LevelGroup,
    LimitError,
    Plan,
    Z,
    family,
    q_array,
)
from designalgebra.families import _tables
from designalgebra.families._shared import (
    MOST_LINKED_CONTRASTS,
    Counts,
    Matrix,
    common,
    hadamard_q,
    is_at_hand,
    keeping,
    usual_group,
)

_MOST_ORDER: Final = 2**13
"""The initial plan is written out, with 2h × 2h cells."""


def _hadamard_order(levels: Counts, sizes: Counts, *, multiplied: bool) -> int:
    """The h that gives the set-up's runs, with or without multipliers, and enough factors; or 0."""
    s = common(levels)
    # At s = 3 there is one multiplier, and the two series are the same.
    if s % 2 == 0 or len(sizes) > 1 or (s == 3 and not multiplied):
        return 0
    h, rest = divmod(sizes[0], s * (s - 1) if multiplied else 2 * s)
    is_small = max(h, (s - 1) * len(levels)) <= MOST_LINKED_CONTRASTS
    fits = is_small and not rest and h >= 2 and len(levels) <= 2 * h
    return h if fits and is_at_hand(q_array, h, h, 2) else 0


def _fits_whole(*, multiplied: bool) -> Callable[[Counts, Counts], Counts | None]:
    def fits(levels: Counts, sizes: Counts) -> Counts | None:
        h = _hadamard_order(levels, sizes, multiplied=multiplied)
        return (levels[0], h) if len(levels) == 2 * h else None

    return fits


@family
def three_level_potp() -> Plan:
    """Table 4.1.1 of Bagchi & Bagchi: four three-level factors in 12 runs.

    Examples:
        >>> plan = three_level_potp()
        >>> plan.orthogonal_through("A1", "A2").holds, plan.orthogonal_through().holds
        (True, False)
    """
    return Plan.from_runs(_tables.runs_of(_tables.TABLE_4_1_1), over=GF(3))


@family(fits=_fits_whole(multiplied=False))
def small_potp(s: int, h: int | Matrix) -> Plan:
    """P ⊕ F, which is `potp` without its multipliers: 2h factors in only 2hs runs.

    Args:
        s: The number of levels; odd.
        h: A Hadamard order from 2 up, or a Hadamard matrix of your own.

    Examples:
        >>> plan = small_potp(7, 4)
        >>> plan.n_runs, plan.orthogonal_through("A1", "A2").holds
        (56, True)
    """
    F = _odd_group(s)
    return _initial_plan(F, h) ^ F


def _fits_in_part(levels: Counts, sizes: Counts) -> Iterator[tuple[Plan, int]]:
    for series in (small_potp, potp):
        if len(levels) < 2 * (h := _hadamard_order(levels, sizes, multiplied=series is potp)):
            yield series(levels[0], h), len(levels)


@family(fits=_fits_in_part)
def _last_factors(plan: Plan, n_factors: int) -> Plan:
    """The special pair is estimated worst, so it is the first to go."""
    return keeping(plan, range(plan.n_factors)[-n_factors:])


@family(fits=_fits_whole(multiplied=True))
def potp(s: int, h: int | Matrix) -> Plan:
    """C·P ⊕ F: 2h factors in hs(s − 1) runs, orthogonal through the first two.

    Bagchi & Bagchi, Theorem 4.2, where s ≡ 3 (mod 4) is a prime power and C holds the squares.
    For every other odd s, C is a half system, over Z(s) if there is no field.

    Args:
        s: The number of levels; odd.
        h: A Hadamard order from 2 up, or a Hadamard matrix of your own.

    Examples:
        >>> plan = potp(7, 4)
        >>> plan.n_runs, plan.n_factors, plan.orthogonal_through("A1", "A2").holds
        (168, 8, True)
    """
    F = _odd_group(s)
    C = F.squares if isinstance(F, GF) and F.order % 4 == 3 else F.half_system
    return C * _initial_plan(F, h) ^ F


def _odd_group(s: int) -> LevelGroup:
    if isinstance(s, bool) or not isinstance(s, SupportsIndex):
        raise InvalidTypeError(f"the number of levels must be an integer, not {reprlib.repr(s)}")
    if index(s) < 3 or Z(s).order % 2 == 0:
        raise InvalidValueError(f"the number of levels must be odd and at least 3, not {s}")
    return usual_group(s)


def _initial_plan(group: LevelGroup, h: int | Matrix) -> Plan:
    """The array of 0 and ±1 in the proof of Theorem 4.2."""
    if isinstance(h, int | np.integer) and h > _MOST_ORDER:
        raise LimitError(f"the Hadamard order is {h:,}; the limit here is {_MOST_ORDER:,}")
    plus = np.asarray(hadamard_q(h), np.uint8) == 0
    if (order := len(plus)) < 2:
        raise InvalidValueError("the Hadamard order must be at least 2, not 1")
    # The blocks are (0, 1, R, R) over (0, −1, −R, R − J), where R marks the + in a Hadamard matrix.
    runs, minus = np.zeros((2 * order, 2 * order), np.uint16), int(group.negate(1))
    runs[:order, 1 : order + 1], runs[:order, order + 1 :] = plus, plus[:, 1:]
    runs[order:, 1 : order + 1][plus] = runs[order:, order + 1 :][~plus[:, 1:]] = minus
    return Plan.from_runs(runs, over=group)
