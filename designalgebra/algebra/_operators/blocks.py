"""Operators that keep the runs, and change the blocks or their order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import as_list, integer, shown, within_cells
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax, method
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators.factors import Dropped, SameRuns
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.information._api import (
    BATCH_CELLS,
    Adjustment,
    ByLaw,
    CrossProducts,
    PairMatrices,
    Pairs,
    Rational,
    all_pairs,
    distinct_rows,
    exact_product,
    groups,
    schur_complement,
)
from designalgebra.model._api import (
    Blocks,
    Label,
    Listed,
    Units,
    by_first_appearance,
    labels_by_column,
    no_blocks,
    same_span,
)


def with_listed_units(plan: object, units: Units) -> Syntax:
    """The call that gives a plan these units."""
    return method(plan, "with_units", units.formula, labels=labels_by_column(units))


@operator("with_blocks", step="reblock")
@attrs.frozen(eq=False, repr=False)
class Reblocked(Derived):
    """Blocks that are listed, or none. What is adjusted for new blocks has to be counted."""

    _listed: Listed | None = attrs.field(alias="blocks")

    def _shape(self) -> Shape:
        return self.base.shape

    @property
    def _syntax(self) -> Syntax:
        if isinstance(self._listed, Units):
            return with_listed_units(self.base, self._listed)
        if self._listed is None:
            return method(self.base, "without_blocks")
        return method(self.base, "with_blocks", **self._listed.keywords())

    def _blocks(self) -> Blocks:
        return self._listed or no_blocks(self.n_runs)

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return self.base.cells(runs, factors)

    @cached_property
    def _only_relabels(self) -> bool:
        return same_span(self.blocks, self.base.blocks)

    def _answered_by(self, adjustment: Adjustment) -> CrossProducts | None:
        return self.base if adjustment is not Adjustment.BLOCK or self._only_relabels else None


@operator("block_by")
@attrs.frozen(eq=False, repr=False)
class BlockedBy(ByLaw, Derived):
    """A factor F as the block. The law is C_{AB;F} = N_AB − N_AF·D_F⁻¹·N_FB."""

    factor: str

    @cached_property
    def _rest(self) -> Dropped:
        self.base.position_of(self.factor)
        return Dropped(self.base, [self.factor])

    def _shape(self) -> Shape:
        return self._rest.shape

    def source(self, factors: Ints) -> Ints:
        return self._rest.source(factors)

    def _names(self) -> tuple[str, ...]:
        return self._rest.names

    def _blocks(self) -> Blocks:
        return LevelsAsBlocks(self.n_runs, self.factor, self.base, self.base.positions[self.factor])

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return self._rest.cells(runs, factors)

    def _answered_by(self, adjustment: Adjustment) -> CrossProducts | None:
        return None if adjustment is Adjustment.BLOCK else self._rest

    def _has_law(self, adjustment: Adjustment) -> bool:
        n_levels = self.base.n_levels(self.base.positions[self.factor])
        return self.base.is_worth_a_law and n_levels**2 <= self.n_runs  # D_F has so many entries

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        block = self.base.positions[self.factor]
        sizes, left, right = self.base.replication(block), self.source(left), self.source(right)
        blocks = np.full_like(left, block)
        counts = [
            self.base.pair_matrices(first, second, Adjustment.NONE)
            for first, second in ((left, right), (left, blocks), (blocks, right))
        ]
        examples, kinds = distinct_rows(np.stack([each.kinds for each in counts], axis=1))
        total, rows, columns = (each.distinct[each.kinds[examples]] for each in counts)
        for alike in groups(sizes):
            between = exact_product(rows.numerators[..., alike], columns.numerators[:, alike])
            total += Rational(-between, max(1, int(sizes[alike[0]])))
        return PairMatrices.merged(kinds, total)

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        if adjustment is not Adjustment.BLOCK or not self._has_law(adjustment):
            return Derived._cell_products_by_law(self, terms, adjustment)
        block = self.base.positions[self.factor]
        counts = self.base.cell_products((*self.source_terms(terms), (block,)), Adjustment.NONE)
        kept, eliminated = np.split(np.arange(len(counts.numerators)), [-self.base.n_levels(block)])
        return schur_complement(counts, kept, eliminated)

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        """New blocks can link only factors that are both not orthogonal to them."""
        yield from self._rest.nonorthogonal_batches(Adjustment.MEAN)
        own = self.source(self.every_factor)
        blocks, linked = np.full_like(own, self.base.positions[self.factor]), list[Ints]()
        for some, matrices in self.base.pair_batches(own, blocks, Adjustment.MEAN):
            linked.append(some[matrices.nonzero])
        yield from all_pairs(np.concatenate(linked))


@attrs.frozen(eq=False)
class LevelsAsBlocks(Blocks):
    """The levels that occur, of one factor of a plan."""

    plan: Node
    factor: int

    @cached_property
    def _replication(self) -> Ints:
        return self.plan.replication(self.factor)

    def _levels_in(self, runs: Ints) -> Codes:
        return self.plan.cells(runs, np.array([self.factor]))[:, 0]

    @cached_property
    def _in_order(self) -> Ints:
        """The levels by first appearance. The first few runs usually have them all."""
        seen, start = dict[int, None](), 0
        while len(seen) < self.count:
            stop = min(self.n_runs, start + min(BATCH_CELLS, max(1024, start)))
            within_cells(stop, 1, "runs, to put the blocks in order,")
            seen |= dict.fromkeys(by_first_appearance(self._levels_in(np.arange(start, stop)))[1])
            start = stop
        return np.array(list(seen))

    @cached_property
    def labels(self) -> Sequence[Label]:
        own = self.plan.levels[self.factor]
        return tuple(own[level] for level in self._in_order.tolist())

    def of(self, runs: Ints) -> Ints:
        block_of = np.zeros_like(self._replication)
        block_of[self._in_order] = np.arange(self.count)
        return block_of[self._levels_in(runs)]

    @cached_property
    def sizes(self) -> Ints:
        return self._replication[self._in_order]

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        return Counter(self._replication[self._replication > 0].tolist())


def _block_numbers(order: object) -> tuple[int, ...]:
    return tuple(integer(block, "a block's number") for block in as_list(order, "the order"))


@operator("reorder_blocks")
@attrs.frozen(eq=False, repr=False)
class BlocksReordered(SameRuns):
    order: tuple[int, ...] = attrs.field(converter=_block_numbers)

    def _shape(self) -> Shape:
        n_blocks = self.base.n_blocks
        if len(self.order) != n_blocks or sorted(self.order) != list(range(n_blocks)):
            raise InvalidValueError(
                f"the order must have each of 0 … {n_blocks - 1} once, "
                f"and {shown(list(self.order))} does not"
            )
        return self.base.shape

    def _blocks(self) -> Blocks:
        if isinstance(old := self.base.blocks, Units):
            return old.taken(self._old_runs)
        return _Consecutive(old.n_runs, old.name, old.sizes[list(self.order)]) if old else old

    @cached_property
    def _old_runs(self) -> Ints:
        return np.argsort(np.argsort(self.order)[self.base.blocks.codes()], kind="stable")

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return self.base.cells(self._old_runs[runs], factors)


@attrs.frozen(eq=False)
class _Consecutive(Blocks):
    _sizes: Ints

    @cached_property
    def sizes(self) -> Ints:
        return self._sizes

    def of(self, runs: Ints) -> Ints:
        return np.searchsorted(np.cumsum(self._sizes), runs, side="right")
