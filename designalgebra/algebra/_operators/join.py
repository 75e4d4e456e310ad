"""Plans side by side. Parts that were made alike have a law; between others, runs are counted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import MAX_COUNTED_CELLS, within_limit
from designalgebra._errors import InvalidValueError, LimitError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._array import ElementTable, Generator
from designalgebra.algebra._constructions.cross import common_group
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators.blocks import BlockedBy, BlocksReordered, Reblocked
from designalgebra.algebra._operators.copies import Shifted
from designalgebra.algebra._operators.factors import SameRuns, Subset
from designalgebra.algebra._operators.stack import Stacked
from designalgebra.algebra._operators.units import WithUnits
from designalgebra.algebra._runs import Shape
from designalgebra.algebra._sameness.content import same_recipe
from designalgebra.information._api import (
    Adjustment,
    ByLaw,
    CrossProducts,
    PairMatrices,
    Pairs,
    Rational,
    all_pairs,
    batches,
    by_part,
    groups,
    starts,
)
from designalgebra.model._api import (
    Blocks,
    FactorLevels,
    default_names,
    require_distinct,
    same_partition,
    same_span,
)

_FEW_FACTORS: Final = 16
"""Counting so many against all the others, pair by pair, beats writing out the whole table."""


@attrs.frozen(eq=False, repr=False)
class SideBySide(ByLaw, Node):
    """The factors of all the parts, in the blocks of the part `lead`."""

    parts: tuple[Node, ...]

    @property
    def lead(self) -> int:
        return 0

    @cached_property
    def _widths(self) -> list[int]:
        return [part.shape.n_factors for part in self.parts]

    def _shape(self) -> Shape:
        return Shape(self.parts[0].n_runs, sum(self._widths), common_group(self.parts))

    def _names(self) -> tuple[str, ...]:
        return default_names(self.shape.n_factors)

    def _levels(self) -> FactorLevels:
        return FactorLevels.of([labels for part in self.parts for labels in part.levels])

    def _blocks(self) -> Blocks:
        return self.parts[self.lead].blocks

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        codes = np.empty((len(runs), len(factors)), dtype=np.int64)
        for index, where, inner in by_part(self._widths, factors):
            codes[:, where] = self.parts[index].cells(runs, inner)
        return codes

    def _has_law(self, adjustment: Adjustment) -> bool:
        return self.is_worth_a_law

    def _answered_by(self, adjustment: Adjustment) -> CrossProducts | None:
        if not self.is_worth_a_law:
            return None
        return self._in_its_blocks if adjustment is Adjustment.BLOCK else self._in_any_blocks

    @cached_property
    def _in_its_blocks(self) -> Node | None:
        return self._as_one(_Merger(keeps_blocks=True))

    @cached_property
    def _in_any_blocks(self) -> Node | None:
        return self._as_one(_Merger(keeps_blocks=False))

    def _as_one(self, merger: _Merger) -> Node | None:
        whole: Node | None = self.parts[self.lead]
        for part in self.parts[: self.lead] + self.parts[self.lead + 1 :]:
            try:
                whole = whole and merger.merged(whole, part)
            except LimitError:  # nested too deeply
                return None
        before, own = sum(self._widths[: self.lead]), self._widths[self.lead]
        order = np.r_[own : own + before, :own, own + before : self.shape.n_factors]
        return whole and _columns(whole, order)

    def _holds_within(self, index: int, adjustment: Adjustment) -> bool:
        """Whether a part's own matrices are those of the whole."""
        blocks = self.parts[index].blocks
        return adjustment is not Adjustment.BLOCK or same_span(blocks, self.blocks)

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        firsts, pieces = starts(np.array(self._widths)), list[tuple[Ints, PairMatrices]]()
        owners = np.searchsorted(firsts, np.stack([left, right]), side="right") - 1
        for some in groups(np.where(owners[0] == owners[1], owners[0], -1)):
            index, other = owners[:, some[0]].tolist()
            if index == other and self._holds_within(index, adjustment):
                own = left[some] - firsts[index], right[some] - firsts[index]
                pieces.append((some, self.parts[index].pair_matrices(*own, adjustment)))
                continue
            for few in (some[part] for part in batches(len(some), self.n_runs // 8)):
                counts = CrossProducts._pair_matrices(self, left[few], right[few], adjustment)
                pieces.append((few, counts))
        return PairMatrices.gathered(pieces)

    def _reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        index, _, own = next(by_part(self._widths, factors))
        if len(own) == len(factors) and self._holds_within(index, adjustment):
            return self.parts[index].reduced(own, adjustment)
        return CrossProducts._reduced(self, factors, adjustment)

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        """The widest part answers for itself, and the rest is counted."""
        index = int(np.argmax(self._widths))
        own = sum(self._widths[:index]) + np.arange(self._widths[index])
        others = np.delete(self.every_factor, own)
        has_law = self.is_worth_a_law and self._holds_within(index, adjustment)
        if has_law:
            yield from (own[pairs] for pairs in self.parts[index].nonorthogonal_batches(adjustment))
        if not has_law or len(others) > _FEW_FACTORS:
            yield from CrossProducts._nonorthogonal(self, adjustment)
            return
        n_cells = self.n_runs * len(others) * self.shape.n_factors
        within_limit(n_cells, MAX_COUNTED_CELLS, "counting between the joined plans", "cells")
        yield from self.nonorthogonal_with(others, adjustment)


def _flattened(parts: Sequence[Node]) -> tuple[Node, ...]:
    """Joining in a loop then makes one wide node, not a deep tree."""
    first, *others = parts
    return (*(first.parts if isinstance(first, Joined) else [first]), *others)


@operator("join", variadic=True)
@attrs.frozen(eq=False, repr=False)
class Joined(SideBySide):
    parts: tuple[Node, ...] = attrs.field(converter=_flattened)

    @cached_property
    def lead(self) -> int:
        return next((index for index, part in enumerate(self.parts) if part.has_blocks), 0)

    def _shape(self) -> Shape:
        n_runs = self.parts[0].n_runs
        for part in self.parts:
            if part.n_runs != n_runs:
                raise InvalidValueError(
                    f"cannot join plans with {n_runs:,} and {part.n_runs:,} runs"
                )
        require_distinct(self._names(), "the factor name")
        if not all(same_partition(p.blocks, self.blocks) for p in self.parts if p.has_blocks):
            raise InvalidValueError(
                "cannot join plans whose runs fall into different blocks; "
                "call without_blocks() on one of them"
            )
        return SideBySide._shape(self)

    def _names(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.names)


@attrs.frozen(eq=False, repr=False)
class _Columns(Subset):
    _kept: Ints

    @property
    def kept(self) -> Ints:
        return self._kept

    def _names(self) -> tuple[str, ...]:
        return default_names(self.shape.n_factors)


def _columns(node: Node, kept: Ints) -> Node:
    return node if np.array_equal(kept, node.every_factor) else _Columns(node, kept)


@attrs.frozen(eq=False, repr=False)
class _ShiftedTogether(Shifted):
    shifts: ElementTable
    _columns: Ints
    _sources: Ints

    def _shape(self) -> Shape:
        return Shape(self.base.n_runs * self.shifts.shape[0], len(self._sources), self.shifts.over)

    def _names(self) -> tuple[str, ...]:
        return default_names(self.shape.n_factors)

    def source(self, factors: Ints) -> Ints:
        return self._sources[factors]

    def shift_of(self, factors: Ints) -> Ints:
        return self._columns[factors]

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        if np.array_equal(self._sources, self.base.every_factor):
            return Shifted._candidate_pairs(self, adjustment)
        return all_pairs(self.every_factor)


@attrs.frozen
class _Merger:
    """Moves a join inside the operator that both its plans end in.

    With | for a join, (P + V) | (Q + W) is (P | Q) + (V | W), and likewise for ◇, ⊕ and `stack`.
    Factors of one plan need no join at all.
    """

    keeps_blocks: bool
    _known: dict[tuple[Node, Node], Node] = attrs.Factory(dict)

    def merged(self, first: Node, second: Node) -> Node | None:
        """The factors of both, in the first's blocks, if the plans were made alike."""
        (a, left), (b, right) = _peeled(first, self.keeps_blocks), _peeled(second, False)
        if same_recipe(a, b):
            return _columns(a, np.concatenate([left, right]))
        if isinstance(a, Shifted) and isinstance(b, Shifted):
            if a.base.n_runs != b.base.n_runs or a.group._arithmetic != b.group._arithmetic:
                return None
            shifts = Generator._from_codes(np.hstack([a.shifts._codes, b.shifts._codes]), a.group)
            columns = np.r_[a.shift_of(left), b.shift_of(right) + a.shifts.shape[1]]
            sources = np.r_[a.source(left), b.source(right) + a.base.shape.n_factors]
            return _ShiftedTogether(self._beside(a.base, b.base), shifts, columns, sources)
        if not (isinstance(a, Stacked) and isinstance(b, Stacked)):
            return None
        if [part.n_runs for part in a.parts] != [part.n_runs for part in b.parts]:
            return None
        both = Stacked(list(map(self._beside, a.aligned, b.aligned)))
        return _columns(both, np.r_[left, right + a.shape.n_factors])

    def _beside(self, first: Node, second: Node) -> Node:
        if (first, second) not in self._known:
            self._known[first, second] = self.merged(first, second) or SideBySide((first, second))
        return self._known[first, second]


def _peeled(node: Node, keeps_blocks: bool) -> tuple[Node, Ints]:
    """The innermost plan that has these very runs, and which of its factors these are."""
    factors = node.every_factor
    kinds = SameRuns if keeps_blocks else SameRuns | Reblocked | BlockedBy | WithUnits
    while (
        isinstance(node, Derived) and isinstance(node, kinds) and type(node) is not BlocksReordered
    ):
        factors, node = node.source(factors), node.base
    return node, factors
