"""A problem's units in floats: what is needed to adjust for them."""

from __future__ import annotations

import functools
from typing import Final, TypeAlias, cast

import attrs
import numpy as np

from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._problem import Problem

Table: TypeAlias = Floats
"""Or a SciPy sparse array, which multiplies and sums alike."""

_MOST_DENSE_CELLS: Final = 2**15
_NEGLIGIBLE: Final = 1e-8


def tally(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Table:
    """How often each pair of a row and a column occurs. A large table is sparse."""
    rows, columns = (side.ravel() for side in np.broadcast_arrays(rows, columns))
    if shape[0] * shape[1] <= _MOST_DENSE_CELLS:
        counts = np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1])
        return counts.reshape(shape).astype(np.float64)
    from scipy.sparse import csr_array

    return cast(Table, csr_array((np.ones(len(rows)), (rows, columns)), shape))


def dense(table: Table) -> Floats:
    return np.asarray(table.toarray()) if hasattr(table, "toarray") else table


@attrs.frozen(eq=False)
class UnitSpace:
    """For the indicators U of the units, diag(`weights`) + `root`·`root`′ is a g-inverse of U′U."""

    codes: Ints
    """By run and term. The units are numbered through all terms, the blocks first."""
    weights: Floats
    root: Floats
    null: Floats
    """Its columns span the null space of U′U."""

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def rank(self) -> int:
        return self.count - len(self.null.T)

    @functools.cached_property
    def indicators(self) -> Table:
        """U′."""
        n_runs = len(self.codes)
        return tally(self.codes, np.arange(n_runs)[:, None], (self.count, n_runs))

    @functools.cached_property
    def regular_product(self) -> Floats:
        """U′U, made regular on its null space."""
        return dense(self.indicators @ self.indicators.T) + self.null @ self.null.T

    def explained(self, totals: Table) -> Floats:
        """X′PX for the projector P on the units, from the totals U′X."""
        crossing = totals.T @ self.root
        return dense(totals.T @ (totals * self.weights[:, None])) + crossing @ crossing.T

    def effects(self, totals: Table, units: Ints) -> Floats:
        """The coefficients of these units, when X is regressed on all."""
        own = dense(totals[units]) * self.weights[units, None]
        return own + self.root[units] @ (totals.T @ self.root).T if self.root.size else own

    def residuals(self, columns: Floats) -> Floats:
        effects = self.effects(self.indicators @ columns, np.arange(self.count))
        return np.asarray(columns - effects[self.codes].sum(axis=1))


@functools.lru_cache(maxsize=8)
def unit_space(problem: Problem) -> UnitSpace:
    """The blocks are absorbed, and the terms that cross them eliminated."""
    codes = np.column_stack([problem.block_numbers - 1, *problem.crossing])
    counts = codes.max(axis=0) + 1
    codes += np.cumsum(counts) - counts
    n_blocks, n_others = problem.n_blocks, int(counts[1:].sum())
    weights = np.concatenate([1 / np.array(problem.sizes), np.zeros(n_others)])
    if not n_others:
        return UnitSpace(codes, weights, *np.zeros((2, n_blocks, 0)))
    others = codes[:, 1:] - n_blocks
    shared = tally(codes[:, :1], others, (n_blocks, n_others))
    shares = dense(shared) * weights[:n_blocks, None]
    own = dense(tally(others[:, :, None], others[:, None, :], (n_others, n_others)))
    values, vectors = np.linalg.eigh(own - shared.T @ shares)
    vectors, is_kept = np.vstack([-shares @ vectors, vectors]), values > _NEGLIGIBLE
    return UnitSpace(
        codes, weights, vectors[:, is_kept] / np.sqrt(values[is_kept]), vectors[:, ~is_kept]
    )
