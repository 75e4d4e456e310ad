"""Counting on a table of runs: what is done when no law applies."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import MAX_DENSE_ORDER, within_cells, within_limit
from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra._work import spend
from designalgebra.information._coordinates import reduced_columns, starts
from designalgebra.information._exact.rational import (
    Exact,
    Rational,
    exact_gram,
    exact_product,
    wide_enough,
)
from designalgebra.information._pairs import Pairs, all_pairs, batches, batches_of_one_shape, groups

_WORTH_PACKING: Final = 2**29
"""Multiplications in a dense Gram matrix from which the bit-packed kernel is used."""

_WORTH_LOADING: Final = 2**31
"""The same without blocks, until the kernel is loaded: building a series should not wait for it."""

_MANY_LEVELS: Final = 24
"""Mean number of levels from which indicator matrices are too sparse to multiply densely."""


def require_dense_order(order: int) -> None:
    """Refuse to form a dense matrix that could not be factorised in reasonable time."""
    within_limit(order, MAX_DENSE_ORDER, "a dense matrix of these factors", "contrasts")
    spend(10 * order**2, order**2)


@attrs.frozen(eq=False)
class CodedTable:
    """n × m level codes, each factor's number of levels, and each run's block if there are any.

    Block codes are 0 … b − 1 and all occur. Without blocks, "adjusted" means for the mean.
    """

    codes: Codes
    level_counts: Ints
    blocks: Ints | None = None

    @property
    def block_codes(self) -> Ints:
        """Each run's block. Without blocks, all runs are in one."""
        return np.zeros(len(self.codes), dtype=np.int64) if self.blocks is None else self.blocks

    @property
    def is_crossed(self) -> bool:
        """Whether there are units besides the blocks."""
        return False

    def with_columns(self, codes: Codes, level_counts: Ints) -> CodedTable:
        """Other factors on the same units."""
        return attrs.evolve(self, codes=codes, level_counts=level_counts)

    @cached_property
    def blocks_by_size(self) -> list[Ints]:
        """For each block size k, the runs of those blocks as a (number of blocks) × k array."""
        if self.blocks is None:
            return [np.arange(len(self.codes))[None, :]]
        size_of_run = np.bincount(self.blocks)[self.blocks]
        return [
            runs[np.argsort(self.blocks[runs], kind="stable")].reshape(-1, size_of_run[runs[0]])
            for runs in groups(size_of_run)
        ]

    @cached_property
    def denominator(self) -> int:
        """Clears the fractions of every adjusted cross-product."""
        return math.lcm(*(runs.shape[1] for runs in self.blocks_by_size))

    def _scaled(self, counts: Exact, divisor: int = 1) -> Exact:
        """The numerators of counts / divisor."""
        bound = len(self.codes) * self.denominator
        return wide_enough(counts, bound) * (self.denominator // divisor)

    def margins(self, factors: Ints) -> Ints:
        """r_A for factors with equally many levels, one a row."""
        n_levels = int(self.level_counts[factors[0]])
        return self.block_totals(np.arange(len(self.codes))[None, :], factors, n_levels)[:, 0]

    def block_totals(self, runs: Ints, factors: Ints, n_levels: int) -> Ints:
        """L_A′ for each factor, over the blocks that are the rows of `runs`."""
        within_cells(len(factors) * len(runs), n_levels, "block totals")
        n_totals = len(factors) * len(runs) * n_levels
        spend(2 * n_totals + runs.size * len(factors) * (1 if n_levels == 2 else 4), n_totals)
        totals = np.zeros((len(factors), len(runs), n_levels), dtype=np.int64)
        first_cell = np.arange(0, totals.size, n_levels).reshape(totals.shape[:2]).T[:, None]
        for part in batches(runs.shape[1], len(runs) * len(factors)):
            codes = self._cells(runs[:, part], factors)
            if n_levels == 2:
                totals[:, :, 1] += codes.sum(axis=1, dtype=np.int32).T
            else:
                cells = np.bincount((first_cell + codes).ravel(), minlength=totals.size)
                totals += cells.reshape(totals.shape)
        if n_levels == 2:
            totals[:, :, 0] = runs.shape[1] - totals[:, :, 1]
        return totals

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        """The codes at an array of runs, with the factors along a new last axis."""
        n_factors = self.codes.shape[1]
        if 8 * len(factors) < n_factors:
            return self.codes[runs[..., None], factors]
        rows = self.codes.take(runs, axis=0)
        is_every_factor = np.array_equal(factors, np.arange(n_factors))
        return rows if is_every_factor else rows.take(factors, axis=-1)

    def incidence(self, left: Ints, right: Ints) -> Ints:
        """N_AB for each pair. The factors on one side have equally many levels."""
        height, width = int(self.level_counts[left[0]]), int(self.level_counts[right[0]])
        within_cells(len(left) * height, width, "incidences")
        spend(len(left) * (4 * height * width + 7 * len(self.codes)), len(left) * height * width)
        counts = np.zeros((len(left), height, width), dtype=np.int64)
        # With a factor in each row, a pair's counts stay in the processor's cache.
        factors, rows = np.unique(np.concatenate([left, right]), return_inverse=True)
        columns, (first, second) = self.codes.take(factors, axis=1).T.copy(), rows.reshape(2, -1)
        for part in batches(len(left), len(self.codes)):
            cells = counts[part]
            keys = np.multiply(columns[first[part]], width, dtype=np.int64)
            keys += columns[second[part]]
            keys += np.arange(0, cells.size, height * width)[:, None]
            cells += np.bincount(keys.ravel(), minlength=cells.size).reshape(cells.shape)
        return counts

    def adjusted(self, left: Ints, right: Ints) -> Rational:
        """C_{AB;block} for each pair. The factors on one side have equally many levels."""
        numerators = self._scaled(self.incidence(left, right))
        _, height, width = numerators.shape
        for same_size in self.blocks_by_size:
            for some in batches(len(same_size), len(left) * (height + width)):
                runs = same_size[some]
                sides = []
                for factors, n_levels in ((left, height), (right, width)):
                    distinct, kinds = np.unique(factors, return_inverse=True)
                    sides.append(self.block_totals(runs, distinct, n_levels)[kinds])
                spend(2 * numerators.size)
                between = exact_product(sides[0].transpose(0, 2, 1), sides[1])
                numerators -= self._scaled(between, runs.shape[1])
        return Rational(numerators, self.denominator)

    @cached_property
    def reduced(self) -> Rational:
        """C_{T;block} of all the factors, in reduced coordinates. Blocks are never expanded."""
        order = int((self.level_counts - 1).sum())
        require_dense_order(order)
        sparse = order > max(256, _MANY_LEVELS * len(self.level_counts))
        products = self._sparse_products if sparse else self._dense_products
        # Block sizes are added up in int64 for as long as their common multiple allows.
        terms: list[Rational] = []
        for runs in self.blocks_by_size:
            counts, between = products(runs)
            size = runs.shape[1]
            within = Rational(wide_enough(counts, runs.size * size) * size - between, size)
            if terms and len(self.codes) * math.lcm(terms[-1].denominator, size) < 2**62:
                within += terms.pop()
            terms.append(within)
        return sum(terms[1:], terms[0])

    def adjusted_gram(self, columns: Exact) -> Rational:
        """Z′(I − P)Z for any columns of integers."""
        total = Rational(exact_gram(columns))
        for runs in self.blocks_by_size:
            total += Rational(-exact_gram(columns[runs].sum(axis=1)), runs.shape[1])
        return total

    def _dense_products(self, runs: Ints) -> tuple[Exact, Exact]:
        """X′X and L·L′ over blocks of one size."""
        factor, level = reduced_columns(self.level_counts)
        level = level.astype(self.codes.dtype)
        order, size = len(factor), runs.shape[1]
        counts = np.zeros((order, order), dtype=np.int64)
        between = wide_enough(np.zeros_like(counts), len(self.codes) * size)
        spend(runs.size * order * (4 + order / 80) + 10 * order**2)
        # Batches are kept tall enough for BLAS, and shorter than 2²⁴, below which float32 is exact.
        width = min(order, 1024)
        for some in batches(len(runs), size * width):
            totals = np.zeros((len(runs[some]), order), dtype=np.int64)
            for part in batches(size, width):
                rows = runs[some, part]
                indicators = (self._cells(rows.ravel(), factor) == level).astype(np.float32)
                np.add(counts, indicators.T @ indicators, out=counts, casting="unsafe")
                totals += indicators.reshape(*rows.shape, order).sum(axis=1).astype(np.int64)
            between += exact_gram(totals)
        return counts, between

    def _sparse_products(self, runs: Ints) -> tuple[Exact, Exact]:
        """X′X and L·L′ over blocks of one size, for factors with many levels."""
        from scipy.sparse import csr_array

        n_cells = runs.size * len(self.level_counts)
        per_block = min(n_cells // len(runs), int(self.level_counts.sum()))
        spend(n_cells * (60 + 3 * len(self.level_counts)) + 3 * len(runs) * per_block**2, n_cells)
        factor, level = reduced_columns(self.level_counts)
        first_level = starts(self.level_counts)
        columns = (self.codes[runs.ravel()] + first_level).ravel()
        ones = np.ones(len(columns), dtype=np.int64)
        grams = []
        for n_rows in (runs.size, len(runs)):
            bounds = np.arange(n_rows + 1) * (len(columns) // n_rows)
            shape = n_rows, int(self.level_counts.sum())
            matrix = csr_array((ones, columns, bounds), shape=shape, copy=True)
            matrix.sum_duplicates()
            kept = matrix[:, first_level[factor] + level]
            grams.append((kept.T @ kept).toarray())
        return grams[0], grams[1]

    def nonorthogonal_pairs(self) -> Iterator[Pairs]:
        """The pairs of factors with C_{AB;block} ≠ 0, in batches, so that one can stop early."""
        n_runs, n_factors = self.codes.shape
        order = int((self.level_counts - 1).sum())
        if n_factors < 2:
            return iter(())
        few_levels = order <= 2 * _MANY_LEVELS * n_factors
        is_loaded = "designalgebra.information._counting.bit_counts" in sys.modules
        least = _WORTH_LOADING if self.blocks is None and not is_loaded else _WORTH_PACKING
        is_large = n_runs * order**2 >= least or order > MAX_DENSE_ORDER
        if is_large and few_levels and n_runs * self.denominator < 2**62:
            from designalgebra._compiled import COMPILES
            from designalgebra.information._counting.bit_counts import nonorthogonal_by_bits

            if COMPILES or order > MAX_DENSE_ORDER:
                return nonorthogonal_by_bits(self.codes, self.level_counts, self.blocks_by_size)
        if order <= (MAX_DENSE_ORDER if few_levels else MAX_DENSE_ORDER // 4):
            return iter([nonorthogonal_in(self.reduced, self.level_counts)])
        return self._nonorthogonal_pair_by_pair()

    def _nonorthogonal_pair_by_pair(self) -> Iterator[Pairs]:
        counts = self.level_counts
        for pairs in all_pairs(np.arange(len(counts))):
            for some in batches_of_one_shape(counts[pairs[:, 0]], counts[pairs[:, 1]]):
                matrices = self.adjusted(pairs[some, 0], pairs[some, 1]).numerators
                yield pairs[some[(matrices != 0).any(axis=(1, 2))]]


def _any_in_ranges(pattern: Bools, first: Ints) -> Bools:
    """The rows of each range or-ed together. reduceat is slow for many short ranges."""
    if len(pattern) > 4 * len(first):
        return np.logical_or.reduceat(pattern, first, axis=0)
    last = np.append(first[1:], len(pattern)) - 1
    merged = pattern[first]
    for offset in range(1, int((last - first).max()) + 1):
        longer = np.flatnonzero(first + offset <= last)
        merged[longer] |= pattern[first[longer] + offset]
    return merged


def nonorthogonal_in(reduced: Rational, level_counts: Ints) -> Pairs:
    """The pairs of factors whose part of a reduced matrix is not zero."""
    varied = np.flatnonzero(level_counts > 1)
    pattern = np.asarray(reduced.numerators != 0)
    if len(pattern) > len(varied):
        first = np.flatnonzero(reduced_columns(level_counts)[1] == 0)
        for _side in range(2):
            pattern = _any_in_ranges(pattern, first).T
    rows, columns = np.divmod(np.flatnonzero(pattern), max(1, len(varied)))
    above = rows < columns
    return np.stack([varied[rows[above]], varied[columns[above]]], axis=1)
