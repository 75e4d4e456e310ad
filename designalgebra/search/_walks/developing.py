"""Block designs that a group develops from base blocks, which a small search can find."""

from __future__ import annotations

import functools
import math
from collections import Counter
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan
from designalgebra.groups._api import Fixed, LevelGroup, PermutationGroup, Z
from designalgebra.optimality._api import least_squares
from designalgebra.search._kernels.inputs import TIE
from designalgebra.search._problem import Problem
from designalgebra.search._space.information import Information
from designalgebra.search._walks.skeletons import Sizes, Skeleton, skeleton
from designalgebra.search._walks.walker import kernel_state

_MOST_POINTS: Final = 300
_MOST_SKELETONS: Final = 1500
_SLACKS: Final = (2.5, 1.7, 1.4, 1.2, 0.0)
"""After each stage, how far above the least cost so far a try may be and go on."""


@attrs.frozen
class Development:
    """A route for one factor, in blocks of one size."""

    sizes: Sizes
    blocks: Problem
    """The problem without its rules, and without any units that cross the blocks."""

    @classmethod
    def of(cls, problem: Problem) -> Development | None:
        rules, (v, *others), (k, *other_sizes) = problem.rules, problem.levels, problem.size_counts
        if others or other_sizes or attrs.evolve(rules, replicates=()) or not k < v <= _MOST_POINTS:
            return None
        counts = np.bincount(rules.replicates[-1]).tolist() if rules.replicates else []
        if len(set(counts)) > 1 or any(count % v for count in counts) or problem.n_runs < 2 * v:
            return None
        sizes = Sizes(v, problem.n_blocks, k, len(counts))
        return cls(sizes, Problem(problem.levels, problem.blocks, problem.criterion))

    @functools.cached_property
    def unit_work(self) -> float:
        return 6 * self._valuing + 300 * self.blocks.n_runs * self.sizes.k

    @property
    def _valuing(self) -> float:
        return 1e5 + self.sizes.v**2 * (60 + self.sizes.v / 3)

    def search(
        self, work: float, target: float, reach: int, rng: np.random.Generator
    ) -> tuple[Ints, Ints] | None:
        """The best plan of many tries, and as columns the permutations that develop it.

        The tries draw from the first `reach` skeletons, and often go back to the best so far. One
        that comes near the best is annealed again for longer, as long as that helps.
        """
        best: tuple[float, Ints, Skeleton] | None = None
        least = math.inf
        while work > 0 and not (best and best[0] >= target):
            number = int(rng.integers(min(reach, _MOST_SKELETONS)))
            is_again = best is not None and rng.random() < 0.15
            shape = best[2] if best and is_again else skeleton(self.sizes, number)
            work -= 3e4
            if shape is None:
                continue
            points, excess, n_steps = shape.points, math.inf, 40 * len(shape.seating.seats)
            for slack in _SLACKS:
                points, reached, spent = self._annealed(shape, points, n_steps, rng)
                has_helped, excess, least = reached < excess, reached, min(least, reached)
                work, n_steps = work - spent, 4 * n_steps
                is_near = excess <= slack * (least + self.sizes.v)
                if excess < 1e-6 or not (has_helped and is_near) or 2 * spent > work:
                    break
            if excess <= _SLACKS[0] * (least + self.sizes.v):
                runs = shape.developed(points)
                value = Information(self.blocks, runs).values()[self.blocks.criterion]
                work -= self._valuing
                if value > (best[0] * (1 + TIE) if best else 0):
                    best = value, runs, shape
        return best and (best[1], best[2].action.images[best[2].action.group.generators].T)

    def _annealed(
        self, shape: Skeleton, points: Ints, n_steps: int, rng: np.random.Generator
    ) -> tuple[Ints, float, float]:
        """The best base blocks, their cost above its bound, and the work."""
        from designalgebra.search._kernels.base_blocks import anneal_base_blocks

        seating, (v, b, k, _) = shape.seating, self.sizes
        left, right = _pairs_of_places(k + 1)
        orbits = seating.pair_orbits[points[:, left], points[:, right]]
        lengths = np.repeat(np.bincount(shape.sources), len(left))
        meetings = np.bincount(orbits.ravel(), lengths, len(seating.inverse_sizes)).astype(float)
        excess = float(meetings**2 @ seating.inverse_sizes) - self._least_cost
        # A move changes about k concurrences, each of which varies as its mean does.
        spread = math.sqrt(k * b * math.comb(k, 2) / math.comb(v, 2))
        heat, best = len(shape.action.images) * spread * rng.uniform(0.21, 0.35), points.copy()
        excess, n_steps = anneal_base_blocks(
            seating, points.copy(), best, meetings, excess, heat, n_steps, kernel_state(rng)
        )
        return best, round(excess, 6), 3e4 + n_steps * (10 + 9 * k)

    @functools.cached_property
    def _least_cost(self) -> int:
        v, b, k, _ = self.sizes
        return int(least_squares(b * math.comb(k, 2), math.comb(v, 2)) + least_squares(b * k, v))

    def construction(self, runs: Ints, generators: Ints) -> Plan | None:
        """The same blocks as an expression, if these permutations do leave the plan as it is."""
        base = self.base_blocks(runs, generators)
        return Plan.from_blocks(base, over=_group_of(generators)).develop() if base else None

    def base_blocks(self, runs: Ints, generators: Ints) -> list[tuple[int, ...]]:
        """One block of each orbit; none if the plan is not made of whole orbits."""
        left = Counter(map(tuple, np.sort(runs.reshape(-1, self.sizes.k)).tolist()))
        base = []
        while left:
            base.append(min(left))
            orbit, unseen = {base[-1]}, [base[-1]]
            while unseen:
                images = set(map(tuple, np.sort(generators[list(unseen.pop())].T).tolist())) - orbit
                if not images <= left.keys():
                    return []
                orbit |= images
                unseen += images
            left -= Counter(orbit)
        return base


def _group_of(generators: Ints) -> LevelGroup:
    """In the plainest words that there are for it."""
    points, order = np.arange(len(generators)), int(np.argmin(generators[:, 0])) + 1
    cycles = points - points % order + (points + 1) % order
    if generators.T.tolist() != [cycles.tolist()]:
        return PermutationGroup(generators.T.tolist())
    return Z(order) if order == len(points) else Fixed(len(points) // order) * Z(order)


@functools.cache
def _pairs_of_places(k: int) -> tuple[Ints, Ints]:
    left, right = np.triu_indices(k, 1)
    return left, right
