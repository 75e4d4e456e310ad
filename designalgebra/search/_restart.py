"""One restart: a value that any worker can advance by a burst, with the same outcome on each."""

from __future__ import annotations

import functools
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan
from designalgebra.search._problem import Problem
from designalgebra.search._routes import Lift, Origin, Route, embed
from designalgebra.search._space.standing import Standing
from designalgebra.search._walks.annealing import Annealing
from designalgebra.search._walks.developing import Development
from designalgebra.search._walks.tabu import Tabu
from designalgebra.search._walks.walker import BURST_WORK, Course, Walker

MAX_TABU_CONTRASTS: Final = 512

_MOST_TABU_LEVELS: Final = 100
_POLISH: Final = 1 / 12
"""The work spent on a lifted or known plan, as a share of what a random start gets."""

_MOST_RUNS_IN_SIGHT: Final = 2000
_LONGEST_DEVELOPMENT: Final = 3 * BURST_WORK


@functools.lru_cache(maxsize=64)
def walk_of(problem: Problem) -> Tabu | Annealing:
    """The search that suits a problem."""
    is_small = problem.n_contrasts <= MAX_TABU_CONTRASTS * (2 if max(problem.levels) < 10 else 1)
    if len(problem.levels) == 1:
        # Only tabu search follows the least eigenvalue from move to move.
        is_small = problem.criterion == "E" and problem.levels[0] <= _MOST_TABU_LEVELS
    return Tabu(problem) if is_small and problem.is_plain else Annealing(problem)


@attrs.frozen(eq=False)
class Candidate:
    """The best plan of a restart."""

    index: int
    origin: Origin
    initial: Ints | None
    standing: Standing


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
        if (begun := walker or self._start(rng)) is None:
            return None
        problem = self.stage(begun.initial)
        walker = self._walk(problem).burst(begun, self._course(), rng)
        walker = attrs.evolve(walker, bursts=walker.bursts + 1)

        if problem is not self.problem:
            if walker.work_left > 0:
                return walker
            work, walker = begun.work_left - walker.work_left, self._lifted(walker)
            work += max(walker.work_left, walk_of(self.problem).least_burst)
            return self.advance(walker) if work < BURST_WORK else walker
        # A connected plan exists, and a search from a random start does not end without one.
        must_go_on = problem.is_plain and not (walker.record or self.route or problem.through)
        if walker.record < self.target and (walker.work_left > 0 or must_go_on):
            return walker
        return self.candidate(walker) if walker.record else None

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
        """A plan of this restart with its standing, unless it is singular."""
        standing = Standing.of(self.problem, runs)
        return Candidate(self.index, self.route, initial, standing) if standing.value else None

    def _walk(self, stage: Problem) -> Tabu | Annealing:
        return walk_of(stage) if stage is self.problem else Tabu(stage)

    def _course(self) -> Course:
        """No one rate suits every problem, so each restart draws its own."""
        work = self._budget(whole_work(self.problem, self.route))
        first, last = np.random.default_rng([self.index, self.seed, 2]).random(2)
        scale = 1 / min(self.problem.n_runs, _MOST_RUNS_IN_SIGHT)
        last_rate = 0.004 * 4**last * scale
        if self.route is None:
            return Course(work, 0.07 * 7**first * scale, last_rate, self.target)
        arranging = 0.6 * bool(self.problem.crossing)
        return Course(work, 2 * last_rate, last_rate, self.target, arranging, is_cold=True)

    def _start(self, rng: np.random.Generator) -> Walker | None:
        if isinstance(self.route, Plan):
            return self._from_plan(self.route, rng, bursts=0, initial=None)
        if isinstance(self.route, Development):
            work = max(self.route.unit_work, walk_of(self.problem).unit_work)
            work = min(self._budget(work), _LONGEST_DEVELOPMENT)
            found = self.route.search(work, self.target, 20 + 5 * self.index, rng)
            return found and Walker(found[0], found[0], 0.0, self._course().work, 0, found[1])
        problem = self.route.initial if self.route else self.problem
        runs = self._walk(problem).random_runs(rng)
        if problem.through and problem.through.factors and rng.random() < 0.5:
            # The named factors will stay as they start, so half the time they start well placed.
            free = Tabu(attrs.evolve(problem, through=None))
            placing = Walker(runs, runs, 0.0, _POLISH * free.unit_work, 0)
            runs = free.burst(placing, self._course(), rng).best
        return Walker(runs, runs, 0.0, self._budget(self._walk(problem).unit_work), 0)

    def _lifted(self, walker: Walker) -> Walker:
        if not isinstance(self.route, Lift) or walker.initial is not None:
            return walker
        rng = np.random.default_rng([self.index, walker.bursts, self.seed, 1])
        return self._from_plan(self.route.apply(walker.best), rng, walker.bursts, walker.best)

    def _from_plan(
        self, plan: Plan, rng: np.random.Generator, bursts: int, initial: Ints | None
    ) -> Walker:
        runs = walk_of(self.problem).random_runs(rng)
        embed(plan, self.problem, runs)
        work = self._budget(whole_work(self.problem, self.route))
        return Walker(runs, runs, 0.0, work, bursts, initial)

    def _budget(self, least: float) -> float:
        return min(self.length * least, self.most_work)


def whole_work(problem: Problem, route: Route) -> float:
    """The least work on the whole plan. A start that is good already gets only a polish."""
    unit = walk_of(problem).unit_work
    if route is None or problem.crossing:
        return unit
    if isinstance(route, Lift) and route.fills(problem):
        return min(_POLISH * unit, Tabu(route.initial).unit_work / 3)
    return (0.25 if isinstance(route, Development) else 2) * _POLISH * unit
