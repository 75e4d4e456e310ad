"""Every run beside every run. Factors of different plans are then orthogonal."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import MAX_COUNT, within_limit
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._node import Node, operator
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.groups._api import LevelGroup
from designalgebra.information._api import (
    Adjustment,
    ByLaw,
    Exact,
    PairMatrices,
    Pairs,
    Rational,
    by_part,
    cell_codes,
    groups,
    starts,
    wide_enough,
)
from designalgebra.model._api import (
    Blocks,
    FactorLevels,
    default_names,
    has_residual_term,
    product_of,
    regrouped,
)


def as_parts(parts: Iterable[Node]) -> tuple[Node, ...]:
    """A field's converter."""
    return tuple(parts)


def common_group(parts: Sequence[Node]) -> LevelGroup | None:
    """The group of all these plans, if they have one."""
    arithmetics = {part.shape.group and part.shape.group._arithmetic for part in parts}
    return parts[0].shape.group if len(arithmetics) == 1 else None


@operator("cross", variadic=True)
@attrs.frozen(eq=False, repr=False)
class Crossed(ByLaw, Node):
    """The first plan's run changes most slowly."""

    parts: tuple[Node, ...] = attrs.field(converter=as_parts)

    @cached_property
    def _widths(self) -> list[int]:
        return [part.shape.n_factors for part in self.parts]

    def _shape(self) -> Shape:
        n_runs = math.prod(part.n_runs for part in self.parts)
        within_limit(n_runs, MAX_COUNT, "the plan", "runs")
        return Shape(n_runs, sum(self._widths), common_group(self.parts))

    def _names(self) -> tuple[str, ...]:
        names = tuple(name for part in self.parts for name in part.names)
        if len(set(names)) == len(names):
            return names
        if all(part.names == default_names(len(part.names)) for part in self.parts):
            return default_names(len(names))
        return tuple(f"{name}_{n}" for n, part in enumerate(self.parts, 1) for name in part.names)

    def _levels(self) -> FactorLevels:
        return FactorLevels.of([labels for part in self.parts for labels in part.levels])

    def _blocks(self) -> Blocks:
        units = functools.reduce(product_of, (part.blocks for part in self.parts))
        return units if self._has_law(Adjustment.BLOCK) else regrouped(units)

    def _has_law(self, adjustment: Adjustment) -> bool:
        return not any(has_residual_term(part.blocks) for part in self.parts)

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        codes = np.empty((len(runs), len(factors)), dtype=np.int64)
        for index, where, inner in by_part(self._widths, factors):
            part, later = self.parts[index], math.prod(p.n_runs for p in self.parts[index + 1 :])
            rows, row_of = np.unique(runs // later % part.n_runs, return_inverse=True)
            codes[:, where] = part.cells(rows, inner)[row_of]
        return codes

    def _times(self, matrix: Rational, times: Exact | int, over: int = 1) -> Rational:
        """Entry by entry. No result here exceeds the number of runs."""
        denominator = matrix.denominator * over
        numerators = wide_enough(matrix.numerators, self.n_runs * denominator)
        return Rational(numerators * times, denominator)

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        firsts, pieces = starts(np.array(self._widths)), list[tuple[Ints, PairMatrices]]()
        owners = np.searchsorted(firsts, np.stack([left, right]), side="right") - 1
        for some in groups(owners[0] * len(self.parts) + owners[1]):
            index, other = owners[:, some[0]].tolist()
            first, second = self.parts[index], self.parts[other]
            rows, columns = left[some] - firsts[index], right[some] - firsts[other]
            if index == other:
                own = first.pair_matrices(rows, columns, adjustment)
                scaled = self._times(own.distinct, self.n_runs // first.n_runs)
                pieces.append((some, PairMatrices(own.kinds, scaled)))
                continue
            counts = (
                _replications(first, rows)[:, :, None] * _replications(second, columns)[:, None]
            )
            times = self.n_runs // first.n_runs // second.n_runs * (adjustment is Adjustment.NONE)
            pieces.append(
                (some, PairMatrices.merged(np.arange(len(some)), Rational(counts * times)))
            )
        return PairMatrices.gathered(pieces)

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        for first, part in zip(starts(np.array(self._widths)), self.parts, strict=True):
            yield from (pairs + first for pairs in part.nonorthogonal_batches(adjustment))

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        """X′X and X′PX are each a product, entry by entry, of those of the parts."""
        if not self._has_law(adjustment):
            return None
        factors = np.unique([factor for term in terms for factor in term])
        counts = between = Rational(np.ones((1, 1), dtype=np.int64))
        n_others = self.n_runs
        for index, where, _ in by_part(self._widths, factors):
            part, n_others = self.parts[index], n_others // self.parts[index].n_runs
            inner, spread = self._margins(terms, index, int(factors[where[0]]))
            whole = self._spread(part.cell_products(inner, Adjustment.NONE), spread)
            counts = self._times(counts, whole.numerators, whole.denominator)
            if adjustment is not Adjustment.NONE:
                left = self._spread(part.cell_products(inner, adjustment), spread)
                own = whole + Rational(-left.numerators, left.denominator)
                between = self._times(between, own.numerators, own.denominator)
        if adjustment is not Adjustment.NONE:
            counts += Rational(-between.numerators, between.denominator)
        total = self._times(counts, n_others)
        return Rational.of(total.numerators, total.denominator)

    def _spread(self, matrix: Rational, cells: Ints) -> Rational:
        """The rows and columns of these cells. The first entry says how many add up to all runs."""
        entries = wide_enough(matrix.numerators, self.n_runs * matrix.denominator)
        for _side in range(2):
            entries = np.vstack([entries, entries[: cells[0]].sum(axis=0)]).T
        return Rational(entries[np.ix_(cells[1:], cells[1:])], matrix.denominator)

    def _margins(
        self, terms: tuple[Positions, ...], index: int, some_factor: int
    ) -> tuple[tuple[Positions, ...], Ints]:
        """The terms within one part, and the cell there of each cell; −1 if it is all runs."""
        first = sum(self._widths[:index])
        inner: dict[Positions, int] = {(some_factor - first,): 0}
        cells: list[Ints] = []
        n_cells = self.n_levels(some_factor)
        for term in terms:
            places = [p for p, f in enumerate(term) if 0 <= f - first < self._widths[index]]
            shape = self.level_counts[list(term)]
            levels = np.indices(shape.tolist()).reshape(len(term), -1)
            if not places:
                cells.append(np.full(levels.shape[1], -1))
                continue
            if (own := tuple(term[p] - first for p in places)) not in inner:
                inner[own], n_cells = n_cells, n_cells + int(shape[places].prod())
            cells.append(inner[own] + cell_codes(levels[places].T, shape[places]))
        return tuple(inner), np.concatenate([[self.n_levels(some_factor)], *cells])


def _replications(plan: Node, factors: Ints) -> Ints:
    own = plan.pair_matrices(factors, factors, Adjustment.NONE)
    return np.asarray(own.distinct.numerators.sum(axis=2)[own.kinds], dtype=np.int64)
