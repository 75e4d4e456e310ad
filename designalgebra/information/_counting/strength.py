"""The strength of an array: the most columns in which every combination is equally frequent."""

import itertools
import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from designalgebra._checks import within_limit
from designalgebra._ndarrays import Codes, Ints, wide
from designalgebra._work import spend
from designalgebra.information._counting.table import CodedTable
from designalgebra.information._pairs import batches, groups

MAX_STRENGTH_STEPS: Final = 2**34
"""Operations spent on deciding a strength above 2."""


def has_strength(codes: Codes, level_counts: Ints | Sequence[int], t: int) -> bool:
    """Whether every t columns, or all if there are fewer, show all combinations equally often."""
    counts = np.asarray(level_counts, dtype=np.int64)
    t = min(t, len(counts))
    # Strengths 1 and 2 are cheap, and most arrays that fail do so there.
    return all(_holds(codes, counts, size) for size in sorted({1, 2, t}) if 1 <= size <= t)


def strength(codes: Codes, level_counts: Ints, at_least: int = 0) -> int:
    """The largest strength, given one that is known to hold."""
    n_factors = len(level_counts)
    may_be_complete = math.prod(level_counts.tolist()[:64]) <= len(codes)
    if may_be_complete and _holds(codes, level_counts, n_factors):
        return n_factors
    t = at_least
    while t < n_factors and _holds(codes, level_counts, t + 1):
        t += 1
    return t


def strength_steps(n_runs: int, level_counts: Ints | Sequence[int], t: int) -> int:
    """About how many operations it takes to confirm a strength t above 2."""
    counts = np.asarray(level_counts)
    by_distances = n_runs**2 * (4 * len(np.unique(counts)) + int(counts.sum()) // 64)
    return min(_steps_by_subsets(n_runs, len(counts), t), by_distances)


def _steps_by_subsets(n_runs: int, n_factors: int, t: int) -> int:
    return math.comb(n_factors, t) * t * (n_runs + 2000)


def _holds(codes: Codes, level_counts: Ints, t: int) -> bool:
    """Strength t. For t = 2, strength 1 must be known."""
    table = CodedTable(codes, level_counts)
    if t == 1:
        margins = (table.margins(alike) for alike in groups(level_counts))
        return all((margin == margin[:, :1]).all() for margin in margins)
    if t == 2 and len(level_counts) > 2:
        return not any(len(pairs) for pairs in table.nonorthogonal_pairs())
    largest = np.argsort(-level_counts, kind="stable")[:t]
    if not _is_balanced(codes, level_counts, largest.tolist()):
        return False
    subsets = itertools.combinations(range(len(level_counts)), t)
    # Most arrays fail in their first few subsets, whatever a full check would cost.
    if not all(_is_balanced(codes, level_counts, s) for s in itertools.islice(subsets, 200)):
        return False
    cheaper = strength_steps(len(codes), level_counts, t)
    within_limit(cheaper, MAX_STRENGTH_STEPS, f"deciding strength {t}", "steps")
    spend(cheaper)
    if cheaper == _steps_by_subsets(len(codes), len(level_counts), t):
        return all(_is_balanced(codes, level_counts, subset) for subset in subsets)
    return not any(_word_length_pattern(codes, level_counts, t)[1:])


def _is_balanced(codes: Codes, level_counts: Ints, columns: Sequence[int]) -> bool:
    n_cells = math.prod(int(level_counts[column]) for column in columns)
    if len(codes) % n_cells:
        return False
    cells = np.zeros(len(codes), dtype=np.int64)
    for column in columns:
        cells = cells * level_counts[column] + wide(codes[:, column])
    return bool((np.bincount(cells, minlength=n_cells) == len(codes) // n_cells).all())


def _word_length_pattern(codes: Codes, level_counts: Ints, t: int) -> list[int]:
    """n² times the generalised word lengths A₀ … A_t, which vanish from 1 up to the strength.

    They are the coefficients of Σ Π (1 + (s·[the two runs agree] − 1)·x), the sum over ordered
    pairs of runs and the product over factors.
    """
    alike = groups(level_counts)
    levels = [int(level_counts[columns[0]]) for columns in alike]
    indicators = [
        (codes[:, columns, None] == np.arange(s)).reshape(len(codes), -1).astype(np.float32)
        for columns, s in zip(alike, levels, strict=True)
    ]
    shape = tuple(len(columns) + 1 for columns in alike)
    tally = np.zeros(math.prod(shape), dtype=np.int64)
    for rows in batches(len(codes), len(codes)):
        agreements = tuple((x[rows] @ x.T).astype(np.int64).ravel() for x in indicators)
        tally += np.bincount(np.ravel_multi_index(agreements, shape), minlength=len(tally))
    total = np.zeros(t + 1, dtype=object)
    for cell in np.flatnonzero(tally):
        term = np.array([int(tally[cell])], dtype=object)
        for s, columns, agree in zip(levels, alike, np.unravel_index(cell, shape), strict=True):
            for slope, power in ((s - 1, int(agree)), (-1, len(columns) - int(agree))):
                binomial = [math.comb(power, k) * slope**k for k in range(t + 1)]
                term = np.convolve(term, np.array(binomial, dtype=object))[: t + 1]
        total += term
    return list(total)
