"""Random plans that obey the rules, with the levels spread evenly over the blocks."""

import functools
import math
from typing import Final

import numpy as np

from designalgebra._errors import LimitError
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Positions
from designalgebra.information._api import groups
from designalgebra.search._problem import Problem
from designalgebra.search._space.quotas import Allowed, allowed
from designalgebra.search._space.standing import row_keys

MAX_COMBINATIONS: Final = 2**14
"""Allowed combinations of the factors that `forbid` links."""

_MAX_UNKNOWNS: Final = 2**18
_MAX_NODES: Final = 2000


def spread_runs(problem: Problem, rng: np.random.Generator) -> Ints:
    """A random start. The rules must be known to allow one."""
    rules, blocks = allowed(problem), problem.block_numbers - 1
    runs = np.empty_like(rules.filled)
    cells: Ints
    for bundle in _dealt_together(problem):
        own = list(bundle)
        if all(_is_free(rules, f) for f in bundle):
            # Any stretch of a cycle is even, and replicates are consecutive runs.
            shape = problem.level_counts[own]
            cycle = np.resize(rng.permutation(shape.prod()), len(runs))
            cells = np.column_stack(np.unravel_index(cycle, shape))
        else:
            found = one_way(problem, bundle)
            assert found is not None
            cells = found
        kinds = np.unique(row_keys(cells), return_inverse=True)[1]
        for members in _classes(rules, bundle):
            dealt = _dealt(kinds[members], blocks[members], rng)
            runs[members[:, None], own] = cells[members[dealt]]
    return runs


@functools.lru_cache(maxsize=8)
def _dealt_together(problem: Problem) -> list[Positions]:
    """The bundles; but an interaction's cells are dealt whole where each replicate has them all."""
    rules, together = allowed(problem), []
    sizes = np.bincount(rules.groups[:, -1])[rules.groups[:, -1]]
    for part in rules.parts:
        n_cells = math.prod(problem.levels[f] for f in part)
        fits = n_cells <= sizes.min() and not (problem.rules.replicates and (sizes % n_cells).any())
        is_whole = fits and all(_is_free(rules, f) for f in part)
        together += [part] if is_whole else [own for own in rules.bundles if own[0] in part]
    return together


def _is_free(rules: Allowed, f: int) -> bool:
    """Whether no more is asked of a factor than to be even."""
    is_counted = (rules.totals[rules.offsets[f] : rules.offsets[f + 1]] >= 0).any()
    is_barred = any(f in dict(rule) for rule in rules.problem.rules.forbidden)
    return not (is_counted or is_barred or (rules.filled[:, f] >= 0).any())


def _classes(rules: Allowed, bundle: Positions) -> list[Ints]:
    """The sets of runs that the rules do not tell apart."""
    keys = row_keys(np.column_stack([rules.groups[:, -1], rules.filled[:, list(bundle)]]))
    return groups(np.unique(keys, return_inverse=True)[1])


def _dealt(kinds: Ints, blocks: Ints, rng: np.random.Generator) -> Ints:
    """For each seat an item. Those of one kind go round the blocks in turn, as cards do."""
    counts, sizes, n_seats = np.bincount(kinds), np.bincount(blocks), len(blocks)
    items = np.argsort((rng.random(len(counts)) - counts)[kinds], kind="stable")
    turn = np.arange(n_seats) - (np.cumsum(sizes) - sizes)[blocks]
    # In a new order each round, a kind that straddles two rounds may meet a block twice.
    is_crowded = 3 * np.median(counts[kinds]) > np.count_nonzero(sizes)
    luck = rng.random(len(sizes))[blocks] if is_crowded else rng.random(n_seats)
    dealt = np.empty(n_seats, dtype=np.int64)
    dealt[np.argsort((turn + luck) / sizes[blocks])] = items
    return dealt[np.argsort(blocks + rng.random(n_seats))]


@functools.lru_cache(maxsize=600)
def one_way(problem: Problem, bundle: Positions) -> Ints | None:
    """Columns for these factors that obey the rules, or `None` if there are none.

    An integer program counts each combination in each class of runs. Every level of a main effect
    occurs, and the levels' totals are as even as they can be.
    """
    rules, own = allowed(problem), list(bundle)
    if _is_free(rules, own[0]):
        return np.resize(np.arange(problem.levels[own[0]]), (problem.n_runs, 1))
    if rules.listed.size and not problem.rules.replicates:
        return rules.listed
    cells, classes = rules.combinations(bundle, MAX_COMBINATIONS), _classes(rules, bundle)
    if cells is None:
        raise LimitError(f"they have over {MAX_COMBINATIONS:,} allowed combinations, the limit")
    cells, firsts = cells[:, own], [members[0] for members in classes]
    fitting = [
        np.flatnonzero(((pattern < 0) | (pattern == cells)).all(axis=1))
        for pattern in rules.filled[firsts][:, own]
    ]
    if (n_unknowns := sum(map(len, fitting))) > _MAX_UNKNOWNS:
        raise LimitError(
            f"they leave {n_unknowns:,} counts to settle; the limit is {_MAX_UNKNOWNS:,}"
        )
    if not all(map(len, fitting)):
        return None
    cell, owner = np.concatenate(fitting), np.repeat(range(len(classes)), list(map(len, fitting)))
    counts = _solved(rules, own, cells, cell, owner, classes)
    if counts is None:
        return None
    runs = np.empty((problem.n_runs, len(own)), dtype=np.int64)
    runs[np.concatenate(classes)] = cells[np.repeat(cell, counts)]
    return runs


def _solved(
    rules: Allowed, own: list[int], cells: Ints, cell: Ints, owner: Ints, classes: list[Ints]
) -> Ints | None:
    """A count for each pair of a combination and a class."""
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import coo_array, eye_array, hstack

    problem, n_unknowns = rules.problem, len(cell)
    counts = problem.level_counts[own]
    levels = np.concatenate([np.arange(*rules.offsets[f : f + 2]) for f in own])
    low, high = (bound[:, levels] for bound in rules.bounds)
    is_needed = np.repeat([(f,) in problem.terms for f in own], counts)
    low[0] = np.maximum(low[0], is_needed)

    def sums(rows: Ints, n_rows: int) -> "coo_array[np.float64, tuple[int, int]]":
        rows = rows.reshape(n_unknowns, -1)
        places = rows.ravel(), np.repeat(np.arange(n_unknowns), rows.shape[1])
        return coo_array((np.ones(rows.size), places), (n_rows, n_unknowns + len(levels)))

    marks = cells[cell] + np.cumsum(counts) - counts
    counted_in = rules.groups[[members[0] for members in classes]][owner]
    sizes = np.array([len(members) for members in classes])
    constraints = [
        LinearConstraint(sums(owner, len(classes)), sizes, sizes),
        LinearConstraint(
            sums(counted_in[:, :, None] * len(levels) + marks[:, None, :], low.size),
            low.ravel(),
            high.ravel(),
        ),
    ]
    if rules.listed.size:
        times = np.unique(rules.listed, axis=0, return_counts=True)[1]
        constraints.append(LinearConstraint(sums(cell, len(cells)), times, times))
    # The further unknowns are how far each level's total lies from an even share.
    gaps = hstack([coo_array((len(levels), n_unknowns)), eye_array(len(levels))])
    totals, (fewest, most) = sums(marks, len(levels)), _shares(rules, own)
    constraints += [
        LinearConstraint(totals + gaps, lb=fewest),
        LinearConstraint(totals - gaps, ub=most),
    ]
    result = milp(
        np.repeat([0.0, 1.0], [n_unknowns, len(levels)]),
        constraints=constraints,
        integrality=np.repeat([1, 0], [n_unknowns, len(levels)]),
        options={"node_limit": _MAX_NODES, "mip_rel_gap": 0.5},
    )
    if result.x is None and result.status != 2:
        raise LimitError(f"{_MAX_NODES:,} steps, the limit, did not show whether they can be met")
    return None if result.x is None else np.rint(result.x[:n_unknowns]).astype(np.int64)


def _shares(rules: Allowed, own: list[int]) -> tuple[Ints, Ints]:
    """Each level's total, rounded down and up, if the free ones share the runs equally."""
    shares = []
    for start, end in (rules.offsets[f : f + 2] for f in own):
        totals = rules.totals[start:end]
        left, n_free = rules.problem.n_runs - totals[totals >= 0].sum(), (totals < 0).sum()
        shares.append(np.where(totals < 0, left / max(1, n_free), totals))
    return np.floor(np.hstack(shares)).astype(np.int64), np.ceil(np.hstack(shares)).astype(np.int64)
