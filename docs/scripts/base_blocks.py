"""Searches for the base blocks of BIBDs, and prints entries for `families/_bibd/bases.toml`.

    python docs/scripts/base_blocks.py SECONDS V,K,LAMBDA ...

Each try draws a small group, orbits of points, and a stabiliser for each base block. It then
anneals the squared errors in how often each orbit of pairs is covered.
"""

# ruff: noqa: NPY002  (numba compiles these faster than a Generator's)

import functools
import itertools
import math
import random
import sys
import time

import numba
import numpy as np

from designalgebra import PermutationGroup, Plan

MOST_ELEMENTS = 700


@functools.lru_cache(maxsize=4000)
def semidirect(moduli, matrix, order):
    """The multiplication table and generators of an abelian group extended by a cyclic one."""
    points = np.array(list(np.ndindex(moduli)))
    size = len(points)

    def codes(vectors):
        return np.ravel_multi_index(np.moveaxis(vectors % moduli, -1, 0), moduli)

    sums, twist = codes(points[:, None] + points), codes(points @ np.array(matrix))
    powers = [np.arange(size)]
    for _ in range(order):
        powers.append(twist[powers[-1]])
    is_additive = (twist[sums] == sums[twist[:, None], twist]).all()
    if not is_additive or (powers[-1] != powers[0]).any():
        return None
    turn, shift = np.divmod(np.arange(order * size), size)
    moved = np.array(powers)[turn[:, None], shift]
    table = (turn[:, None] + turn) % order * size + sums[shift[:, None], moved]
    generators = [*codes(np.eye(len(moduli), dtype=int)), *[size] * (order > 1)]
    subgroups = {(0,), tuple(range(len(table))), tuple(range(size))}
    for _ in range(60):
        members = np.unique([0, *random.choices(range(len(table)), k=random.choice([1, 1, 2]))])
        while len(closed := np.unique(table[np.ix_(members, members)])) > len(members):
            members = closed
        subgroups.add(tuple(members.tolist()))
    return table.astype(np.int16), generators, [np.array(own) for own in sorted(subgroups)]


def some_group(v):
    while True:
        rest = v - random.choice([0, 0, 0, 1, 1, 1, random.randrange(2, 2 + v // 4)])
        size = random.choice([d for d in range(2, rest + 1) if rest % d == 0])
        moduli = []
        while size > 1:
            choices = [d for d in range(2, size + 1) if size % d == 0]
            moduli.append(random.choice([size, choices[0], random.choice(choices)]))
            size //= moduli[-1]
        moduli, order = (
            tuple(sorted(moduli)),
            random.choice([1, 1, 2, 2, 3, 3, 3, 4, 5, 6, 7, 9, 10]),
        )
        if not 3 <= order * math.prod(moduli) <= MOST_ELEMENTS:
            continue
        for _ in range(1 if order == 1 else 200):
            matrix = np.array([[random.randrange(n) * (m == n) for n in moduli] for m in moduli])
            matrix = np.eye(len(moduli), dtype=int) if order == 1 else matrix
            power = functools.reduce(lambda a, b: a @ b % moduli, [matrix] * order)
            if (power == np.eye(len(moduli))).all():
                if found := semidirect(moduli, tuple(map(tuple, matrix.tolist())), order):
                    return found
                break


def stabilisers(subgroups, order, total):
    """Subgroups whose indices add up to the total, with long orbits preferred."""
    chosen, greed = [], random.choice([0.6, 0.9, 1])
    while total:
        indices = sorted({order // len(own) for own in subgroups if order // len(own) <= total})
        weights = [n * n for n in indices]
        index = indices[-1] if random.random() < greed else random.choices(indices, weights)[0]
        chosen.append(random.choice([own for own in subgroups if order // len(own) == index]))
        total -= index
    return chosen


def action_on_cosets(table, subgroups):
    parts, n_points = [], 0
    for members in subgroups:
        firsts, coset = np.unique(table[:, members].min(axis=1), return_inverse=True)
        parts.append(n_points + coset[table[:, firsts]])
        n_points += len(firsts)
    return np.hstack(parts)


@numba.njit(cache=True)
def pair_orbits(images):
    v = images.shape[1]
    orbit, sizes = np.full((v, v), -1), np.zeros(v * v)
    count = 0
    for x in range(v):
        for y in range(x):
            if orbit[x, y] < 0:
                for image in images:
                    sizes[count] += orbit[image[x], image[y]] < 0
                    orbit[image[x], image[y]] = orbit[image[y], image[x]] = count
                count += 1
    return orbit, sizes[:count]


@numba.njit(cache=True)
def toggled(block, cell, length, orbit, sizes, errors, cells, blocks):
    """Puts one orbit of a block's stabiliser into the block or takes it out; the change in cost."""
    change = 0.0
    for x in np.nonzero(cells[block] == cell)[0]:
        sign = -1 if blocks[block, x] else 1
        blocks[block, x] = False
        for y in range(len(orbit)):
            if blocks[block, y]:
                own = orbit[x, y]
                step = sign * length / sizes[own]
                change += step * (2 * errors[own] + step) * sizes[own]
                errors[own] += step
        blocks[block, x] = sign > 0
    return change


@numba.njit(cache=True)
def annealed(orbit, sizes, cells, lengths, k, lambda_, n_steps, heat):
    n_blocks, v = cells.shape
    blocks, errors = np.zeros((n_blocks, v), np.bool_), np.full(len(sizes), -float(lambda_))
    cost, widths = lambda_**2 * sizes.sum(), np.zeros((n_blocks, v), np.int64)
    for block in range(n_blocks):
        for x in range(v):
            widths[block, x] = (cells[block] == cells[block, x]).sum()
        room = k
        for x in np.random.permutation(v):
            if not blocks[block, x] and widths[block, x] <= room:
                room -= widths[block, x]
                cost += toggled(
                    block, cells[block, x], lengths[block], orbit, sizes, errors, cells, blocks
                )
        if room:
            return np.inf, blocks
    least = cost
    for _ in range(n_steps):
        block, x, y = np.random.randint(n_blocks), np.random.randint(v), np.random.randint(v)
        while not blocks[block, x]:
            x = np.random.randint(v)
        if blocks[block, y] or widths[block, x] != widths[block, y]:
            continue
        change = 0.0
        for point in (x, y):
            change += toggled(
                block, cells[block, point], lengths[block], orbit, sizes, errors, cells, blocks
            )
        if change <= -heat * np.log(np.random.random()):
            cost += change
            least = min(least, cost)
            if cost < 1e-6:
                break
        else:
            for point in (y, x):
                toggled(
                    block, cells[block, point], lengths[block], orbit, sizes, errors, cells, blocks
                )
    return least, blocks


def one_try(v, k, lambda_):
    b = lambda_ * v * (v - 1) // (k * (k - 1))
    table, generators, subgroups = some_group(v)
    order = len(table)
    for _ in range(12):
        of_points = stabilisers(subgroups, order, v)
        is_alike = b == v and random.random() < 0.8
        of_blocks = of_points if is_alike else stabilisers(subgroups, order, b)
        images = action_on_cosets(table, of_points)
        if len(of_blocks) > 30 or len(np.unique(images, axis=0)) < order:
            continue
        orbit, sizes = pair_orbits(images)
        cells = np.array([images[members].min(axis=0) for members in of_blocks])
        lengths = np.array([order // len(members) for members in of_blocks])
        n_steps, heat = 600 * len(cells), sizes.max() * random.uniform(0.2, 0.5)
        # A try goes on only while it comes close.
        for close in (0.6, 0.3, 0.15, 0.08, 0):
            least, blocks = annealed(orbit, sizes, cells, lengths, k, lambda_, n_steps, heat)
            if least < 1e-6:
                repeats = (
                    order // n // len({tuple(np.sort(own)) for own in images[:, row]})
                    for row, n in zip(blocks, order // lengths, strict=True)
                )
                base = [
                    np.flatnonzero(row).tolist()
                    for row, n in zip(blocks, repeats, strict=True)
                    for _ in range(n)
                ]
                return images[generators].tolist(), base
            if least > close * sizes.sum():
                break
            n_steps *= 5
    return None


def main(seconds, *wanted):
    left, end = [tuple(map(int, text.split(","))) for text in wanted], time.time() + float(seconds)
    for share in itertools.takewhile(lambda _: left and time.time() < end, itertools.count(1)):
        for v, k, lambda_ in list(left):
            stop, found = min(end, time.time() + share), None
            while not found and time.time() < stop:
                found = one_try(v, k, lambda_)
            if found:
                generators, blocks = found
                design = Plan.from_blocks(blocks, PermutationGroup(generators)).develop().bibd("A1")
                assert (design.v, design.k, design.lambda_) == (v, k, lambda_)
                print(
                    f'["{v},{k},{lambda_}"]\ngenerators = {generators}\nblocks = {blocks}\n',
                    flush=True,
                )
                left.remove((v, k, lambda_))


if __name__ == "__main__":
    main(*sys.argv[1:])
