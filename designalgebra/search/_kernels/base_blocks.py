"""Annealing of base blocks. The cost is the sum of squared concurrences, kept by orbit of pairs."""

import math
from typing import Final

from designalgebra._compiled import inlined, inner, lean_kernel, unsigned
from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._kernels.dense import copy_into, draw
from designalgebra.search._kernels.inputs import Seating

_COOLING: Final = 0.55
"""The last heat, as a share of the first."""


@inner
def _seat(seating: Seating, points: Ints, meetings: Floats, seat: int, point: int) -> float:
    """Give a seat to a point and its images under the block's stabiliser. Returns the rise."""
    seats, orbit, inverse_sizes = seating.seats, seating.pair_orbits, seating.inverse_sizes
    block, place, width = seats[seat, 0], seats[seat, 1], seats[seat, 2]
    length, spread, rise = float(seats[seat, 3]), seats[seat, 7] + point * width, 0.0
    for turn in range(width):
        old, new = unsigned(points[block, place + turn]), unsigned(seating.spreads[spread + turn])
        for other in range(points.shape[1]):
            if other != place + turn:
                mate = unsigned(points[block, other])
                lost, gained = unsigned(orbit[old, mate]), unsigned(orbit[new, mate])
                rise += (length - 2 * meetings[lost]) * inverse_sizes[lost]
                meetings[lost] -= length
                rise += (length + 2 * meetings[gained]) * inverse_sizes[gained]
                meetings[gained] += length
        points[block, place + turn] = new
    return rise * length


@inlined
def _stand_in(seating: Seating, seat: int, point: int, state: Ints) -> int:
    at, menus = seating.seats[seat, 6] + 2 * point, seating.menus
    return int(menus[menus[at] + draw(state, menus[at + 1])])


@lean_kernel
def anneal_base_blocks(
    seating: Seating,
    points: Ints,
    best: Ints,
    meetings: Floats,
    excess: float,
    heat: float,
    n_steps: int,
    state: Ints,
) -> tuple[float, int]:
    """Give a seat another point, or swap those of two seats that are alike.

    `excess` is the cost above its bound. Returns the least excess, and the steps taken.
    """
    seats = seating.seats
    least, cooling = excess, _COOLING ** (1 / n_steps)
    for step in range(n_steps):
        if least < 1e-6:
            return least, step
        heat *= cooling
        seat = draw(state, len(seats))
        mate = seats[seat, 4] + draw(state, seats[seat, 5]) if seats[seat, 5] and step & 3 else seat
        x, y = points[seats[seat, 0], seats[seat, 1]], points[seats[mate, 0], seats[mate, 1]]
        new = _stand_in(seating, seat, y, state)
        if new == x:
            continue
        rise = _seat(seating, points, meetings, seat, new)
        if mate != seat:
            rise += _seat(seating, points, meetings, mate, _stand_in(seating, mate, x, state))
        if rise < 1e-6 or rise < -heat * math.log((1 + draw(state, 2**30)) / 2**30):
            excess += rise
            if excess < least + 1e-6:
                least = excess
                copy_into(best, points)
        else:
            if mate != seat:
                _seat(seating, points, meetings, mate, y)
            _seat(seating, points, meetings, seat, x)
    return least, n_steps
