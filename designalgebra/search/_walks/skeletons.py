"""The shapes that base blocks can take under a group: orbits of points, blocks and replicates."""

from __future__ import annotations

import functools
import random
from collections import defaultdict
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.search._kernels.inputs import Seating
from designalgebra.search._walks.actions import Action, Subgroup, some_action

_REPEAT_PRICE: Final = 8.0


class Sizes(NamedTuple):
    """v points in b blocks of k. The blocks fall into so many complete replicates, or 0."""

    v: int
    b: int
    k: int
    n_replicates: int


@attrs.frozen(eq=False)
class Skeleton:
    """Base blocks, and the seats that can change their points."""

    action: Action
    seating: Seating
    points: Ints
    """A row for each base block. Each ends in v, whose meetings are the replications."""
    elements: Ints
    sources: Ints
    """Block i of the plan is base block `sources[i]`, moved by `elements[i]`."""

    def developed(self, points: Ints) -> Ints:
        """The plan, as a column of runs."""
        return self.action.images[self.elements[:, None], points[self.sources, :-1]].reshape(-1, 1)


@functools.lru_cache(maxsize=4096)
def skeleton(sizes: Sizes, number: int) -> Skeleton | None:
    """One at random, or `None` if the draw does not work out. Low numbers are the plainest."""
    luck, odds = random.Random(number), min(0.4, number / 150)
    v, b, k, n_replicates = sizes
    action = some_action(v, odds, luck)
    if action is None:
        return None
    if not n_replicates and not b * k % v:
        # Some of the best designs are resolvable, and dense ones need equal replication throughout.
        n_replicates = luck.choice([0, 0, 1, 1 if v % k else b * k // v])
    group, blocks = action.group, list[list[int]]()
    alike = defaultdict[tuple[int, Subgroup, int], list[tuple[int, int]]](list)
    elements, sources = list[int](), list[int]()
    replicates = group.stabilisers(group.whole, n_replicates or 1, 0.3, luck)
    for replicate, outer in enumerate(replicates):
        n_blocks = b // (n_replicates or 1)
        stabilisers = sorted(group.stabilisers(outer, n_blocks, odds, luck), key=len, reverse=True)
        due = dict.fromkeys(action.firsts(outer), n_blocks * k // v) if n_replicates else None
        for shift in group.transversal(group.whole, outer):
            for block, inner in enumerate(stabilisers, len(blocks)):
                own = group.transversal(outer, inner)
                elements += group.table[shift, own].tolist()
                sources += [block] * len(own)
        for inner in stabilisers:
            if (seats := _seats(action, outer, inner, k, due, luck)) is None:
                return None
            blocks.append([])
            for orbit in seats:
                alike[replicate, inner, len(orbit)].append((len(blocks) - 1, len(blocks[-1])))
                blocks[-1] += orbit
    seating = _seating(action, alike, replicates, has_dues=bool(n_replicates))
    points = np.array([[*block, v] for block in blocks])
    return Skeleton(action, seating, points, np.array(elements), np.array(sources))


def _seats(
    action: Action,
    outer: Subgroup,
    inner: Subgroup,
    room: int,
    due: dict[int, int] | None,
    luck: random.Random,
) -> list[list[int]] | None:
    """The orbits that fill a block. `due` is how often a replicate still lacks each of its own."""
    wide, chosen = action.orbits(outer), []
    unused = defaultdict[tuple[int, int], list[list[int]]](list)
    for x, orbit in enumerate(action.orbits(inner)):
        if x == orbit[0]:
            unused[wide[x][0] if due else 0, len(orbit)].append(orbit)
    while room:
        kinds = [kind for kind, left in unused.items() if left and kind[1] <= room]
        weights = [len(unused[kind]) * kind[1] for kind in kinds]
        if due is not None:
            # What is due to a short orbit must come to what blocks with long orbits can give it.
            steps = {first: len(outer) // len(wide[first]) for first, _ in kinds}
            shares = {(x, width): steps[x] * width // len(inner) for x, width in kinds}
            kinds = [kind for kind in kinds if shares[kind] <= due[kind[0]]]
            urgent = [kind for kind in kinds if due[kind[0]] % steps[kind[0]]]
            kinds = urgent or [kind for kind in kinds if not shares[kind] % steps[kind[0]]] or kinds
            weights = [due[first] ** 2 for first, _ in kinds]
        if not kinds:
            return None
        [kind] = luck.choices(kinds, weights)
        chosen.append(unused[kind].pop(luck.randrange(len(unused[kind]))))
        room -= kind[1]
        if due is not None:
            due[kind[0]] -= shares[kind]
    return chosen


def _seating(
    action: Action,
    alike: dict[tuple[int, Subgroup, int], list[tuple[int, int]]],
    replicates: list[Subgroup],
    *,
    has_dues: bool,
) -> Seating:
    """In replicates, seats that are alike swap points. Elsewhere a seat takes any that fits."""
    seats, menus, spreads = list[list[int]](), list[int](), list[int]()
    for (replicate, inner, width), places in alike.items():
        orbits, wide = action.orbits(inner), action.orbits(replicates[replicate])
        first, length = len(seats), len(action.images) // len(inner)
        fitting = [x for x, orbit in enumerate(orbits) if len(orbit) == width]
        at = len(menus), len(spreads)
        for x, orbit in enumerate(orbits):
            spreads += [x, *(y for y in orbit if y != x), *[0] * width][:width]
            menus += [0, 0]
        # Each point's menu is those that may stand in for it.
        menu_of: dict[int, list[int]] = defaultdict(list)
        for x in fitting:
            menu_of[wide[x][0] * has_dues].append(x)
        for own in menu_of.values():
            for x in own:
                menus[at[0] + 2 * x : at[0] + 2 * x + 2] = len(menus), len(own)
            menus += own
        n_mates = len(places) * has_dues
        seats += [[*place, width, length, first, n_mates, *at] for place in places]
    orbit_of_pair, sizes = action.pair_orbits
    inverse_sizes = 1 / sizes
    inverse_sizes[orbit_of_pair.diagonal()] *= _REPEAT_PRICE
    return Seating(
        np.array(seats), np.array(menus), np.array(spreads), orbit_of_pair, inverse_sizes
    )
