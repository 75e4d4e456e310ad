"""What each small change would gain, in floats.

A move adds d to one row of X, and for a swap takes it from another. With e those rows' ±1 and Q the
projection off the units, X′QX gains dg′ + gd′ + q·dd′, where g = X′Qe and q = e′Qe.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra.information._api import contrast_rows, starts
from designalgebra.model._api import Blocks
from designalgebra.optimality._criteria import Criterion

_TINY: Final = 1e-9
_RIDGE: Final = 1e-5


class Moves(NamedTuple):
    """For each, `run` gets `level` at `factor`, and `other` the level that it had.

    In a single change `other` is −1. With the factor −1, two whole runs change places.
    """

    run: Ints
    other: Ints
    factor: Ints
    level: Ints

    def applied(self, codes: Ints, place: int) -> Ints:
        (run, other, factor, level), new = (int(own[place]) for own in self), codes.copy()
        if other < 0:
            new[run, factor] = level
        else:
            cells = slice(None) if factor < 0 else factor
            new[run, cells], new[other, cells] = codes[other, cells], codes[run, cells]
        return new


@attrs.frozen(eq=False)
class Layout:
    """The factors, terms and units that all plans of a class share. Judged terms come last."""

    counts: Ints
    terms: Sequence[Sequence[int]]
    n_judged: int
    """Of the contrasts."""
    units: Sequence[Blocks]
    """The one with the most units first."""
    has_swaps: bool
    is_frozen: Bools
    """For each factor, whether it is put on whole units, and so must stay."""

    @cached_property
    def _contrasts(self) -> dict[int, Floats]:
        """With a row for each level."""
        return {s: contrast_rows(s).T for s in set(self.counts.tolist())}

    def rows(self, codes: Ints) -> Floats:
        """X."""
        parts = []
        for term in self.terms:
            first, *others = (self._contrasts[int(self.counts[f])][codes[:, f]] for f in term)
            for other in others:
                first = (first[:, :, None] * other[:, None]).reshape(len(codes), -1)
            parts.append(first)
        return np.hstack(parts)

    @cached_property
    def is_additive(self) -> bool:
        return all(len(term) == 1 for term in self.terms)

    @cached_property
    def level_rows(self) -> Floats:
        """Without interactions, what each level of each factor puts in a row of X."""
        table, column = np.zeros((self.counts.sum(), (self.counts - 1) @ ~self.is_frozen)), 0
        for (f,) in self.terms:
            s, first = int(self.counts[f]), self.firsts[f]
            table[first : first + s, column : column + s - 1] = self._contrasts[s]
            column += s - 1
        return table

    @cached_property
    def firsts(self) -> Ints:
        return starts(self.counts)

    @cached_property
    def _blocks(self) -> tuple[Ints, Ints, Ints]:
        codes, sizes = self.units[0].codes(), self.units[0].sizes
        return codes, np.argsort(codes, kind="stable"), sizes

    def _centred(self, matrix: Floats) -> Floats:
        codes, order, sizes = self._blocks
        totals = np.add.reduceat(matrix[order], starts(sizes))
        return np.asarray(matrix - (totals / sizes[:, None])[codes])

    @cached_property
    def _crossing(self) -> Floats:
        """An orthonormal basis of what the other unit terms add to the first."""
        others = [term.codes()[:, None] == np.arange(term.count) for term in self.units[1:]]
        matrix = self._centred(np.hstack([np.zeros((self.units[0].n_runs, 1)), *others]))
        basis, values, _ = np.linalg.svd(matrix, full_matrices=False)
        return np.asarray(basis[:, values > 1e-7])

    def adjusted(self, matrix: Floats) -> Floats:
        """Q times it."""
        return self._centred(matrix) - self._crossing @ (self._crossing.T @ matrix)

    @cached_property
    def _pattern(self) -> tuple[Moves, Floats]:
        """Every move but for the levels that swaps bring, and its q."""
        n_runs, n_levels = self.units[0].n_runs, int(self.counts.sum())
        factor = np.repeat(np.arange(len(self.counts)), self.counts)
        run, level = np.divmod(np.arange(n_runs * n_levels), n_levels)
        columns = [[run], [0 * run - 1], [factor[level]], [level - self.firsts[factor[level]]]]
        own = 1 - 1 / self._blocks[2][self._blocks[0]] - (self._crossing**2).sum(axis=1)
        lengths = [own[run]]
        if self.has_swaps:
            first, second = np.triu_indices(n_runs, 1)
            apart = own[first] + own[second] - 2 * self.adjusted(np.eye(n_runs))[first, second]
            for f in range(len(self.counts)) if self.is_additive else [-1]:
                for column, new in zip(columns, (first, second, 0 * first + f, first), strict=True):
                    column.append(new)
                lengths.append(apart)
        return Moves(*map(np.concatenate, columns)), np.concatenate(lengths)

    def moves(self, codes: Ints) -> tuple[Moves, Floats]:
        """Those that change something, and their q."""
        (run, other, factor, level), lengths = self._pattern
        level = np.where(other < 0, level, codes[other, factor])
        is_real = (level != codes[run, factor]) & ~self.is_frozen[factor]
        if not self.is_additive:
            frozen = codes[:, self.is_frozen]
            is_real = np.where(factor < 0, (frozen[run] == frozen[other]).all(axis=1), is_real)
        real = np.flatnonzero(is_real)
        return Moves(run[real], other[real], factor[real], level[real]), lengths[real]


class Neighbourhood:
    """A plan, in a basis where the other terms' information is I and the judged terms' is μ."""

    def __init__(self, layout: Layout, codes: Ints, ridge: float = 0) -> None:
        self._layout, self.codes = layout, codes
        self._rows = layout.rows(codes)
        adjusted = layout.adjusted(self._rows)
        matrix = adjusted.T @ adjusted + ridge * np.eye(adjusted.shape[1])
        self._n_others = n = len(matrix) - layout.n_judged
        others, basis = np.linalg.eigh(matrix[:n, :n])
        root = basis / np.sqrt(others.clip(_TINY))
        shared = root.T @ matrix[:n, n:]
        self.mu, vectors = np.linalg.eigh(matrix[n:, n:] - shared.T @ shared)
        self.is_connected = min(self.mu[0], others.min(initial=1)) > _TINY
        self._basis = np.zeros_like(matrix)
        self._basis[:n, :n], self._basis[n:, n:] = root, vectors
        self._basis[:n, n:] = -root @ shared @ vectors
        # The last row is for a move's missing second run.
        self._g = np.vstack([adjusted @ self._basis, np.zeros(len(matrix))])

    @cached_property
    def _moves(self) -> tuple[Moves, Floats]:
        return self._layout.moves(self.codes)

    @property
    def moves(self) -> Moves:
        return self._moves[0]

    @cached_property
    def _d(self) -> tuple[Floats, Ints, Ints]:
        """Some rows, and for each move the two whose difference is d."""
        layout, (run, other, factor, level) = self._layout, self.moves
        if layout.is_additive:
            new, old = (layout.firsts[factor] + own for own in (level, self.codes[run, factor]))
            return layout.level_rows @ self._basis, new, old
        changed = self.codes[run[other < 0]]
        places = np.arange(len(changed))
        changed[places, factor[other < 0]] = level[other < 0]
        rows = np.vstack([self._rows, layout.rows(changed)]) @ self._basis
        return rows, np.concatenate([len(self.codes) + places, other[other >= 0]]), run

    def _forms(self, others: float, judged: Floats) -> tuple[Floats, Floats, Floats]:
        """d′Yd, d′Yg and g′Yg for a diagonal Y."""
        y = np.concatenate([np.full(self._n_others, others), judged])
        (rows, new, old), g, (run, other, *_) = self._d, self._g, self.moves
        if not self._layout.is_additive:
            d, moved = rows[new] - rows[old], g[run] - g[other]
            return d**2 @ y, (d * moved) @ y, moved**2 @ y
        within, across, own = (rows * y) @ rows.T, (rows * y) @ g.T, g**2 @ y
        shared = ((g * y) @ g.T)[run, other] if self._layout.has_swaps else 0
        return (
            within.diagonal()[new] + within.diagonal()[old] - 2 * within[new, old],
            across[new, run] - across[old, run] - across[new, other] + across[old, other],
            own[run] + own[other] - 2 * shared,
        )

    def _ratios(self, forms: tuple[Floats, Floats, Floats]) -> Floats:
        """Of the new determinant to the old, when Y is the old inverse."""
        dd, dg, gg = forms
        return (1 + dg) ** 2 + dd * (self._moves[1] - gg)

    def gains_in_rank(self) -> Floats:
        """For a singular matrix: a move that raises the rank has by far the greatest."""
        mended = Neighbourhood(self._layout, self.codes, _RIDGE)
        return mended._ratios(mended._forms(1, 1 / mended.mu))

    def gains(self, criterion: Criterion, shift: float = 0) -> Floats:
        """Relative, or −∞ for a move that leaves a singular matrix. A and D are of μ − shift."""
        mu = self.mu - shift
        if criterion == "E":
            # A move has only one direction in which it adds information.
            if len(mu) > 1 and mu[1] <= mu[0] * (1 + _TINY):
                return np.full(len(self.moves.run), -math.inf)
            inverse, slope = np.append(0, 1 / (mu[1:] - mu[0])), (mu == mu[0]) / mu[0]
        else:
            inverse, slope = 1 / mu, mu**-2 / (1 / mu).sum()
        dd, dg, gg = forms = self._forms(1, inverse)
        ratios = self._ratios(forms)
        is_usable = ratios > _TINY
        if criterion == "D":
            rest = self._ratios(self._forms(1, 0 * mu)).clip(_TINY) if self._n_others else 1
            return np.where(is_usable, ratios / rest - 1, -math.inf)
        dd_slope, dg_slope, gg_slope = self._forms(0, slope)
        rise = 2 * (1 + dg) * dg_slope + dd_slope * (self._moves[1] - gg) - dd * gg_slope
        return np.where(is_usable, rise / ratios.clip(_TINY), -math.inf)
