"""Tabu search: for the main effects of several factors in blocks, and for orthogonality."""

import functools
import math
from typing import Final, Literal

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.information._api import reduced_columns
from designalgebra.model._api import Setup
from designalgebra.optimality._api import CRITERIA
from designalgebra.search._kernels.inputs import (
    Characters,
    Constraint,
    Indices,
    OrbitRoom,
    Room,
    Tactics,
)
from designalgebra.search._problem import Problem
from designalgebra.search._space.starts import spread_runs
from designalgebra.search._walks.walker import BURST_WORK, Course, Walker, kernel_state

_WINDOW: Final = 400
_ORTHOGONAL_WINDOW: Final = 128
_PADDING: Final = 1e6


@attrs.frozen
class Tabu:
    """Each step weighs all the moves of some factors, and makes the best that is not tabu."""

    problem: Problem

    @property
    def _window(self) -> int:
        """How many runs may change between two refreshes."""
        return min(self.problem.n_runs, _ORTHOGONAL_WINDOW if self.problem.through else _WINDOW)

    @property
    def unit_work(self) -> float:
        """The work of the shortest restart: enough to leave the first few local optima."""
        steps = max(500, 4 * self.problem.n_runs * len(self.problem.levels))
        steps //= math.ceil(self._window / 128)  # each step chooses from many more moves
        return steps * self._step_work(self._narrow_width(), swaps=True, by_trace=False)

    @property
    def least_burst(self) -> float:
        """A burst must be worth the refresh that it begins with."""
        return (
            1
            if self.problem.shifts
            else self.problem.n_contrasts**3
            + self.problem.n_runs * len(self.problem.levels) ** 2 / 4
        )

    def random_runs(self, rng: np.random.Generator) -> Ints:
        """A start whose levels are spread evenly over the plan, and nearly so in each block."""
        n_runs = self.problem.n_runs
        if n_runs > self._window:
            return spread_runs(self.problem, rng)
        blocks = _indices(self.problem).blocks
        runs = np.empty((n_runs, len(self.problem.levels)), dtype=np.int64)
        for count in dict.fromkeys(self.problem.levels):
            alike = np.flatnonzero(self.problem.level_counts == count)
            decks = np.tile(np.arange(count), (len(alike), -(-n_runs // count), 1))
            dealt = rng.permuted(decks, axis=2).reshape(len(alike), -1)
            within_blocks = (blocks + rng.random((len(alike), n_runs))).argsort(kind="stable")
            runs[:, alike] = np.take_along_axis(dealt, within_blocks, axis=1).T
        return runs

    def burst(self, walker: Walker, course: Course, rng: np.random.Generator) -> Walker:
        from designalgebra.search._kernels.orbits import walk_orbits
        from designalgebra.search._kernels.tabu import walk

        tactics = self._draw_tactics(rng)
        cost = self._step_work(tactics.width, swaps=tactics.swaps, by_trace=tactics.by_trace)
        steps = math.ceil(max(min(walker.work_left, BURST_WORK), self.least_burst) / cost)
        tactics = tactics._replace(steps=steps)
        state, indices, record = kernel_state(rng), _indices(self.problem), walker.record
        runs, best = np.array(walker.runs, order="C"), np.array(walker.best, order="C")
        least: Literal[True] | None = True if tactics.exponent == -math.inf else None
        if self.problem.shifts:
            group = _characters(self.problem.levels, *self.problem.shifts)
            room = _orbit_room(runs, group)
            record = walk_orbits(
                runs, best, record, indices.starts, group, least, room, tactics, state
            )
        else:
            constraint, own = self._constraint(runs, tactics.window), self._room(tactics)
            record = walk(runs, best, record, indices, constraint, least, own, tactics, state)
        work_left = walker.work_left - steps * cost
        return attrs.evolve(walker, runs=runs, best=best, record=record, work_left=work_left)

    def _step_work(self, width: int, *, swaps: bool, by_trace: bool) -> float:
        n_factors = len(self.problem.levels)
        mean_levels = sum(self.problem.levels) / n_factors
        if self.problem.shifts:
            order, radix = self.problem.shifts
            per_run = n_factors * (n_factors * (3 if self.problem.through else 2) + 4 * mean_levels)
            n_characters = order - 1 if radix == 2 else order // 2
            return 300 + n_characters * (self.problem.n_runs * per_run + n_factors**3 + 100)
        window = self._window
        moves = window * (window / 2 if swaps else mean_levels) * (1 - 1 / mean_levels)
        per_factor = moves + 4 * window * mean_levels + 3 * mean_levels**2
        work = width * per_factor + (window + self.problem.n_contrasts) ** 2 / 4
        if self.problem.through:
            levels = sum(self.problem.levels)
            work += (levels * window + width * mean_levels * (levels + 2 * window)) * window / 4
        return 200 + work * (2 if by_trace else 1)

    def _narrow_width(self) -> int:
        """So few factors that weighing their moves costs a few times what making one does."""
        update = self._step_work(0, swaps=True, by_trace=False)
        per_factor = self._step_work(1, swaps=True, by_trace=False) - update
        wanted = math.ceil((3 * update + 1000) / per_factor) if per_factor else 1
        return min(len(self.problem.levels), max(2, wanted))

    def _draw_tactics(self, rng: np.random.Generator) -> Tactics:
        """No one setting suits every set-up, so each burst draws its own."""
        n_factors, n_runs = len(self.problem.levels), self.problem.n_runs
        window = self._window
        tenure, swaps, wide, by_trace, shift, returns, penalty = rng.random(7).tolist()
        with_swaps = swaps < (0.85 if max(self.problem.levels) > 3 or window < n_runs else 0.5)
        width = self._narrow_width()
        if wide < 0.5 or not with_swaps:
            width = min(n_factors, 4 * width)
        mean_contrasts = 1 if self.problem.shifts else sum(self.problem.levels) / n_factors - 1
        mean_eigenvalue = (n_runs - self.problem.n_blocks) / mean_contrasts
        # A shift near E makes a rugged landscape, which pays only once it is too large to explore.
        near_e = (
            0.6 + 0.36 * shift if self.problem.n_contrasts > 30 else max(0.0, 1.4 * shift - 0.45)
        )
        longest = min(14, max(2, window * n_factors // (1 if self.problem.shifts else 3)))
        mean = CRITERIA[self.problem.criterion]
        return Tactics(
            exponent=mean.exponent,
            steps=0,
            refresh=max(200, self.problem.n_contrasts),
            tenure=2 + int((0.2 + 0.8 * tenure) * longest),
            window=window,
            width=width,
            swaps=with_swaps,
            by_trace=mean.by_trace and by_trace < 0.5 and not self.problem.through,
            shift=near_e if mean.cost is None else 0.0,
            returns=returns < 0.5 or window < n_runs,
            penalty=2 ** (8 * penalty) / mean_eigenvalue**2 if self.problem.through else 0.0,
        )

    def _room(self, tactics: Tactics) -> Room:
        problem, window = self.problem, tactics.window
        n_factors, size, most = len(problem.levels), problem.n_contrasts, max(problem.levels)
        n_slots, fixed = window + 1 + size, problem.through.factors if problem.through else ()
        k = np.empty((n_slots, n_slots))
        return Room(
            moving=np.array([f for f in range(n_factors) if f not in fixed]),
            order=np.arange(problem.n_blocks),
            window=np.arange(window),
            ones=np.zeros(n_factors, dtype=np.int64),
            members=np.zeros((most, window + 2), dtype=np.int64),
            tabu_until=np.zeros((n_factors, problem.n_runs), dtype=np.int64),
            matrix=np.zeros((size, size)),
            inverse=np.zeros((size, size)),
            work=np.zeros((size, size)),
            means=np.zeros((problem.n_blocks, size)),
            stacked=np.empty((n_slots, size)),
            half=np.empty((n_slots, size)),
            transposed=np.empty((size, n_slots)),
            weighted=np.empty((size, n_slots)),
            k=k,
            k2=np.empty_like(k) if tactics.by_trace else k,
            slopes=np.zeros((most, window + 1)),
            gram=np.zeros((window + 1, window + 1)),
            scratch=np.zeros((4, n_slots + 1)),
        )

    def _constraint(self, runs: Ints, window: int) -> Constraint | None:
        if self.problem.through is None:
            return None
        fixed = self.problem.through.factors
        blocks = _indices(self.problem).blocks
        groups = blocks if self.problem.through.block else np.zeros_like(blocks)
        together = groups[:, None] == groups
        residual = np.eye(len(runs)) - together / together.sum(axis=0)
        for f in fixed:
            _project_out(residual, runs[:, f])
        widths = len(runs), window + 1, (n_levels := sum(self.problem.levels))
        return Constraint(residual, *(np.zeros((n_levels, width)) for width in widths))


def _orbit_room(runs: Ints, group: Characters) -> OrbitRoom:
    n_characters, m, most_levels = group.values.shape
    shapes = (n_characters, *runs.shape), (n_characters, m, m), (m, m), (m, m), (m,)
    centred, matrices, work, inverse, solved = (np.zeros(own, np.complex128) for own in shapes)
    ratios, costs = np.zeros((2, *runs.shape, most_levels))
    tabu_until = np.zeros_like(runs)
    return OrbitRoom(centred, matrices, work, inverse, solved, ratios, costs, np.eye(m), tabu_until)


def _project_out(residual: Floats, codes: Ints) -> None:
    """Take a factor's indicators out of a projector: Gram–Schmidt, without BLAS (see `dense`)."""
    for level in np.unique(codes):
        column = residual[codes == level].sum(axis=0)
        square = math.fsum(column * column)
        if square > 1e-9:
            residual -= column[:, None] * (column / square)


@functools.lru_cache(maxsize=32)
def _indices(setup: Setup) -> Indices:
    widths, owner = setup.level_counts - 1, reduced_columns(setup.level_counts)[0]
    same, identity = owner[:, None] == owner, np.eye(len(owner))
    return Indices(
        starts=np.cumsum([0, *setup.sizes]),
        blocks=setup.block_numbers - 1,
        first=np.cumsum([0, *widths]),
        metric=identity - same / (widths[owner] + 1),
        inverse_metric=identity + same,
    )


@functools.lru_cache(maxsize=32)
def _characters(levels: tuple[int, ...], order: int, radix: int) -> Characters:
    places = radix ** np.arange(round(math.log(order, radix)))
    digits = np.arange(order)[:, None] // places % radix
    conjugate = -digits % radix @ places
    with_infinity = np.array(levels) > order
    kept = np.flatnonzero(np.arange(order) <= conjugate)[0 if with_infinity.any() else 1 :]
    angles = 2 * math.pi * np.arange(radix) / radix
    roots = np.array([complex(math.cos(angle), math.sin(angle)) for angle in angles])

    values = np.zeros((len(kept), len(levels), max(levels)), dtype=np.complex128)
    values[:, :, :order] = roots[digits[kept] @ digits.T % radix][:, None, :]
    padding = np.zeros((len(kept), len(levels)))
    if with_infinity.any():
        values[0] = 0
        values[0, with_infinity, order] = math.sqrt(order + 1)
        padding[0, ~with_infinity] = _PADDING
    return Characters(values, np.where(conjugate[kept] == kept, 1, 2), padding, np.array(levels))
