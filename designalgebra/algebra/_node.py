"""The node of an expression: its shape at once, and everything else on demand.

`Node` answers every question by counting runs. `LawNode` answers from its operands' answers.
A subclass says only what its operator does.
"""

from __future__ import annotations

import enum
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import (
    MAX_COUNT,
    MAX_DENSE_ORDER,
    MAX_DEPTH,
    MAX_LISTED,
    MAX_NODES,
    within_cells,
    within_limit,
)
from designalgebra._ndarrays import Bools, Codes, Ints, code_type
from designalgebra.algebra._groups import LevelGroup
from designalgebra.algebra._labels import Label
from designalgebra.algebra._syntax import Syntax
from designalgebra.information._coordinates import starts
from designalgebra.information._pairs import (
    NO_PAIRS,
    PairMatrices,
    Pairs,
    all_pairs,
    batches,
    batches_of_one_shape,
    collected,
    combinations,
)
from designalgebra.information._rational import Rational, holding
from designalgebra.information._table import CodedTable, require_dense_order


class Moment(enum.Enum):
    """Which matrix of a pair of factors is meant."""

    COUNT = "N_AB"
    MEAN = "C_AB adjusted for the mean"
    BLOCK = "C_AB adjusted for the block"


@attrs.frozen
class Shape:
    """What is known of a plan without looking at any run. `n_blocks` is 0 without blocks."""

    n_runs: int
    n_factors: int
    n_blocks: int
    group: LevelGroup | None


@attrs.frozen(eq=False)
class Levels:
    """Every factor's level labels: factor f has `labels[kinds[f]]`."""

    kinds: Ints
    labels: tuple[tuple[Label, ...], ...]

    @classmethod
    def of(cls, each: Sequence[tuple[Label, ...]]) -> Levels:
        """From one tuple of labels for each factor."""
        # The types are part of the key because Python holds 1, 1.0 and True to be equal.
        kind_of: dict[tuple[tuple[Label, ...], tuple[type, ...]], int] = {}
        shared = {id(own): own for own in each}
        known = {
            address: kind_of.setdefault((own, tuple(map(type, own))), len(kind_of))
            for address, own in shared.items()
        }
        kinds = [known[id(own)] for own in each]
        return cls(np.array(kinds, dtype=np.int64), tuple(labels for labels, _ in kind_of))

    @cached_property
    def counts(self) -> Ints:
        """Each factor's number of levels."""
        return np.array([len(labels) for labels in self.labels], dtype=np.int64)[self.kinds]

    def take(self, factors: Ints) -> Levels:
        """Those of some factors."""
        return Levels(self.kinds[factors], self.labels)

    def __getitem__(self, factor: int) -> tuple[Label, ...]:
        return self.labels[int(self.kinds[factor])]

    def __iter__(self) -> Iterator[tuple[Label, ...]]:
        return (self.labels[kind] for kind in self.kinds.tolist())


@attrs.frozen(eq=False)
class Node:
    """A plan as a recipe."""

    shape: Shape
    operands: tuple[Node, ...]

    def __attrs_post_init__(self) -> None:
        within_limit(self.shape.n_runs, MAX_COUNT, "the plan", "runs")
        within_limit(self.shape.n_factors, MAX_COUNT, "the plan", "factors")
        within_limit(self._depth, MAX_DEPTH, "the expression", "nested operators")
        within_limit(self._size, MAX_NODES, "the expression", "operators")

    @cached_property
    def _depth(self) -> int:
        return max((operand._depth + 1 for operand in self.operands), default=0)

    @cached_property
    def _size(self) -> int:
        return 1 + sum(operand._size for operand in self.operands)

    # What a subclass supplies. The defaults suit an operator that leaves that aspect alone.

    @property
    def base(self) -> Node:
        """The first operand."""
        return self.operands[0]

    def syntax(self) -> Syntax:
        """How the node is written."""
        raise NotImplementedError

    def written_operands(self) -> tuple[Node, ...]:
        """The plans that the operator acts on, as it is written."""
        return self.operands

    def _names(self) -> tuple[str, ...]:
        return self.base.names

    def _levels(self) -> Levels:
        return self.base.levels

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        """The codes of these runs at these factors."""
        return self.base.cells(runs, factors)

    def block_codes(self, runs: Ints) -> Ints:
        """The block of each of these runs, numbered in order of first appearance."""
        return self.base.block_codes(runs)

    def block_sizes(self) -> Ints:
        """The size of each block. A plan without blocks is one block."""
        return self.base.block_sizes()

    def block_size_counts(self) -> Mapping[int, int]:
        """How many blocks there are of each size."""
        return self.base.block_size_counts()

    def block_labels(self) -> Sequence[Label]:
        """The label of each block."""
        return range(1, max(1, self.shape.n_blocks) + 1)

    def block_name(self) -> str:
        """What the block column is called in files."""
        return self.base.block_name()

    def as_power(self) -> tuple[Node, int]:
        """P and t, if up to names this is Pᵗ."""
        return self, 1

    # What follows for every node.

    def _require_listable(self) -> None:
        within_limit(self.shape.n_factors, MAX_LISTED, "listing the plan's factors", "entries")

    @cached_property
    def every_factor(self) -> Ints:
        """0 … m − 1."""
        self._require_listable()
        return np.arange(self.shape.n_factors)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The factors' names."""
        self._require_listable()
        return self._names()

    @cached_property
    def positions(self) -> Mapping[str, int]:
        """The position of each name."""
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def levels(self) -> Levels:
        """The factors' level labels."""
        return self._levels()

    def columns(self, factors: Ints) -> Codes:
        """All runs at these factors, written out in the narrowest type."""
        n_runs = self.shape.n_runs
        within_cells(n_runs, len(factors), "runs")
        narrow = code_type(int(self.levels.counts.max()))
        codes = np.empty((n_runs, len(factors)), dtype=narrow)
        for part in batches(n_runs, len(factors)):
            codes[part] = self.cells(np.arange(part.start, part.stop), factors)
        return codes

    def all_block_codes(self) -> Ints:
        """The block of every run."""
        within_cells(self.shape.n_runs, 1, "block codes")
        if not self.shape.n_blocks:
            return np.zeros(self.shape.n_runs, dtype=np.int64)
        return self.block_codes(np.arange(self.shape.n_runs))

    def table(self, factors: Ints, moment: Moment) -> CodedTable:
        """These factors written out, to be counted."""
        blocks = self.all_block_codes() if self._resolved(moment) is Moment.BLOCK else None
        return CodedTable(self.columns(factors), self.levels.counts[factors], blocks)

    def _resolved(self, moment: Moment) -> Moment:
        return Moment.MEAN if moment is Moment.BLOCK and not self.shape.n_blocks else moment

    def pair_matrices(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        """One matrix for each pair. The factors on one side have equally many levels."""
        left, right, request = combinations(left, right)
        counts = self.levels.counts
        height, width = int(counts[left[0]]), int(counts[right[0]])
        _require_pair_size(height, width)
        within_cells(len(left) * height, width, "matrix entries")
        answer = self._pair_matrices(left, right, self._resolved(moment))
        return PairMatrices(answer.kinds[request], answer.distinct)

    def _pair_matrices(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        factors, where = np.unique(np.concatenate([left, right]), return_inverse=True)
        table, (first, second) = self.table(factors, moment), where.reshape(2, -1)
        if moment is Moment.COUNT:
            matrices = Rational(table.incidence(first, second))
        else:
            matrices = table.adjusted(first, second)
        return PairMatrices.merged(np.arange(len(left)), matrices)

    def pair_matrix(self, left: int, right: int, moment: Moment) -> Rational:
        """The matrix of one pair."""
        return self.pair_matrices(np.array([left]), np.array([right]), moment).of(0)

    def pair_batches(
        self, left: Ints, right: Ints, moment: Moment
    ) -> Iterator[tuple[Ints, PairMatrices]]:
        """The matrices of any pairs, in batches of one shape, with their positions in the list."""
        counts = self.levels.counts
        for some in batches_of_one_shape(counts[left], counts[right]):
            yield some, self.pair_matrices(left[some], right[some], moment)

    def reduced(self, factors: Ints, moment: Moment) -> Rational:
        """The dense adjusted matrix of these factors, in reduced coordinates."""
        require_dense_order(int((self.levels.counts[factors] - 1).sum()))
        return self._reduced(factors, self._resolved(moment))

    def _reduced(self, factors: Ints, moment: Moment) -> Rational:
        return self.table(factors, moment).reduced

    def _coupled(self, moment: Moment) -> Iterator[Pairs]:
        return self.table(self.every_factor, moment).coupled_pairs()

    def coupled_among(self, pairs: Pairs, moment: Moment) -> Iterator[Pairs]:
        """Those of these pairs whose adjusted matrix is not zero."""
        for some, matrices in self.pair_batches(pairs[:, 0], pairs[:, 1], moment):
            yield pairs[some[matrices.nonzero]]

    @cached_property
    def _known_pairs(self) -> dict[Moment, Pairs]:
        return {}

    def coupled_batches(self, moment: Moment) -> Iterator[Pairs]:
        """The pairs whose adjusted matrix is not zero, as they are found. Some may repeat."""
        moment = self._resolved(moment)
        known = self._known_pairs.get(moment)
        if known is not None:
            return iter([known])
        if self.shape.n_factors == 1:
            return iter(())
        _require_pair_size(*np.partition(self.levels.counts, -2)[-2:].tolist())
        return self._coupled(moment)

    def coupled_pairs(self, moment: Moment) -> Pairs:
        """The pairs whose adjusted matrix is not zero, sorted."""
        moment = self._resolved(moment)
        if moment not in self._known_pairs:
            self._known_pairs[moment] = collected(self.coupled_batches(moment))
        return self._known_pairs[moment]

    def is_orthogonal(self, moment: Moment) -> bool:
        """Whether no pair is coupled. It stops at the first that is."""
        if any(len(pairs) for pairs in self.coupled_batches(moment)):
            return False
        self._known_pairs[self._resolved(moment)] = NO_PAIRS
        return True

    @cached_property
    def unbalanced(self) -> Bools:
        """For each factor, whether its levels are unequally replicated."""
        flags = np.zeros(self.shape.n_factors, dtype=np.bool_)
        for some, counts in self.pair_batches(self.every_factor, self.every_factor, Moment.COUNT):
            replication = counts.distinct.numerators.sum(axis=2)
            flags[some] = (replication != replication[:, :1]).any(axis=1)[counts.kinds]
        return flags


@attrs.frozen(eq=False)
class LawNode(Node):
    """A node whose matrices follow from its operands' matrices, with no run written out."""

    def _by_law(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        """N_AB, or C_{AB;block} of a plan with blocks."""
        raise NotImplementedError

    def _suspects(self, moment: Moment) -> Iterator[Pairs]:
        """Pairs that include all those that are coupled."""
        return all_pairs(self.every_factor)

    def _pair_matrices(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        if moment is not Moment.MEAN:
            return self._by_law(left, right, moment)
        counts, n_runs = self._by_law(left, right, Moment.COUNT), self.shape.n_runs
        table = holding(counts.distinct.numerators, n_runs**2)
        expected = table.sum(axis=2, keepdims=True) * table.sum(axis=1, keepdims=True)
        return PairMatrices.merged(counts.kinds, Rational(n_runs * table - expected, n_runs))

    def _coupled(self, moment: Moment) -> Iterator[Pairs]:
        for pairs in self._suspects(moment):
            yield from self.coupled_among(pairs, moment)

    def _reduced(self, factors: Ints, moment: Moment) -> Rational:
        widths = self.levels.counts[factors] - 1
        first_row = starts(widths)
        dense, denominator = np.zeros((int(widths.sum()),) * 2, dtype=np.int64), 1
        left, right = np.triu_indices(len(factors))
        for some, matrices in self.pair_batches(factors[left], factors[right], moment):
            # A node's matrices of one moment all have the same denominator.
            denominator = matrices.distinct.denominator
            dense = holding(dense, self.shape.n_runs * denominator)
            blocks = matrices.distinct.numerators[matrices.kinds, :-1, :-1]
            rows = first_row[left[some], None, None] + np.arange(blocks.shape[1])[:, None]
            columns = first_row[right[some], None, None] + np.arange(blocks.shape[2])
            dense[rows, columns] = dense[columns, rows] = blocks
        return Rational(dense, denominator)


def _require_pair_size(height: int, width: int) -> None:
    """Refuse the matrix of two factors with very many levels. The work holds several copies."""
    what = f"the matrix of factors with {height:,} and {width:,} levels"
    within_limit(height * width, (MAX_DENSE_ORDER + 1) ** 2, what, "cells")


def suspects_among_copies(node: Node, moment: Moment) -> Iterator[Pairs]:
    """The pairs that can be coupled in a stack of copies of `node` with their levels permuted.

    Within blocks these are its coupled pairs. Through the mean, the differences between copies
    can also couple two factors, but only if both are unequally replicated.
    """
    yield from node.coupled_batches(moment)
    if moment is Moment.MEAN:
        yield from all_pairs(np.flatnonzero(node.unbalanced))
