"""A search among plans of one value, for the one with the fewest blemishes.

C̃ depends only on each factor's counts in the blocks and on the tables of pairs of factors. A swap
within a block keeps the former. The latter may stray at a price, while tabu search evens out the
tables of triples and parts repeated runs. It counts in integers, and needs nothing compiled.
"""

import functools
from collections.abc import Iterator
from typing import Final

import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.search._problem import Problem
from designalgebra.search._space.quotas import allowed
from designalgebra.search._space.standing import Standing, row_keys
from designalgebra.search._space.units import unit_space

_MOST_RUNS: Final = 256


def untangled(best: Standing, work: float) -> Standing:
    """The plan itself, or one that stands higher. The work counts pairs of runs."""
    problem, rng = best.problem, np.random.default_rng(0)
    if len(allowed(problem).parts) == 1 or not any(best.blemishes):
        return best
    for search in (_relabelled, functools.partial(_swapped, work=work)):
        for runs in search(problem, best.runs, rng):
            if runs in allowed(problem) and (rival := Standing.of(problem, runs)) > best:
                best = rival
                if not any(best.blemishes):
                    return best
    return best


def _relabelled(problem: Problem, runs: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Blocks, or copies of a run, with levels of their own: folded over, and then at random."""
    cells = np.unique(row_keys(runs), return_inverse=True)[1]
    order = np.argsort(cells, kind="stable")
    copies = np.empty_like(cells)
    copies[order] = np.arange(len(runs)) - np.searchsorted(cells[order], cells[order])
    for shares in (problem.block_numbers - 1, copies):
        if shares.any():
            yield (runs + shares[:, None]) % problem.levels
            shifts = rng.integers(problem.levels, size=(shares.max() + 1, runs.shape[1]))
            yield (runs + shifts[shares]) % problem.levels


def _swapped(problem: Problem, runs: Ints, rng: np.random.Generator, work: float) -> Iterator[Ints]:
    """Each plan on the way that has the first one's tables of pairs, and is the evenest so far."""
    rules, n_runs = allowed(problem), len(runs)
    if n_runs > _MOST_RUNS:
        return
    runs, parts = runs.copy(), rules.parts
    first = np.array([np.unique(row_keys(runs[:, p]), return_inverse=True)[1] for p in parts])
    codes, sizes = first.copy(), first.max(axis=1) + 1
    units = row_keys(unit_space(problem).codes)
    are_mates, tabu_until = units[:, None] == units, np.zeros_like(codes)
    tabu_until[[(rules.filled[:, p] >= 0).any(axis=1) for p in parts]] = np.iinfo(np.int64).max

    def alike(part: int, others: Ints) -> Ints:
        return np.asarray(sizes[part] * (codes[part][:, None] == others[part]))

    # For each pair of runs, the sum over the parts of s if they agree, and of s² likewise.
    own = sum((alike(p, codes) for p in range(len(parts))), np.zeros((n_runs, n_runs), np.int64))
    squares = sum(sizes[p] * alike(p, codes) for p in range(len(parts)))
    across, settled, n_others = own.copy(), (own * own).sum(), len(parts) - 1
    price, cost, least, last_gain = 8, 0, 0, 0
    n_steps = min(30 * len(parts) + n_runs**2 // 3, int(work / (n_runs**2 + 2500)))
    for step in range(1, n_steps):
        if step > n_steps // 4 + 3 * last_gain:
            return
        p = step % len(parts)
        held, s, same = codes[p], sizes[p], alike(p, codes)
        own, squares, across = own - same, squares - s * same, across - alike(p, first)
        triples = ((own - n_others) ** 2 - (squares - 2 * own + n_others)) // 2
        evenness = 4 * (4 * s * triples + (n_runs + 2 * are_mates) * (own == own[0, 0]))
        weights = evenness + 4 * price * s * own
        np.fill_diagonal(weights, 0)
        pulls = weights @ np.eye(s)[held] - 4 * price * s * (across @ np.eye(s)[first[p]])
        moved = pulls[:, held] - pulls[np.arange(n_runs), held][:, None]
        rises = moved + moved.T - 2 * weights + rng.random((n_runs, n_runs))
        is_free = tabu_until[p] < step
        rises[~(are_mates & (same == 0) & is_free & is_free[:, None])] = np.inf
        i, j = divmod(int(rises.argmin()), n_runs)
        if rises[i, j] < np.inf:
            held[[i, j]], runs[np.ix_([i, j], parts[p])] = (
                held[[j, i]],
                runs[np.ix_([j, i], parts[p])],
            )
            tabu_until[p, [i, j]] = step + len(parts) * rng.integers(1, 4, size=2)
        now = alike(p, codes)
        cost += int((evenness * (now - same)).sum() // s)
        own, squares, across = own + now, squares + s * now, across + alike(p, first)
        has_strayed = (own * own).sum() + settled > 2 * (across * across).sum()
        price = min(price + 1 + price // 8, 2**16) if has_strayed else max(1, price * 2 // 3)
        if not has_strayed and cost < least:
            least, last_gain = cost, step
            yield runs.copy()
