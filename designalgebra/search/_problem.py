"""A search problem without names or labels, and one burst of tabu search on it."""

import functools
import math
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.information._api import reduced_columns
from designalgebra.model._api import Setup
from designalgebra.optimality._api import CRITERIA, Criterion, Spectrum, class_bounds
from designalgebra.search._kernels.inputs import Characters, Constraint, Indices, Tactics

BURST_WORK: Final = 4e7
"""Work between two reports to the caller. The unit is the weighing of one move."""

_WINDOW: Final = 128
_PADDING: Final = 1e6


@attrs.frozen
class Through:
    """What the other factors must be orthogonal through. The mean always counts."""

    block: bool
    factors: tuple[int, ...] = ()


@attrs.frozen
class Problem(Setup):
    """A set-up with an aim.

    With `shifts`, the plan sought is an initial one that is judged after ⊕. The pair is the order
    of the group and the base in which its codes add; a factor with one level more has ∞.
    """

    criterion: Criterion
    through: Through | None = None
    shifts: tuple[int, int] | None = None

    @property
    def preference(self) -> list[Criterion]:
        """The criterion, then those that break its ties."""
        return list(dict.fromkeys([self.criterion, *CRITERIA]))

    def bound(self) -> Spectrum:
        """No plan has a higher value than this spectrum."""
        return class_bounds(self)[self.criterion].spectrum

    @property
    def has_room(self) -> bool:
        """Whether some plan is connected."""
        needed = len(self.levels) if self.shifts else self.n_contrasts
        return needed <= self.n_runs - self.n_blocks

    @property
    def unit_work(self) -> float:
        """The work of the shortest restart: enough to leave the first few local optima."""
        steps = max(500, 4 * self.n_runs * len(self.levels))
        return steps * self._step_work(self._narrow_width(), swaps=True, by_trace=False)

    @property
    def least_burst(self) -> float:
        """A burst must be worth the refresh that it begins with."""
        return 1 if self.shifts else self.n_contrasts**3 + self.n_runs * len(self.levels) ** 2 / 4

    def values(self, runs: Ints) -> tuple[float, float, float]:
        """A, D and E of a plan, from scratch."""
        from designalgebra.search._kernels.tabu import power_means

        return power_means(runs, _indices(self))

    def random_runs(self, rng: np.random.Generator) -> Ints:
        """A start whose levels are spread evenly over the plan, and nearly so in each block."""
        n_runs = self.n_runs
        blocks = _indices(self).blocks
        runs = np.empty((n_runs, len(self.levels)), dtype=np.int64)
        for count in dict.fromkeys(self.levels):
            alike = np.flatnonzero(self.level_counts == count)
            decks = np.tile(np.arange(count), (len(alike), -(-n_runs // count), 1))
            dealt = rng.permuted(decks, axis=2).reshape(len(alike), -1)
            within_blocks = (blocks + rng.random((len(alike), n_runs))).argsort(kind="stable")
            runs[:, alike] = np.take_along_axis(dealt, within_blocks, axis=1).T
        return runs

    def run_burst(
        self, runs: Ints, best: Ints, record: float, work: float, rng: np.random.Generator
    ) -> tuple[float, float]:
        """Search in place for about `work`, or one burst if less. Returns record and work."""
        from designalgebra.search._kernels.orbits import walk_orbits
        from designalgebra.search._kernels.tabu import walk

        tactics = self._draw_tactics(rng)
        cost = self._step_work(tactics.width, swaps=tactics.swaps, by_trace=tactics.by_trace)
        steps = math.ceil(max(min(work, BURST_WORK), self.least_burst) / cost)
        tactics = tactics._replace(steps=steps)
        state = rng.integers(1, 2**31 - 1, size=1)
        indices = _indices(self)
        if self.shifts:
            group = _characters(self.levels, *self.shifts)
            record = walk_orbits(runs, best, record, indices.starts, group, tactics, state)
        else:
            record = walk(runs, best, record, indices, self._constraint(runs), tactics, state)
        return record, steps * cost

    def _step_work(self, width: int, *, swaps: bool, by_trace: bool) -> float:
        n_factors = len(self.levels)
        mean_levels = sum(self.levels) / n_factors
        if self.shifts:
            order, radix = self.shifts
            per_run = n_factors * (n_factors * (3 if self.through else 2) + 4 * mean_levels)
            n_characters = order - 1 if radix == 2 else order // 2
            return 300 + n_characters * (self.n_runs * per_run + n_factors**3 + 100)
        window = min(self.n_runs, _WINDOW)
        moves = window * (window / 2 if swaps else mean_levels) * (1 - 1 / mean_levels)
        per_factor = moves + 4 * window * mean_levels + 3 * mean_levels**2
        work = width * per_factor + (window + self.n_contrasts) ** 2 / 4
        if self.through:
            levels = sum(self.levels)
            work += (levels * window + width * mean_levels * (levels + 2 * window)) * window / 4
        return 200 + work * (2 if by_trace else 1)

    def _narrow_width(self) -> int:
        """So few factors that weighing their moves costs a few times what making one does."""
        update = self._step_work(0, swaps=True, by_trace=False)
        per_factor = self._step_work(1, swaps=True, by_trace=False) - update
        wanted = math.ceil((3 * update + 1000) / per_factor) if per_factor else 1
        return min(len(self.levels), max(2, wanted))

    def _draw_tactics(self, rng: np.random.Generator) -> Tactics:
        """No one setting suits every set-up, so each burst draws its own."""
        n_factors, n_runs = len(self.levels), self.n_runs
        window = min(n_runs, _WINDOW)
        tenure, swaps, wide, by_trace, shift, returns, penalty = rng.random(7).tolist()
        with_swaps = swaps < (0.85 if max(self.levels) > 3 or window < n_runs else 0.5)
        width = self._narrow_width()
        if wide < 0.5 or not with_swaps:
            width = min(n_factors, 4 * width)
        mean_contrasts = 1 if self.shifts else sum(self.levels) / n_factors - 1
        mean_eigenvalue = (n_runs - self.n_blocks) / mean_contrasts
        # A shift near E makes a rugged landscape, which pays only once it is too large to explore.
        near_e = 0.6 + 0.36 * shift if self.n_contrasts > 30 else max(0.0, 1.4 * shift - 0.45)
        longest = min(14, max(2, window * n_factors // (1 if self.shifts else 3)))
        mean = CRITERIA[self.criterion]
        return Tactics(
            exponent=mean.exponent,
            steps=0,
            refresh=max(200, self.n_contrasts),
            tenure=2 + int((0.2 + 0.8 * tenure) * longest),
            window=window,
            width=width,
            swaps=with_swaps,
            by_trace=mean.by_trace and by_trace < 0.5 and not self.through,
            shift=near_e if mean.cost is None else 0.0,
            returns=returns < 0.5 or window < n_runs,
            penalty=2 ** (8 * penalty) / mean_eigenvalue**2 if self.through else 0.0,
        )

    def _constraint(self, runs: Ints) -> Constraint:
        if self.through is None:
            return Constraint(np.zeros((0, 0)), np.arange(len(self.levels)))
        fixed = self.through.factors
        blocks = _indices(self).blocks
        groups = blocks if self.through.block else np.zeros_like(blocks)
        together = groups[:, None] == groups
        residual = np.eye(len(runs)) - together / together.sum(axis=0)
        for f in fixed:
            _project_out(residual, runs[:, f])
        return Constraint(residual, np.setdiff1d(np.arange(len(self.levels)), fixed))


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
