"""Operators on several plans: one under another, or side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import listed
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._groups import require_same_group
from designalgebra.algebra._labels import Label, require_distinct
from designalgebra.algebra._level_nodes import with_levels
from designalgebra.algebra._node import LawNode, Levels, Moment, Node, Shape
from designalgebra.algebra._syntax import Syntax, method
from designalgebra.information._coordinates import starts
from designalgebra.information._pairs import PairMatrices, Pairs, all_pairs, combinations, groups


def _flattened(kind: type[Node], parts: Sequence[Node]) -> tuple[Node, ...]:
    """Combining in a loop then makes one wide node, not a deep tree."""
    return (*parts[0].operands, *parts[1:]) if type(parts[0]) is kind else tuple(parts)


def _by_part(first_positions: Ints, positions: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """For each part that is asked about: its number, where in the request, and where in itself."""
    owner = np.searchsorted(first_positions, positions, side="right") - 1
    for where in groups(owner):
        part = int(owner[where[0]])
        yield part, where, positions[where] - first_positions[part]


@attrs.frozen(eq=False)
class Stacked(LawNode):
    """`P.stack(…)`. If any part has blocks, a part without them is one block."""

    @classmethod
    def of(cls, parts: Sequence[Node]) -> Stacked:
        first = parts[0]
        group = first.shape.group
        for part in parts[1:]:
            if part.names != first.names:
                raise InvalidValueError(
                    f"cannot stack plans with different factors: {listed(first.names)} "
                    f"and {listed(part.names)}"
                )
            if group is not None and part.shape.group is not None:
                require_same_group(group, part.shape.group, "stack these plans")
            group = group if part.shape.group else None
        has_blocks = any(part.shape.n_blocks for part in parts)
        n_blocks = sum(max(1, part.shape.n_blocks) for part in parts) if has_blocks else 0
        keeps_its_parts = bool(first.shape.n_blocks) == has_blocks
        operands = _flattened(cls, parts) if keeps_its_parts else tuple(parts)
        n_runs = sum(part.shape.n_runs for part in parts)
        node = cls(Shape(n_runs, first.shape.n_factors, n_blocks, group), operands)
        if group is not None and not all(map(node._extends, parts)):
            raise InvalidValueError(f"cannot stack plans that label the levels of {group} unalike")
        return node

    def syntax(self) -> Syntax:
        return method(self.base.syntax(), "stack", *(part.syntax() for part in self.operands[1:]))

    def _levels(self) -> Levels:
        """The levels of the first part, then any that later parts add."""
        levels = self.base.levels
        for part in self.operands[1:]:
            mine, theirs, kinds = combinations(levels.kinds, part.levels.kinds)
            unions = (
                tuple(dict.fromkeys(levels.labels[a] + part.levels.labels[b]))
                for a, b in zip(mine.tolist(), theirs.tolist(), strict=True)
            )
            levels = Levels(kinds, tuple(unions))
        return levels

    def _extends(self, part: Node) -> bool:
        """Whether each of the part's levels keeps its code in the whole."""
        whole, own, _ = combinations(self.levels.kinds, part.levels.kinds)
        return all(
            self.levels.labels[a][: len(part.levels.labels[b])] == part.levels.labels[b]
            for a, b in zip(whole.tolist(), own.tolist(), strict=True)
        )

    @cached_property
    def _aligned(self) -> list[Node]:
        return [with_levels(part, self.levels) for part in self.operands]

    @cached_property
    def _first_runs(self) -> Ints:
        return starts(np.array([part.shape.n_runs for part in self.operands]))

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        codes = np.empty((len(runs), len(factors)), dtype=np.int64)
        for index, where, inner in _by_part(self._first_runs, runs):
            codes[where] = self._aligned[index].cells(inner, factors)
        return codes

    def block_codes(self, runs: Ints) -> Ints:
        codes = np.zeros_like(runs)
        if not self.shape.n_blocks:
            return codes
        first_blocks = starts(np.array([max(1, part.shape.n_blocks) for part in self.operands]))
        for index, where, inner in _by_part(self._first_runs, runs):
            codes[where] = first_blocks[index] + self.operands[index].block_codes(inner)
        return codes

    def block_sizes(self) -> Ints:
        if not self.shape.n_blocks:
            return np.array([self.shape.n_runs])
        return np.concatenate([part.block_sizes() for part in self.operands])

    def block_size_counts(self) -> Mapping[int, int]:
        if not self.shape.n_blocks:
            return {self.shape.n_runs: 1}
        return sum((Counter(part.block_size_counts()) for part in self.operands), Counter[int]())

    def _by_law(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        total = self._aligned[0].pair_matrices(left, right, moment)
        for part in self._aligned[1:]:
            more = part.pair_matrices(left, right, moment)
            mine, theirs, kinds = combinations(total.kinds, more.kinds)
            total = PairMatrices.merged(kinds, total.distinct[mine] + more.distinct[theirs])
        return total

    def _suspects(self, moment: Moment) -> Iterator[Pairs]:
        for part in self.operands:
            yield from part.coupled_batches(moment)
        if moment is Moment.MEAN:
            # Differences between the parts couple factors whose proportions differ between them.
            varies = np.any([part.unbalanced for part in self._aligned], axis=0)
            yield from all_pairs(np.flatnonzero(varies))


@attrs.frozen(eq=False)
class Joined(Node):
    """`P.join(…)`. No law links factors of different parts, so their runs are counted."""

    @classmethod
    def of(cls, parts: Sequence[Node]) -> Joined:
        first = parts[0].shape
        for part in parts[1:]:
            if part.shape.n_runs != first.n_runs:
                raise InvalidValueError(
                    f"cannot join plans with {first.n_runs:,} and {part.shape.n_runs:,} runs"
                )
        require_distinct([name for part in parts for name in part.names], "the factor name")
        blocked = [part for part in parts if part.shape.n_blocks]
        for part in blocked[1:]:
            if not np.array_equal(part.all_block_codes(), blocked[0].all_block_codes()):
                raise InvalidValueError(
                    "cannot join plans whose runs fall into different blocks; "
                    "call without_blocks() on one of them"
                )
        arithmetics = {part.shape.group and part.shape.group._arithmetic for part in parts}
        shape = Shape(
            first.n_runs,
            sum(part.shape.n_factors for part in parts),
            blocked[0].shape.n_blocks if blocked else 0,
            first.group if len(arithmetics) == 1 else None,
        )
        return cls(shape, _flattened(cls, parts))

    @property
    def base(self) -> Node:
        """The part whose blocks the whole has."""
        return next((part for part in self.operands if part.shape.n_blocks), self.operands[0])

    def syntax(self) -> Syntax:
        first, *others = (part.syntax() for part in self.operands)
        return method(first, "join", *others)

    def block_labels(self) -> Sequence[Label]:
        return self.base.block_labels()

    def _names(self) -> tuple[str, ...]:
        return tuple(name for part in self.operands for name in part.names)

    def _levels(self) -> Levels:
        return Levels.of([labels for part in self.operands for labels in part.levels])

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        first_factors = starts(np.array([part.shape.n_factors for part in self.operands]))
        codes = np.empty((len(runs), len(factors)), dtype=np.int64)
        for index, where, inner in _by_part(first_factors, factors):
            codes[:, where] = self.operands[index].cells(runs, inner)
        return codes
