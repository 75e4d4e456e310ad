"""The shift law on plain arrays: N(P + V) = Σ n(a, b)·T_a·N(P)·T_b′, and the same for C.

Matrices come as a stack. A side with s + 1 levels has ∞ last, which no shift moves.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from designalgebra._ndarrays import Codes, Ints, wide
from designalgebra._work import spend
from designalgebra.algebra._runs import Positions, Runs
from designalgebra.groups._api import LevelGroup
from designalgebra.information._api import (
    CodedTable,
    Exact,
    Pairs,
    Rational,
    batches,
    exact_product,
    ordered,
    starts,
    wide_enough,
)


def shifted(matrices: Exact, counts: Exact, group: LevelGroup) -> Exact:
    """The law for each matrix with its own table of counts n(a, b)."""
    spend(12 * matrices.size)
    # The uniform part of a table spreads a matrix evenly, which needs no loop over (a, b).
    uniform = counts.min(axis=(1, 2))[:, None, None]
    total = _spread(_spread(matrices, group).swapaxes(1, 2), group).swapaxes(1, 2) * uniform
    rest = counts - uniform
    before = group._images(group.negate(np.arange(group.order)))
    _, height, width = matrices.shape
    spend(np.count_nonzero(rest.any(axis=0)) * 25_000 + np.count_nonzero(rest) * height * width * 5)
    for a, b in np.argwhere(rest.any(axis=0)).tolist():
        some = np.flatnonzero(rest[:, a, b])
        moved = matrices[some][:, before[a, :height]][:, :, before[b, :width]]
        total[some] += rest[some, a, b, None, None] * moved
    return np.asarray(total)


def _spread(matrices: Exact, group: LevelGroup) -> Exact:
    """Σ T_a·M over all a."""
    if not group._is_regular:
        return _over_orbits(matrices, group._orbits[: matrices.shape[1]], group.order)
    s = group.order
    total = matrices * s
    total[:, :s] = matrices[:, :s].sum(axis=1, keepdims=True)
    return total


def _over_orbits(stack: Exact, orbits: Ints, order: int) -> Exact:
    """The sum of all images along axis 1. Each item comes from its orbit's, all equally often."""
    spend(30 * stack.size)
    _, kinds, sizes = np.unique(orbits, return_inverse=True, return_counts=True)
    sums = np.add.reduceat(stack[:, np.argsort(kinds, kind="stable")], starts(sizes), axis=1)
    return np.asarray((sums * (order // sizes)[:, None])[:, kinds])


def developed(matrices: Exact, group: LevelGroup) -> Exact:
    """The law for ⊕, Σ T_u·M·T_u′. An entry depends only on the orbit of its pair of levels."""
    s, (count, height, width) = group.order, matrices.shape
    if not group._is_regular:
        orbits = group._pair_orbits[:height, :width].ravel()
        return _over_orbits(matrices.reshape(count, -1, 1), orbits, s).reshape(matrices.shape)
    spend(12 * matrices.size)
    levels = np.arange(s)
    by_difference = matrices[:, levels[:, None], group.add(levels[:, None], levels)].sum(axis=1)
    total = matrices * s
    total[:, :s, :s] = by_difference[:, group.subtract(levels, levels[:, None])]
    total[:, s:, :s] = matrices[:, s:, :s].sum(axis=2, keepdims=True)
    total[:, :s, s:] = matrices[:, :s, s:].sum(axis=1, keepdims=True)
    return total


def is_developed(matrices: Exact, group: LevelGroup) -> bool:
    """Whether no side has ∞, and each entry depends only on the difference of its levels."""
    levels = np.arange(group.order)
    return matrices.shape[1:] == (group.order,) * 2 and np.array_equal(
        matrices, matrices[:, 0, group.subtract(levels, levels[:, None])]
    )


def uneven_differences(codes: Codes, group: LevelGroup) -> Iterator[Pairs]:
    """The pairs of columns whose differences are not all equally frequent.

    Any other pair of columns of shifts wipes out a developed matrix whose rows sum to zero.
    """
    s = group.order
    for column in range(codes.shape[1] - 1):
        later = np.arange(column + 1, codes.shape[1])
        cells = group.subtract(codes[:, later], codes[:, [column]]) + np.arange(len(later)) * s
        counts = np.bincount(cells.ravel(), minlength=len(later) * s).reshape(-1, s)
        yield ordered(np.array(column), later[(counts != counts[:, :1]).any(axis=1)])


def multiplied(matrices: Exact, multipliers: tuple[int, ...], group: LevelGroup) -> Exact:
    """The like law for C·P. Modulo n a multiplier may send several levels to one."""
    s = group.n_levels
    _, height, width = matrices.shape
    spend(15 * matrices.size * len(multipliers))
    total = np.zeros_like(matrices)
    stack = np.arange(len(matrices))[:, None, None]
    for multiplier in multipliers:
        image = np.append(group._scale(np.arange(s), multiplier), s)
        np.add.at(total, (stack, image[:height, None], image[:width]), matrices)
    return total


def cells_moved(
    given: Rational,
    runs: Runs,
    terms: tuple[Positions, ...],
    moves: Iterable[tuple[int, Mapping[int, Codes]]],
) -> Rational:
    """The law for terms. A move is a number of copies, and the images of each factor's levels."""
    counts = runs.cell_counts(terms)
    bound = runs.n_runs * given.denominator
    entries = wide_enough(given.numerators, bound)
    total = wide_enough(np.zeros((int(counts.sum()),) * 2, dtype=np.int64), bound)
    for times, images in moves:
        spend(20 * entries.size + 10_000 * len(terms))
        grids = (
            np.ravel_multi_index(
                np.ix_(*(images[f] for f in term)), runs.level_counts[list(term)].tolist()
            )
            for term in terms
        )
        cells = np.concatenate(
            [first + grid.ravel() for first, grid in zip(starts(counts), grids, strict=True)]
        )
        if len(np.unique(cells)) == len(cells):
            total[np.ix_(cells, cells)] += times * entries
        else:
            np.add.at(total, np.ix_(cells, cells), times * entries)
    return Rational(total, given.denominator)


def nonorthogonal_when_developed(initial: CodedTable, group: LevelGroup) -> Iterator[Pairs]:
    """The non-orthogonal pairs of P ⊕ F by the method of differences, for a small blocked P.

    Every finite row of C_AB is a shift of row 0, and rows and columns sum to zero. So C_AB is zero
    exactly when the s finite entries of row 0 are, and no s × s matrix need be formed for a pair.
    """
    s, codes = group.order, wide(initial.codes)
    n_runs, n_factors = codes.shape
    bound = n_runs * initial.denominator
    before = group.subtract(np.arange(s)[:, None], np.arange(s))
    totals = [
        initial.block_totals(runs, np.arange(n_factors), s + 1)[:, :, :s]
        for runs in initial.blocks_by_size
    ]
    for factor in range(n_factors - 1):
        later = np.arange(factor + 1, n_factors)
        runs, others = np.nonzero((codes[:, [factor]] < s) & (codes[:, later] < s))
        differences = group.subtract(codes[runs, later[others]], codes[runs, factor])
        counts = np.bincount(others * s + differences, minlength=len(later) * s).reshape(-1, s)
        row = wide_enough(counts, bound) * initial.denominator
        for alike, by_block in zip(initial.blocks_by_size, totals, strict=True):
            for some in batches(len(alike), s * s):
                spend(12 * (some.stop - some.start) * s * s)
                circulants = by_block[factor, some][:, before].reshape(-1, s)
                between = exact_product(by_block[later, some].reshape(len(later), -1), circulants)
                row -= wide_enough(between, bound) * (initial.denominator // alike.shape[1])
        yield ordered(np.array(factor), later[(row != 0).any(axis=1)])
