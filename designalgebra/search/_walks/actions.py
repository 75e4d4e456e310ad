"""Small groups by their tables, and their actions on points, drawn at random."""

from __future__ import annotations

import functools
import math
import random
from typing import Final, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from designalgebra._ndarrays import Ints
from designalgebra.arrays._api import divisors

Subgroup: TypeAlias = tuple[int, ...]
"""Its elements, in order. The identity is 0."""

_MOST_ELEMENTS: Final = 300
_MOST_SUBGROUPS_TRIED: Final = 40


@attrs.frozen(eq=False)
class Group:
    """Z(m), extended by Z(e) whose generator multiplies it by t. With t = 1 it is abelian."""

    m: int
    e: int
    t: int

    @functools.cached_property
    def table(self) -> Ints:
        turn, shift = np.divmod(np.arange(self.m * self.e), self.m)
        powers = np.array([pow(self.t, n, self.m) for n in range(self.e)])
        shifts = (shift[:, None] + powers[turn][:, None] * shift) % self.m
        return np.asarray((turn[:, None] + turn) % self.e * self.m + shifts)

    @property
    def generators(self) -> list[int]:
        return [1, self.m][: 1 + (self.e > 1)]

    @functools.cached_property
    def whole(self) -> Subgroup:
        return tuple(range(self.m * self.e))

    @functools.cached_property
    def _subgroups(self) -> list[Subgroup]:
        """All those of Z(m), and some others."""
        luck, steps = random.Random(0), divisors(self.m)
        found = {self.whole, *(tuple(range(0, self.m, d)) for d in steps)}
        for _ in range(_MOST_SUBGROUPS_TRIED * (self.e > 1)):
            normal = luck.choice([self.m, luck.choice(steps)])
            members, element = list(range(0, self.m, normal)), luck.randrange(len(self.whole))
            found.add(self._closure(members, element))
        return sorted(found)

    def _closure(self, members: list[int], element: int) -> Subgroup:
        powers = [0]
        while power := int(self.table[powers[-1], element]):
            powers.append(power)
        return tuple(sorted(set(self.table[np.ix_(powers, members)].ravel().tolist())))

    def stabilisers(
        self, outer: Subgroup, total: int, odds: float, luck: random.Random
    ) -> list[Subgroup]:
        """Subgroups whose indices in `outer` have this sum: the greatest, or at these odds any."""
        by_index, chosen = _by_index(self, outer), []
        while total:
            fitting = [index for index in by_index if index <= total]
            is_short = luck.random() < (odds if total < 3 * len(outer) else odds / 4)
            index = luck.choices(fitting, fitting)[0] if is_short else max(fitting)
            chosen.append(luck.choice(by_index[index]))
            total -= index
        return chosen

    def transversal(self, outer: Subgroup, inner: Subgroup) -> Ints:
        """One element of each coset of `inner` in `outer`."""
        return _transversal(self, outer, inner)


@functools.lru_cache(maxsize=1024)
def _by_index(group: Group, outer: Subgroup) -> dict[int, list[Subgroup]]:
    found: dict[int, list[Subgroup]] = {}
    for inner in filter(set(outer).issuperset, group._subgroups):
        found.setdefault(len(outer) // len(inner), []).append(inner)
    return found


@functools.lru_cache(maxsize=4096)
def _transversal(group: Group, outer: Subgroup, inner: Subgroup) -> Ints:
    return np.unique(group.table[np.ix_(outer, inner)].min(axis=1))


@attrs.frozen(eq=False)
class Action:
    """A group that permutes the cosets of some subgroups."""

    group: Group
    images: Ints
    """By element and point."""
    _orbits: dict[Subgroup, list[list[int]]] = attrs.field(factory=dict, init=False)

    def orbits(self, subgroup: Subgroup) -> list[list[int]]:
        """For each point, its orbit in order."""
        if subgroup not in self._orbits:
            self._orbits[subgroup] = [
                sorted(set(x)) for x in self.images[list(subgroup)].T.tolist()
            ]
        return self._orbits[subgroup]

    def firsts(self, subgroup: Subgroup) -> list[int]:
        return [orbit[0] for orbit in self.orbits(subgroup)]

    @functools.cached_property
    def pair_orbits(self) -> tuple[NDArray[np.int32], Ints]:
        """The orbit of each pair of points, with one more that is fixed; and each orbit's size."""
        v = self.images.shape[1]
        images = np.column_stack([self.images, np.full(len(self.images), v)])
        # Move the first point to the least of its orbit, then the second to the least that is left.
        least = images.min(axis=0)
        keys = np.empty((v + 1, v + 1), dtype=np.int64)
        for first in np.unique(least):
            own = np.flatnonzero(least == first)
            carrying = (images[:, own] == first).argmax(axis=0)
            seconds = images[images[:, first] == first].min(axis=0)
            keys[own] = first * (v + 1) + seconds[images[carrying]]
        keys = np.minimum(keys, keys.T)
        _, orbits, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        return orbits.reshape(keys.shape).astype(np.int32), (sizes + 1) // 2


def some_action(v: int, odds: float, luck: random.Random) -> Action | None:
    """Nearly all points have long orbits. At these odds, more are fixed or the group is larger."""
    n_fixed = luck.randrange(2 + v // 4) if luck.random() < odds / 2 else luck.choice([0, 0, 1])
    m = luck.choice(divisors(v - n_fixed)[1:] or [2])
    if n_fixed > 1 and m > v // 3:
        return None
    e = luck.choice([2, 2, 3, 3, 4, 5, 6, luck.choice(divisors(m))])
    e = e if luck.random() < 1.5 * odds and m * e <= _MOST_ELEMENTS else 1
    t = luck.choice([t for t in range(1, m + 1) if pow(t, e, m) == 1 and math.gcd(t, m) == 1])
    group = _group(m, e, t)
    moved = group.stabilisers(group.whole, v - n_fixed, odds / 2, luck)
    return _action(group, (*sorted(moved, key=len), *[group.whole] * n_fixed))


_group = functools.lru_cache(maxsize=256)(Group)


@functools.lru_cache(maxsize=512)
def _action(group: Group, stabilisers: tuple[Subgroup, ...]) -> Action | None:
    """`None` if some element moves nothing."""
    parts, n_points = [], 0
    for inner in stabilisers:
        firsts, coset = np.unique(group.table[:, inner].min(axis=1), return_inverse=True)
        parts.append(n_points + coset[group.table[:, firsts]])
        n_points += len(firsts)
    images = np.hstack(parts)
    return None if (images[1:] == images[0]).all(axis=1).any() else Action(group, images)
