"""Plans in which all other factors are orthogonal through the first two."""

import numpy as np

from designalgebra._checks import integer, within_cells
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Matrix
from designalgebra.algebra._groups import GF, LevelGroup, usual_group
from designalgebra.algebra._plan import Plan
from designalgebra.algebra._syntax import call
from designalgebra.families import _tables
from designalgebra.families._hadamard_argument import q_and_order


def three_level_potp() -> Plan:
    """Table 4.1.1 of Bagchi & Bagchi: four three-level factors in 12 runs.

    Examples:
        >>> plan = three_level_potp()
        >>> plan.orthogonal_through("A1", "A2").holds, plan.orthogonal_through().holds
        (True, False)
    """
    plan = Plan.from_runs(_tables.runs_of(_tables.TABLE_4_1_1), over=GF(3))
    return plan._named(call("three_level_potp"))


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
    initial, order = _initial_plan(F, h)
    plan = C * initial ^ F
    return plan if order is None else plan._named(call("potp", F.order, order))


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
    initial, order = _initial_plan(F, h)
    plan = initial ^ F
    return plan if order is None else plan._named(call("small_potp", F.order, order))


def _odd_group(s: int) -> LevelGroup:
    if integer(s, "the number of levels", least=3) % 2 == 0:
        raise InvalidValueError(f"the number of levels must be odd, so that 1 ≠ −1, not {s}")
    return usual_group(s)


def _initial_plan(group: LevelGroup, h: int | Matrix) -> tuple[Plan, int | None]:
    """The array of 0 and ±1 in the proof of Theorem 4.2, and the order if that alone was given."""
    if isinstance(h, int | np.integer) and h > 0:
        within_cells(2 * int(h), 2 * int(h), "runs of the initial plan")
    q, order = q_and_order(h)
    if q.shape[0] < 2:
        raise InvalidValueError("the Hadamard order must be at least 2, not 1")
    plus = 1 - q._codes.astype(np.int16)
    zero, one, rest = 0 * plus[:, :1], plus[:, :1], plus[:, 1:]
    signed = np.block([[zero, one, rest, rest], [zero, -one, -rest, rest - 1]])
    signed[signed < 0] = group.negate(1)
    return Plan.from_runs(signed, over=group), order
