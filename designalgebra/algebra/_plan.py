"""`Plan`: its constructors and its operators."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, SupportsInt, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from designalgebra._checks import shown
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._syntax import Syntax, abbreviated, call
from designalgebra.algebra._array import Array, Generator
from designalgebra.algebra._constructions.block_designs import Complement, Dual
from designalgebra.algebra._constructions.cross import Crossed
from designalgebra.algebra._constructions.derive import Derivation, Extended, plain_terms
from designalgebra.algebra._constructions.develop import Developed
from designalgebra.algebra._constructions.substitute import Substituted
from designalgebra.algebra._constructions.where import Filtered, plain_labels
from designalgebra.algebra._input import columns
from designalgebra.algebra._node import Node
from designalgebra.algebra._operators.blocks import BlockedBy, BlocksReordered, Reblocked
from designalgebra.algebra._operators.copies import Diamond, Multiplied, Oplus, Plus
from designalgebra.algebra._operators.factors import Dropped, Named, Power, Renamed, Selected
from designalgebra.algebra._operators.join import Joined
from designalgebra.algebra._operators.levels import Relabelled
from designalgebra.algebra._operators.reflection import with_turn_for_others
from designalgebra.algebra._operators.stack import Stacked
from designalgebra.algebra._operators.units import with_units
from designalgebra.algebra._plan_facts import PlanFacts
from designalgebra.algebra._runs import Runs
from designalgebra.algebra._sameness import content, isomorphism, order as ordering
from designalgebra.algebra._terms import term_named
from designalgebra.algebra._under import UnderModel
from designalgebra.groups._api import GroupLike, Multipliers, as_group, require_same_group
from designalgebra.information._api import likely_separators
from designalgebra.model._api import (
    BLOCK,
    DEFAULT_BLOCK_NAME,
    Infinity,
    Setup,
    Term,
    as_mapping,
    read_blocks,
)

_Name = TypeVar("_Name")
"""A mapping with both names and `BLOCK` is inferred to have `object` keys."""


@attrs.frozen(eq=False, repr=False)
class Plan(PlanFacts):
    """An experimental plan: runs of treatment factors, perhaps in blocks or other units.

    A plan is an immutable value. Operators check their operands and return at once; runs and
    matrices are computed when first asked for. Two plans are equal when they have the same group,
    factors, levels, runs and partitions into units, however they were made.

    Examples:
        >>> from designalgebra import GF, Generator
        >>> F = GF(3)
        >>> P = Plan.from_runs([[0, 1], [1, 0]], over=F, blocks=[1, 1])
        >>> (P + Generator([[0, 0], [1, 2]], over=F)).runs.tolist()
        [[0, 1], [1, 0], [1, 0], [2, 2]]
        >>> (P ** 2).factors
        ('A1_1', 'A2_1', 'A1_2', 'A2_2')
        >>> (P ^ F).block_sizes
        (2, 2, 2)
    """

    __array_ufunc__ = None  # NumPy must leave our operators to us

    def __attrs_post_init__(self) -> None:
        if not isinstance(self._node, Node):
            raise InvalidTypeError("make a plan with Plan.from_runs or Plan.from_columns")

    @classmethod
    def from_runs(
        cls,
        rows: Iterable[Iterable[SupportsInt | Infinity]] | NDArray[np.integer] | Array,
        over: GroupLike | None = None,
        blocks: Iterable[object] | None = None,
        factors: Sequence[str] | None = None,
        *,
        block_name: str = DEFAULT_BLOCK_NAME,
    ) -> Plan:
        """A plan whose levels are the elements of a group.

        Args:
            rows: One run a row. A factor at which `INFINITY` occurs has that level too.
            over: The group. It may be left out when `rows` is an `Array` or a galois array.
            blocks: A label for each run.
            factors: Names; by default A1, A2, ….
            block_name: What the block factor is called in files and tables.
        """
        if not isinstance(rows, Array):
            return cls(columns.from_runs(rows, over, blocks, factors, block_name))
        if not rows.over._is_regular:
            raise InvalidValueError(f"the array holds elements of {rows.over}, which are no levels")
        if over is not None:
            require_same_group(rows.over, as_group(over), "make the plan from this array")
        plan = cls(columns.from_runs(rows._codes, rows.over, None, None, block_name))
        plan = named(plan, call("Plan.from_runs", rows))
        plan = plan if factors is None else plan.rename(factors)
        return plan if blocks is None else plan.with_blocks(blocks, block_name)

    @classmethod
    def from_columns(
        cls,
        mapping: Mapping[str, Iterable[object]],
        blocks: Iterable[object] | None = None,
        over: GroupLike | None = None,
        levels: Mapping[str, Iterable[object]] | None = None,
        *,
        block_name: str = DEFAULT_BLOCK_NAME,
        fixed: str | Sequence[str] = (),
    ) -> Plan:
        """A plan with any labels and any numbers of levels.

        Args:
            mapping: Each factor's label in every run.
            blocks: A label for each run.
            over: A group, which shifts and multipliers need. Labels are then its elements, or
                stand for them in the order that `levels` declares.
            levels: Declared levels, used or not. By default, those that occur, in natural order.
            block_name: What the block factor is called in files and tables.
            fixed: Factors with any labels, which the group does not move.

        Examples:
            >>> plan = Plan.from_columns({"oven": ["hot", "cool", "hot"], "salt": [10, 5, 5]})
            >>> plan.levels["oven"], plan.runs.tolist()
            (('cool', 'hot'), [[1, 1], [0, 0], [1, 0]])
        """
        return cls(columns.from_columns(mapping, blocks, over, levels, block_name, fixed))

    @classmethod
    def from_blocks(cls, blocks: Iterable[Iterable[object]], over: GroupLike | None = None) -> Plan:
        """A plan given block by block. Its factors are A1, A2, …, and its blocks 1, 2, ….

        Args:
            blocks: Each lists levels of one factor, or runs of several.
            over: The group whose levels they are. Without one they may be any labels.

        Examples:
            >>> from designalgebra import Z
            >>> (Plan.from_blocks([[0, 1, 3]], over=Z(7)) ^ Z(7)).bibd("A1")
            BIBD(v=7, b=7, r=3, k=3, lambda_=1)
        """
        leaf, syntax = columns.from_blocks(blocks, over)
        return cls(leaf) if syntax is None else named(cls(leaf), syntax)

    def shifted(self, generator: Generator) -> Plan:
        """P + V: a copy of the plan for each row of V, with that row added to every run."""
        return Plan(Plus(self._node, generator))

    def power(self, t: int) -> Plan:
        """P ** t: the same runs and blocks, with the factors repeated t times side by side."""
        return Plan(Power(self._node, t))

    def diamond(self, array: Array) -> Plan:
        """H @ P, the paper's H ◇ P: a grid of copies of the plan, one for each entry of H.

        Each row of H gives new runs and each column new factors. Copy (i, j) has h_ij added.
        """
        return Plan(Diamond(self._node, array))

    def oplus(self, group: GroupLike) -> Plan:
        """P ^ F, the paper's P ⊕ F: a copy for each element u, with u added everywhere."""
        return Plan(Oplus(self._node, group))

    def multiplied(self, multipliers: Multipliers) -> Plan:
        """C * P: a copy of the plan for each multiplier, with every level multiplied by it."""
        return Plan(Multiplied(self._node, multipliers))

    def __add__(self, generator: Generator) -> Plan:
        return with_turn_for_others(self, generator, "__radd__", self.shifted)

    def __pow__(self, t: int) -> Plan:
        return with_turn_for_others(self, t, "__rpow__", self.power)

    def __rmatmul__(self, array: Array) -> Plan:
        return self.diamond(array)

    def __xor__(self, group: GroupLike) -> Plan:
        return with_turn_for_others(self, group, "__rxor__", self.oplus)

    def __rmul__(self, multipliers: Multipliers) -> Plan:
        return self.multiplied(multipliers)

    if not TYPE_CHECKING:  # so that a type checker goes on rejecting it

        def __matmul__(self, other: object) -> Plan:
            if isinstance(other, Array):
                raise InvalidTypeError("the array goes before the plan: write H @ P, not P @ H")
            return NotImplemented

    def develop(self) -> Plan:
        """Each block's distinct images under the plan's group: like ⊕, but without repeats.

        Examples:
            >>> from designalgebra import Z
            >>> Plan.from_blocks([[0, 1, 4], [0, 2, 8], [0, 5, 10]], over=Z(15)).develop().n_blocks
            35
        """
        return Plan(Developed(self._node))

    def dual(self) -> Plan:
        """For one factor in blocks: the blocks become the levels, and the levels the blocks.

        Any replicates around the blocks are left behind.
        """
        return Plan(Dual(self._node))

    def complement(self) -> Plan:
        """For one factor in blocks: each block gives way to the levels that it lacks."""
        return Plan(Complement(self._node))

    def derive(self, terms: Mapping[str, Derivation]) -> Plan:
        """The same runs, with further factors.

        Args:
            terms: For each new name, `RUN`, `POSITION` or `BLOCK`, which later shifts leave alone;
                a tuple of factors, for their combinations; or a word such as `{"A": 1, "B": 2}`,
                for A + 2B in the plan's group, or else in the field or ring of their levels.

        Examples:
            >>> from designalgebra import families
            >>> families.factorial([2, 2]).derive({"C": {"A1": 1, "A2": 1}}).columns["C"]
            (0, 1, 1, 0)
        """
        return Plan(Extended(self._node, plain_terms(self._node, terms)))

    def where(self, labels: Mapping[_Name, object]) -> Plan:
        """Only the runs that have these labels. Levels and blocks that no longer occur go.

        Args:
            labels: For some factors, unit columns or `BLOCK`, one label or several.

        Examples:
            >>> from designalgebra import families
            >>> families.factorial([3, 2]).where({"A1": [0, 2], "A2": 1}).columns["A1"]
            (0, 2)
        """
        return Plan(Filtered(self._node, plain_labels(labels)))

    def substitute(self, plans: Mapping[str, Plan]) -> Plan:
        """Level i of each of these factors becomes run i, or block i, of another plan.

        With blocks, each run becomes as many as they have, matched by position. These form a
        block of their own, unless the plan has blocks already.

        Examples:
            >>> from designalgebra import families
            >>> families.factorial([3, 4]).substitute({"A2": families.factorial([2, 2])}).factors
            ('A1', 'A2_1', 'A2_2')
        """
        given = as_mapping(plans, "the substitutes")
        return Plan(Substituted(self._node, list(given), [node_of(p) for p in given.values()]))

    def cross(self, *others: Plan) -> Plan:
        """Every run beside every run of the others, with a block for each combination of blocks."""
        return Plan(Crossed([self._node, *map(node_of, others)]))

    def select(self, *factors: str) -> Plan:
        """The same runs and units, with only these treatment factors, in this order."""
        return Plan(Selected(self._node, factors))

    def drop(self, *factors: str) -> Plan:
        """The same runs and units, without these treatment factors. At least one must remain."""
        return Plan(Dropped(self._node, factors))

    def rename(self, names: Mapping[str, str] | Sequence[str]) -> Plan:
        """The same plan with new factor names: a mapping from some old ones, or a list of all."""
        return Plan(Renamed(self._node, names))

    def relabel(self, changes: Mapping[str, Iterable[object]]) -> Plan:
        """New level labels. A factor maps to {old: new}, or to a new label for each level.

        A permutation of a factor's own labels moves runs between its levels. Other labels leave
        the codes as they are. Giving two levels one label merges them. The group is then lost,
        as it is if an element is called `INFINITY`.

        Examples:
            >>> from designalgebra import families
            >>> plan = families.three_level_potb().relabel({"A1": ["low", "mid", "high"]})
            >>> plan.levels["A1"], plan.relabel({"A2": {2: 0}}).replication["A2"].tolist()
            (('low', 'mid', 'high'), [7, 3])
        """
        return Plan(Relabelled(self._node, changes))

    def stack(self, *others: Plan) -> Plan:
        """This plan's runs, then those of others with its factors. Each keeps its own blocks."""
        return Plan(Stacked([self._node, *map(node_of, others)]))

    def join(self, *others: Plan) -> Plan:
        """This plan's factors, then those of others, run by run. Any blocks must be the same."""
        return Plan(Joined([self._node, *map(node_of, others)]))

    def with_blocks(self, blocks: Iterable[object], block_name: str = DEFAULT_BLOCK_NAME) -> Plan:
        """The same runs, in the blocks given by a label for each."""
        return Plan(Reblocked(self._node, read_blocks(blocks, self.n_runs, block_name)))

    def without_blocks(self) -> Plan:
        """The same runs, with no block factor and no other units."""
        return Plan(Reblocked(self._node, None))

    def block_by(self, factor: str) -> Plan:
        """The same runs, with this factor as the block in place of any blocks so far."""
        if isinstance(factor, str) and factor not in self._node.positions and ":" in factor:
            names = term_named(self._node, factor)
            blocks = self.columns[factor]
            return self.drop(*names).with_blocks(blocks, factor)
        return Plan(BlockedBy(self._node, factor))

    def with_units(
        self,
        formula: str,
        keep: str | Sequence[str] = (),
        *,
        labels: Mapping[str, Iterable[object]] | None = None,
    ) -> Plan:
        """The same runs, with some columns as nested or crossed units in place of any so far.

        Args:
            formula: Such as "rep/block", "row*col" or "rep/(row*col)". It names factors, or the
                blocks and other units that the plan has. Nested labels may start again.
            keep: Factors in the formula that stay treatments too, as that on whole plots does.
            labels: Further columns for the formula to name, each with a label for every run.

        Examples:
            >>> columns = {"row": [1, 1, 2, 2], "col": [1, 2, 1, 2], "A": list("abba")}
            >>> plan = Plan.from_columns(columns).with_units("row*col")
            >>> plan.factors, plan.units["col"].tolist(), list(plan.units)
            (('A',), [0, 1, 0, 1], ['row', 'col'])
        """
        return Plan(with_units(self._node, formula, keep, labels))

    def reorder_blocks(self, order: Iterable[int]) -> Plan:
        """The same runs, with the blocks in this order, counted from 0, and numbered anew."""
        return Plan(BlocksReordered(self._node, order))

    def same_up_to_order(self, other: Plan) -> bool:
        """Whether the plans differ only in the order of factors, of units and of runs."""
        return ordering.same_up_to_order(self._node, node_of(other))

    def is_isomorphic(self, other: Plan) -> bool:
        """Whether renaming factors, levels and units makes one the other, up to order.

        It needs the `graphs` extra.
        """
        return isomorphism.is_isomorphic(self._node, node_of(other))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Plan):
            return NotImplemented
        return content.same_content(self._node, other._node)

    def __hash__(self) -> int:
        return content.content_hash(self._node)

    def __repr__(self) -> str:
        return abbreviated(self._node)


def require_plan(value: object) -> Plan:
    """`value`, if it is a plan."""
    if not isinstance(value, Plan):
        advice = "; Plan.from_runs makes one of an array" * isinstance(value, Array)
        raise InvalidTypeError(f"expected a Plan, not {shown(value)}{advice}")
    return value


def node_of(plan: object) -> Node:
    """The root of a plan's expression, for code that reads or writes expressions."""
    return require_plan(plan)._node


def runs_of(plan: object) -> Runs:
    """A plan's runs and their cross-products, whatever made them."""
    return node_of(plan)


def terms_as_factors(plan: object, terms: tuple[Term, ...]) -> Runs:
    """Runs whose factors are these terms of a plan, each with its own contrasts."""
    return UnderModel(node_of(plan), terms)._runs


def setup_of(plan: object) -> Setup:
    """A plan's numbers of levels and block sizes."""
    runs = runs_of(plan)
    return Setup(tuple(runs.level_counts.tolist()), runs.blocks.size_counts)


def separating_factors(plan: Plan) -> tuple[str, ...] | None:
    """One or two factors through which, with the block, all the others become orthogonal."""
    if plan.is_potb or plan._node.as_power()[1] > 1:
        return None
    linked = [alike for alike in plan._node.information.classes if alike.members.shape[1] > 1]
    if [len(alike.members) for alike in linked] != [1]:
        return None
    [members] = linked[0].members.tolist()
    for some in likely_separators(linked[0].matrix):
        names = tuple(plan.factors[members[member]] for member in some)
        if len(members) - len(some) >= 2 and plan.orthogonal_through(*names, BLOCK):
            return names
    return None


def named(plan: Plan, name: Syntax) -> Plan:
    """The same plan, printed as the call that builds it."""
    return Plan(Named(plan._node, name))
