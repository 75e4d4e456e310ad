"""One plan under another. Counts and adjusted matrices add up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import listed
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._node import Node, operator
from designalgebra.algebra._operators.levels import Widened
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.groups._api import require_same_group
from designalgebra.information._api import (
    Adjustment,
    ByLaw,
    PairMatrices,
    Pairs,
    Rational,
    all_pairs,
    by_part,
)
from designalgebra.model._api import Blocks, FactorLevels, stacked_units


def flattened(parts: Sequence[Node]) -> tuple[Node, ...]:
    """Stacking in a loop then makes one wide node, not a deep tree."""
    first, *others = parts
    keeps_its_blocks = first.has_blocks or not any(part.has_blocks for part in others)
    return (*(first.parts if isinstance(first, Stacked) and keeps_its_blocks else [first]), *others)


@operator("stack", variadic=True)
@attrs.frozen(eq=False, repr=False)
class Stacked(ByLaw, Node):
    parts: tuple[Node, ...] = attrs.field(converter=flattened)

    def _shape(self) -> Shape:
        first = self.parts[0]
        group = first.shape.group
        for part in self.parts[1:]:
            if part.names != first.names:
                raise InvalidValueError(
                    f"cannot stack plans with different factors: {listed(first.names)} "
                    f"and {listed(part.names)}"
                )
            if group is not None and part.shape.group is not None:
                require_same_group(group, part.shape.group, "stack these plans")
            group = group if part.shape.group else None
        if group is not None and not all(self.levels.extends(part.levels) for part in self.parts):
            raise InvalidValueError(f"cannot stack plans that label the levels of {group} unalike")
        return Shape(sum(part.n_runs for part in self.parts), first.shape.n_factors, group)

    def _names(self) -> tuple[str, ...]:
        return self.parts[0].names

    def _levels(self) -> FactorLevels:
        levels = self.parts[0].levels
        for part in self.parts[1:]:
            levels = levels.union(part.levels)
        return levels

    def _blocks(self) -> Blocks:
        return stacked_units([part.blocks for part in self.parts])

    @cached_property
    def aligned(self) -> list[Node]:
        """The parts, with the levels of the whole."""
        return [p if p.levels == self.levels else Widened(p, self.levels) for p in self.parts]

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        codes = np.empty((len(runs), len(factors)), dtype=np.int64)
        for index, where, inner in by_part([part.n_runs for part in self.parts], runs):
            codes[where] = self.aligned[index].cells(inner, factors)
        return codes

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        each = (part.pair_matrices(left, right, adjustment) for part in self.aligned)
        return sum(each, next(each))

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        first, *others = (part.cell_products(terms, adjustment) for part in self.aligned)
        return sum(others, first)

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        for part in self.parts:
            yield from part.nonorthogonal_batches(adjustment)
        if adjustment is Adjustment.MEAN:
            # Differences between the parts link factors whose proportions differ between them.
            varies = np.any([part.unbalanced for part in self.aligned], axis=0)
            yield from all_pairs(np.flatnonzero(varies))
