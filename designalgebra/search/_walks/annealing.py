"""Annealing: the search for any model, units and rules, and for a lone factor of any size."""

from __future__ import annotations

import functools
import math
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.optimality._api import CRITERIA
from designalgebra.search._kernels.inputs import GEOMETRIC, HARMONIC, TIE, Cooling
from designalgebra.search._problem import Problem
from designalgebra.search._space.information import Information, Inverse, has_small_dual
from designalgebra.search._space.quotas import allowed
from designalgebra.search._space.starts import spread_runs
from designalgebra.search._space.units import unit_space
from designalgebra.search._walks.walker import BURST_WORK, Course, Walker, kernel_state
from designalgebra.search._walks.windows import Slots, moving_parts

_RIDGE: Final = 1e-4
"""Added to every eigenvalue of a singular plan, so that the next moves raise its rank."""

_LONGEST_STRETCH: Final = 4e8
_MOST_SLOTS_WHOLE: Final = 400
_FEWEST_SLOTS: Final = 320
_MOST_SLOTS: Final = 512


@attrs.frozen
class Annealing:
    """Each stretch draws a window of the runs, works out its products afresh, and anneals it."""

    problem: Problem
    _widening: float = 1.0
    """A long course makes few moves for its work, and so can afford a wider window."""

    @functools.cached_property
    def _n_treatments(self) -> int:
        """Of all the parts that move."""
        levels, problem = self.problem.levels, self.problem
        counts = (math.prod(levels[f] for f in part) for part in moving_parts(problem))
        return min(sum(counts), problem.n_runs if problem.rules.listed else 2**20)

    @functools.cached_property
    def _n_slots(self) -> int:
        """Those of the whole problem."""
        problem = self.problem
        is_folded = len(allowed(problem).parts) > 1
        return self._n_treatments + (problem.n_runs if is_folded else unit_space(problem).count)

    @functools.cached_property
    def _inverting(self) -> float:
        problem = self.problem
        is_dual = has_small_dual(problem) and problem.criterion != "E"
        order = unit_space(problem).count if is_dual else problem.order
        crossing = 0 if len(problem.levels) == 1 else problem.n_runs * order * (8 + order / 40)
        return order**3 / 8 + 30 * order**2 + 200 * problem.n_runs + crossing

    @property
    def _is_whole(self) -> bool:
        """Whether one window holds all."""
        return self._n_slots <= _MOST_SLOTS_WHOLE

    @functools.cached_property
    def _size(self) -> int:
        """A dear refresh calls for a wide window, though each step then costs more."""
        if self._is_whole:
            return 2 * _MOST_SLOTS_WHOLE
        usual = np.clip(self._inverting ** (1 / 3), _FEWEST_SLOTS, _MOST_SLOTS)
        return int(min(usual * self._widening, 2 * _MOST_SLOTS_WHOLE))

    @functools.cached_property
    def least_burst(self) -> float:
        """The work of beginning a stretch."""
        size, order = min(self._size, self._n_slots), self.problem.order
        return 3e5 + self._inverting + size * order * (15 + (size + order / 8) / 10)

    @functools.cached_property
    def unit_work(self) -> float:
        """The work of the shortest restart: each run moves a few times."""
        size, problem = min(self._size, self._n_slots), self.problem
        steps = problem.n_runs * len(moving_parts(problem))
        return 2 * self.least_burst + steps * (size**2 + 1e4)

    @functools.cached_property
    def _span(self) -> float:
        """The most work of a stretch. It keeps the products accurate and the window changing."""
        problem, least = self.problem, self.least_burst
        if self._n_treatments > 4 * problem.n_runs + _MOST_SLOTS:
            return least  # few of the treatments are in sight at once
        if self._is_whole and problem.criterion != "E":
            return 50 * least
        return min(3 * least, max(least / 2, _LONGEST_STRETCH))

    def random_runs(self, rng: np.random.Generator) -> Ints:
        return spread_runs(self.problem, rng)

    def burst(self, walker: Walker, course: Course, rng: np.random.Generator) -> Walker:
        end = max(0.0, walker.work_left - BURST_WORK)
        widening = max(1.0, course.work / self.unit_work) ** (1 / 3)
        walk = Annealing(self.problem, widening) if len(self.problem.levels) == 1 else self
        walker = walk._stretch(walker, course, rng)
        while walker.work_left > end and walker.record < course.target:
            walker = walk._stretch(walker, course, rng)
        return walker

    def _stretch(self, walker: Walker, course: Course, rng: np.random.Generator) -> Walker:
        from designalgebra.search._kernels.exchanges import anneal

        problem, exponent = self.problem, CRITERIA[self.problem.criterion].exponent
        information, is_of_least = Information(problem, walker.runs), exponent < HARMONIC
        # A plan that is good under A is a quick way to one that is good under E.
        is_shifted = is_of_least and (course.is_cold or course.done(walker.work_left) > 0.4)
        least = information.values()["E"] if is_shifted else 0.0
        inverse = information.inverse(least * (0.6 + 0.35 * rng.random()))
        is_singular = inverse is None
        inverse = inverse or information.inverse(-_RIDGE)
        assert inverse is not None
        by_trace = exponent != GEOMETRIC and not is_singular

        arranging = walker.work_left - (1 - course.arranging) * course.work
        work = min(
            self._span,
            arranging if arranging > 0 else walker.work_left,
            course.work / (1 + 4 * is_of_least),
        )
        work = max(work, self.least_burst / 2)
        slots = Slots.drawn(problem, walker.runs, self._size, rng)
        window = slots.window(rng, keeps_blocks=arranging > 0 and not is_singular)
        k, k2 = slots.products(information, inverse, by_trace=by_trace)
        scale, rate = inverse.trace if by_trace else problem.order, course.rate(walker.work_left)
        cooling = Cooling(
            work=work,
            heat=0.0 if is_singular else walker.heat,
            spark=1e-6 if is_singular else course.spark(walker.work_left),
            most_heat=scale / problem.order,
            first_rate=rate,
            decay=min(1.0, course.rate(walker.work_left - 0.999 * work) / rate),
            price=scale / problem.order if window.may_break else 1e100,
            tie=scale * TIE / 100,
            goal=self._goal(inverse, course.target, is_singular=is_singular),
            most_ratio=1e9 if is_singular else 100.0,
        )
        scratch, z = np.zeros((9, len(k) + 80)), np.zeros(80, dtype=np.int64)
        quotas, state = slots.quotas(walker.runs), kernel_state(rng)
        gain, heat, work, is_allowed = anneal(k, k2, window, quotas, cooling, scratch, z, state)

        found = slots.applied(walker.runs, window.best)
        if is_singular or is_of_least:
            value = Information(problem, found).values()[problem.criterion]
            work += 2 * self._inverting
        elif by_trace:
            value = problem.order / (inverse.trace + gain)
        else:
            value = math.exp((inverse.log_volume - gain) / problem.order)
        is_record = value > walker.record * (1 + TIE) or not walker.record
        return attrs.evolve(
            walker,
            runs=slots.applied(walker.runs, window.cells) if is_allowed else found,
            best=found if is_record else walker.best,
            record=value if is_record else walker.record,
            work_left=walker.work_left - work - self.least_burst,
            heat=0.0 if is_singular or 0 < arranging <= work else heat,
        )

    def _goal(self, inverse: Inverse, target: float, *, is_singular: bool) -> float:
        """The change of cost that ends a stretch: to the target, or by a few more ranks."""
        order, exponent = self.problem.order, CRITERIA[self.problem.criterion].exponent
        if is_singular:
            return -math.log(1 / _RIDGE) * max(0.5, min(inverse.trace * _RIDGE - 0.5, 30))
        if exponent == HARMONIC:
            return order / target - inverse.trace
        return inverse.log_volume - order * math.log(target) if exponent == GEOMETRIC else -math.inf
