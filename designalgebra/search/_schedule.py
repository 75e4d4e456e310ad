"""The order of the restarts, and the length of each."""

from __future__ import annotations

import functools
import math
from typing import Final

import attrs

from designalgebra.algebra._api import Plan
from designalgebra.search._kernels.inputs import TIE
from designalgebra.search._problem import Problem
from designalgebra.search._restart import Restart, walk_of, whole_work
from designalgebra.search._routes import Lift, Route, Start
from designalgebra.search._walks.annealing import Annealing
from designalgebra.search._walks.developing import Development
from designalgebra.search._walks.tabu import Tabu
from designalgebra.search._walks.walker import BURST_WORK

_MOST_REPEATS: Final = 12
_MOST_STRETCH: Final = 8
_MOST_SYMMETRIC_LEVELS: Final = 100
"""Up to here, the best block design is often one with much symmetry."""


@attrs.frozen(eq=False)
class Schedule:
    """The endless sequence of restarts for one problem and seed.

    Each start first gets a brief trial, so that even a short search of a large set-up sees them
    all. Then come rounds, which random starts share about equally with lifts or base blocks.
    """

    problem: Problem
    starts: tuple[Start, ...]
    seed: int

    @functools.cached_property
    def target(self) -> float:
        """The bound, less what rounding may take off a value that meets it."""
        return self.problem.bound().value(self.problem.criterion) * (1 - 10 * TIE)

    @functools.cached_property
    def _round(self) -> list[tuple[Route, int]]:
        """Each restart's route, and the most that its length is stretched."""
        problem, walk = self.problem, walk_of(self.problem)
        # Some small set-ups yield to long walks and others to many short ones, so try both.
        stretch = min(_MOST_STRETCH, math.ceil(BURST_WORK / walk.unit_work))
        lifts = [route for route in self.starts if isinstance(route, Lift)]
        plans = [route for route in self.starts if isinstance(route, Plan)]
        developing = [(r, 2 * _MOST_STRETCH) for r in self.starts if isinstance(r, Development)]
        if isinstance(walk, Annealing):
            share = 3 if problem.levels[0] <= _MOST_SYMMETRIC_LEVELS else 1
            return [
                (None, 2 * _MOST_STRETCH),
                *developing * share,
                *((plan, 1) for plan in plans[:1]),
            ]
        work = sum(Tabu(lift.initial).unit_work + whole_work(problem, lift) for lift in lifts)
        longest = stretch * walk.unit_work
        repeats = min(_MOST_REPEATS, max(1, round(longest / work))) if lifts else 0
        short: list[Route] = [*[None] * (stretch * 3 // 4), *lifts * repeats, *plans]
        long = [(None, stretch)] * max(1, round(work / longest))
        return [*long, *developing, *((route, 1) for route in short)]

    def __getitem__(self, index: int) -> Restart:
        route: Route
        if index < len(self.starts):
            route, length, most_work = self.starts[index], 1, BURST_WORK
        else:
            number, place = divmod(index - len(self.starts), len(self._round))
            route, stretch = self._round[place]
            length, most_work = _luby(number + 1) * min(stretch, number + 1), math.inf
        return Restart(self.problem, route, self.seed, index, length, most_work, self.target)

    def plain(self) -> Restart:
        """The first restart from a random start."""
        return self[len(self.starts)]


def _luby(k: int) -> int:
    """Term k of 1, 1, 2, 1, 1, 2, 4, 1, …, which gives restarts of each length equal work."""
    while k & (k + 1):
        k -= (1 << k.bit_length() - 1) - 1
    return (k + 1) // 2
