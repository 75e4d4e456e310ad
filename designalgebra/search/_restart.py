"""One restart: a value that any worker can advance by a burst, with the same outcome on each."""

from __future__ import annotations

import functools
import math
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan
from designalgebra.optimality._api import CRITERIA
from designalgebra.search._kernels.inputs import TIE
from designalgebra.search._problem import BURST_WORK, Problem
from designalgebra.search._routes import Lift, Origin, Route, embed

_POLISH: Final = 1 / 12
"""The work spent on a lifted or known plan, as a share of what a random start gets."""

_MOST_REPEATS: Final = 12
_MOST_STRETCH: Final = 8


@attrs.frozen(eq=False)
class Walker:
    """Where a restart stands between two bursts."""

    runs: Ints
    best: Ints
    record: float
    work_left: float
    bursts: int
    initial: Ints | None = None
    """On a lift, the initial plan once it is settled. Until then `runs` and `best` are initial."""


@attrs.frozen(eq=False)
class Candidate:
    """The best plan of a restart."""

    index: int
    runs: Ints
    origin: Origin
    initial: Ints | None
    rank: tuple[float, ...]
    """A sort key: the values in order of preference, rounded so that equal ones tie."""


@attrs.frozen(eq=False)
class Restart:
    """All that decides a restart's outcome. Its budget is of work, never of time."""

    problem: Problem
    route: Route
    seed: int
    index: int
    length: int
    """The work of each stage, in multiples of the least."""
    most_work: float
    target: float
    """A value so near the bound that there is no point in going on."""

    def advance(self, walker: Walker | None) -> Walker | Candidate | None:
        """Run one burst. At the end of the restart, return its best plan if it has one."""
        rng = np.random.default_rng([self.index, walker.bursts if walker else 0, self.seed])
        walker = walker or self._start(rng)
        problem = self.stage(walker.initial)
        runs, best = np.array(walker.runs, order="C"), np.array(walker.best, order="C")
        record, work = problem.run_burst(runs, best, walker.record, walker.work_left, rng)
        walker = Walker(
            runs, best, record, walker.work_left - work, walker.bursts + 1, walker.initial
        )

        if problem is not self.problem:
            if walker.work_left > 0:
                return walker
            walker = self._lifted(walker)
            work += max(walker.work_left, self.problem.least_burst)
            return self.advance(walker) if work < BURST_WORK else walker
        # A connected plan exists, and a search from a random start does not end without one.
        must_go_on = not (record or self.route or problem.through)
        if record < self.target and (walker.work_left > 0 or must_go_on):
            return walker
        return self.candidate(walker) if record else None

    def stage(self, initial: Ints | None) -> Problem:
        """The problem that a walker is on, given its `initial`."""
        if isinstance(self.route, Lift) and initial is None:
            return self.route.initial
        return self.problem

    def candidate(self, walker: Walker) -> Candidate | None:
        """The best plan so far, valued from scratch. It may yet fail the exact checks."""
        walker = self._lifted(walker)
        return self.valued(walker.best, walker.initial)

    def valued(self, runs: Ints, initial: Ints | None) -> Candidate | None:
        """A plan of this restart with its rank, unless it is singular."""
        values = dict(zip(CRITERIA, self.problem.values(runs), strict=True))
        rank = tuple(float(f"{values[c]:.9g}") for c in self.problem.preference)
        return Candidate(self.index, runs, self.route, initial, rank) if all(rank) else None

    def _start(self, rng: np.random.Generator) -> Walker:
        if isinstance(self.route, Plan):
            return self._from_plan(self.route, rng, bursts=0, initial=None)
        problem = self.route.initial if self.route else self.problem
        runs = problem.random_runs(rng)
        if problem.through and problem.through.factors and rng.random() < 0.5:
            # The named factors will stay as they start, so half the time they start well placed.
            free = attrs.evolve(problem, through=None)
            free.run_burst(runs.copy(), runs, 0.0, min(_POLISH * free.unit_work, BURST_WORK), rng)
        return Walker(runs, runs, 0.0, self._budget(problem.unit_work), 0)

    def _lifted(self, walker: Walker) -> Walker:
        if not isinstance(self.route, Lift) or walker.initial is not None:
            return walker
        rng = np.random.default_rng([self.index, walker.bursts, self.seed, 1])
        return self._from_plan(self.route.apply(walker.best), rng, walker.bursts, walker.best)

    def _from_plan(
        self, plan: Plan, rng: np.random.Generator, bursts: int, initial: Ints | None
    ) -> Walker:
        runs = self.problem.random_runs(rng)
        embed(plan, self.problem, runs)
        work = self._budget(_polish_work(self.problem, self.route))
        return Walker(runs, runs, 0.0, work, bursts, initial)

    def _budget(self, least: float) -> float:
        return min(self.length * least, self.most_work)


@attrs.frozen(eq=False)
class Schedule:
    """The endless sequence of restarts for one problem and seed.

    Each start first gets a brief trial, so that even a short search of a large set-up sees them
    all. Then come rounds, which random starts and lifts share about equally.
    """

    problem: Problem
    starts: tuple[Lift | Plan, ...]
    seed: int

    @functools.cached_property
    def target(self) -> float:
        """The bound, less what rounding may take off a value that meets it."""
        return self.problem.bound().value(self.problem.criterion) * (1 - 10 * TIE)

    @functools.cached_property
    def _round(self) -> list[tuple[Route, int]]:
        """Each restart's route, and the most that its length is stretched."""
        unit = self.problem.unit_work
        # Some small set-ups yield to long walks and others to many short ones, so try both.
        stretch = min(_MOST_STRETCH, math.ceil(BURST_WORK / unit))
        lifts = [route for route in self.starts if isinstance(route, Lift)]
        plans = [route for route in self.starts if isinstance(route, Plan)]
        work = sum(lift.initial.unit_work + _polish_work(self.problem, lift) for lift in lifts)
        repeats = min(_MOST_REPEATS, max(1, round(stretch * unit / work))) if lifts else 0
        n_long = max(1, round(work / (stretch * unit)))
        short: list[Route] = [*[None] * (stretch * 3 // 4), *lifts * repeats, *plans]
        return [*[(None, stretch)] * n_long, *((route, 1) for route in short)]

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


def _polish_work(problem: Problem, route: Route) -> float:
    """A lift that fills the set-up needs less polish than its initial plan needed search."""
    if isinstance(route, Lift) and route.fills(problem):
        return min(_POLISH * problem.unit_work, route.initial.unit_work / 3)
    return 2 * _POLISH * problem.unit_work


def _luby(k: int) -> int:
    """Term k of 1, 1, 2, 1, 1, 2, 4, 1, …, which gives restarts of each length equal work."""
    while k & (k + 1):
        k -= (1 << k.bit_length() - 1) - 1
    return (k + 1) // 2
