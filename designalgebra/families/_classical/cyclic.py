"""Cyclic and alpha designs, whose base blocks are chosen by an exchange of one point at a time."""

import itertools
import random
from collections.abc import Iterator
from typing import Final

import numpy as np
from numpy.typing import NDArray

from designalgebra import Fixed, InvalidValueError, Plan, Z, family
from designalgebra.families._shared import Counts, block_design, in_replicates, whole

_MOST_LEVELS: Final = 2048
_MOST_POINTS: Final = 512
"""In all the base blocks."""

_MOST_OFFERED: Final = 64
_MOST_CANDIDATES: Final = 48
_MOST_RESTARTS: Final = 24
_STEPS: Final = 600_000


def _variances(sums: NDArray[np.complex128], weights: NDArray[np.int64], rk: int) -> list[float]:
    """For each candidate, the sum of 1/e − 1 over its efficiency factors e.

    `sums` holds, for each candidate and character, the sum over each block's points in each orbit.
    """
    sums = sums if sums.shape[-2] <= sums.shape[-1] else sums.swapaxes(-1, -2)
    gram = sums @ sums.conj().swapaxes(-1, -2)
    lost = (gram[..., 0].real if gram.shape[-1] == 1 else np.linalg.eigvalsh(gram)) / rk
    # Rounding keeps the last bits of a machine's arithmetic from breaking a tie.
    return list(((lost / (1 - lost).clip(1e-4)).sum(axis=-1) @ weights).round(7).tolist())


def _base_blocks(m: int, n_blocks: int, orbits: list[int]) -> list[list[int]]:
    """For each base block, a point mod m in each of these orbits."""
    characters = np.arange(1, m // 2 + 1)
    values = np.exp(2j * np.pi * (np.arange(m)[:, None] * characters % m) / m)
    weights, n_orbits = 2 - (2 * characters == m).astype(np.int64), max(orbits) + 1
    rk, draw = n_blocks * len(orbits) ** 2 // n_orbits, random.Random(0).random
    best, least, steps = list[list[int]](), np.inf, 0
    for _ in range(_MOST_RESTARTS):
        shuffled = (sorted(range(m), key=lambda _: draw()) for _ in itertools.count())
        is_one = n_orbits == 1
        blocks = [
            next(shuffled)[: len(orbits)] if is_one else [int(m * draw()) for _ in orbits]
            for _ in range(n_blocks)
        ]
        sums = np.zeros((len(characters), n_blocks, n_orbits), dtype=np.complex128)
        for (row, place), x in np.ndenumerate(blocks):
            sums[:, row, orbits[place]] += values[x]
        before, cost = np.inf, _variances(sums[None], weights, rk)[0]
        while cost < before and (steps < 4 * _STEPS or before == np.inf):
            before = cost
            for row, place in itertools.product(range(n_blocks), range(len(orbits))):
                old = blocks[row][place]
                free = (x for x in next(shuffled) if not is_one or x not in blocks[row])
                tried = [old, *itertools.islice(free, _MOST_CANDIDATES)]
                changed = np.repeat(sums[None], len(tried), axis=0)
                changed[:, :, row, orbits[place]] += values[tried] - values[old]
                costs = _variances(changed, weights, rk)
                chosen = costs.index(cost := min(costs))
                blocks[row][place], sums = tried[chosen], changed[chosen]
                steps += 400 + changed.size // 4
        best, least = (blocks, cost) if cost < least else (best, least)
        if steps > _STEPS:
            break
    return best


def _fits_cyclic(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    v, k, r = block_design(levels, sizes)
    if k < v <= _MOST_OFFERED and r % k == 0 and r <= _MOST_OFFERED:
        yield v, k, r


@family(fits=_fits_cyclic)
def cyclic_design(v: int, k: int, r: int | None = None) -> Plan:
    """An efficient design that r/k base blocks generate modulo v, as in John (1981).

    For base blocks of your own, write `Plan.from_blocks(blocks, over=Z(v)).develop()`.

    Args:
        v: The treatments; at most 2,048.
        k: The block size, below v.
        r: The replication: a multiple of k, at most 512. By default k.

    Examples:
        >>> cyclic_design(13, 4).bibd("A1")
        BIBD(v=13, b=13, r=4, k=4, lambda_=1)
    """
    v, k = whole(v, "v", 3, _MOST_LEVELS), whole(k, "the block size", 2)
    r = whole(k if r is None else r, "the replication", 2, _MOST_POINTS)
    if k >= v or r % k:
        raise InvalidValueError(f"k must be below v and divide r, unlike {k} for {v} and {r}")
    return Plan.from_blocks(map(sorted, _base_blocks(v, r // k, [0] * k)), over=Z(v)) ^ Z(v)


def _fits_alpha(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    v, k, r = block_design(levels, sizes)
    if k < v <= 2 * _MOST_OFFERED and v % k == 0 and r > 1 and r * k <= _MOST_OFFERED:
        yield v, k, r


@family(fits=_fits_alpha)
def alpha_design(v: int, k: int, r: int) -> Plan:
    """An efficient resolvable design of Patterson and Williams (1976): a base block a replicate.

    Args:
        v: The treatments: a multiple of k, at most 2,048.
        k: The block size.
        r: The replicates, from 2. r·k is at most 512.

    Examples:
        >>> plan = alpha_design(12, 4, 3)
        >>> round(11 / sum(1 / plan.efficiency_factors["A1"]).item(), 4), list(plan.units)
        (0.7674, ['rep', 'rep:block'])
    """
    v, k = whole(v, "v", 4, _MOST_LEVELS), whole(k, "the block size", 2)
    whole(k * whole(r, "the replication", 2), "r·k", 4, _MOST_POINTS)
    if k >= v or v % k:
        raise InvalidValueError(f"v must be at least two whole blocks of {k}, and {v} is not")
    G, bases = Fixed(k) * Z(v // k), _base_blocks(v // k, r, list(range(k)))
    return in_replicates(Plan.from_blocks([[G.code(*at) for at in enumerate(b)] for b in bases], G))
