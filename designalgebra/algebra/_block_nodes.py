"""Operators that keep the runs and factors, and change the blocks or their order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import integer, shown
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._factor_nodes import SameRuns, Selected, position_of
from designalgebra.algebra._labels import Label, as_list, by_first_appearance
from designalgebra.algebra._literal import Blocking, HoldsBlocking
from designalgebra.algebra._node import Moment, Node
from designalgebra.algebra._syntax import Syntax, method
from designalgebra.information._pairs import PairMatrices, Pairs
from designalgebra.information._rational import Rational


@attrs.frozen(eq=False)
class Reblocked(HoldsBlocking):
    """`P.with_blocks(…)`, `P.without_blocks()` or `P.block_by(…)`. No law covers new blocks."""

    former_factor: str | None
    """The factor that `block_by` turned into the block. The base has already lost it."""

    @classmethod
    def of(cls, base: Node, blocking: Blocking | None, factor: str | None = None) -> Reblocked:
        shape = attrs.evolve(base.shape, n_blocks=len(blocking.labels) if blocking else 0)
        return cls(shape, (base,), blocking, factor)

    @classmethod
    def by_factor(cls, base: Node, name: object) -> Reblocked:
        position = position_of(base, name)
        factor = base.names[position]
        codes, used = by_first_appearance(base.columns(np.array([position]))[:, 0])
        labels = tuple(base.levels[position][code] for code in used)
        return cls.of(Selected.of(base, "drop", [factor]), Blocking(codes, labels, factor), factor)

    def syntax(self) -> Syntax:
        if self.former_factor is not None:
            return method(self.base.base.syntax(), "block_by", self.former_factor)
        if self.blocking is None:
            return method(self.base.syntax(), "without_blocks")
        return method(self.base.syntax(), "with_blocks", **self.blocking.keywords())

    def written_operands(self) -> tuple[Node, ...]:
        return self.operands if self.former_factor is None else self.base.operands

    def _pair_matrices(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        if moment is Moment.BLOCK:
            return Node._pair_matrices(self, left, right, moment)
        return self.base.pair_matrices(left, right, moment)

    def _reduced(self, factors: Ints, moment: Moment) -> Rational:
        if moment is Moment.BLOCK:
            return Node._reduced(self, factors, moment)
        return self.base.reduced(factors, moment)

    def _coupled(self, moment: Moment) -> Iterator[Pairs]:
        if moment is Moment.BLOCK:
            return Node._coupled(self, moment)
        return self.base.coupled_batches(moment)


@attrs.frozen(eq=False)
class BlocksReordered(SameRuns):
    """`P.reorder_blocks(…)`."""

    order: Ints

    @classmethod
    def of(cls, base: Node, order: object) -> BlocksReordered:
        given = [integer(block, "a block's number") for block in as_list(order, "the order")]
        n_blocks = max(1, base.shape.n_blocks)
        if len(given) != n_blocks or sorted(given) != list(range(n_blocks)):
            raise InvalidValueError(
                f"the order must have each of 0 … {n_blocks - 1} once, and {shown(given)} does not"
            )
        return cls(base.shape, (base,), np.array(given))

    def syntax(self) -> Syntax:
        return method(self.base.syntax(), "reorder_blocks", self.order)

    @cached_property
    def _old_runs(self) -> Ints:
        return np.argsort(np.argsort(self.order)[self.base.all_block_codes()], kind="stable")

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        return self.base.cells(self._old_runs[runs], factors)

    def block_codes(self, runs: Ints) -> Ints:
        return np.searchsorted(np.cumsum(self.block_sizes()), runs, side="right")

    def block_sizes(self) -> Ints:
        return self.base.block_sizes()[self.order]

    def block_labels(self) -> Sequence[Label]:
        return Node.block_labels(self)
