"""An operator is its fields: how it is written, read, stored and compared follows from them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar, Final, Self, TypeVar

import attrs
import numpy as np

from designalgebra._checks import MAX_COUNT, MAX_DEPTH, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Ints
from designalgebra._syntax import Syntax, Written, parts_of
from designalgebra.algebra._runs import Positions, Runs
from designalgebra.model._api import Blocks, FactorLevels, no_blocks, repeated

_Kind = TypeVar("_Kind", bound="type[Node]")

_SOON_COUNTED: Final = 2**20

OPERATORS: Final[dict[str, type[Node]]] = {}
"""Every operator, by the name of its step in a stored plan."""


@attrs.frozen
class Notation:
    """What an operator is called."""

    step: str
    method: str
    symbol: str | None
    is_variadic: bool


def operator(
    method: str, *, symbol: str | None = None, step: str | None = None, variadic: bool = False
) -> Callable[[_Kind], _Kind]:
    """Make a node class an operator, whose fields are its operands and arguments.

    Args:
        method: It is written `P.method(arguments)`.
        symbol: Or it is written with this infix symbol.
        step: Its name in stored plans, if not `method`. That and its fields' names never change.
        variadic: Whether the items of its last field are written as arguments of their own.
    """

    def register(kind: _Kind) -> _Kind:
        kind.notation = Notation(step or method, method, symbol, variadic)
        OPERATORS[kind.notation.step] = kind
        return kind

    return register


@attrs.frozen(eq=False, repr=False)
class Node(Runs, Written):
    """A plan as a recipe. An expression is a graph of these, in which a part may be shared."""

    notation: ClassVar[Notation]
    _letter: ClassVar[str] = "P"

    def __attrs_post_init__(self) -> None:
        if min(self.shape.n_runs, self.shape.n_factors) < 1:
            raise InvalidValueError("the plan would be empty")
        within_limit(self.shape.n_runs, MAX_COUNT, "the plan", "runs")
        within_limit(self.shape.n_factors, MAX_COUNT, "the plan", "factors")
        within_limit(self.depth, MAX_DEPTH, "the expression", "nested operators")
        self.blocks.require_runs(self.n_runs)
        for operand in self.operands:
            operand._uses[0] += 1

    @property
    def fields(self) -> Mapping[str, object]:
        """The operands and arguments."""
        return {field.alias: getattr(self, field.name) for field in attrs.fields(type(self))}

    @cached_property
    def operands(self) -> tuple[Node, ...]:
        """The plans that the operator acts on."""
        values = (value if isinstance(value, tuple) else [value] for value in self.fields.values())
        return tuple(item for item in itertools.chain(*values) if isinstance(item, Node))

    @cached_property
    def depth(self) -> int:
        return max((operand.depth + 1 for operand in self.operands), default=0)

    @cached_property
    def _largest_table(self) -> int:
        own = self.n_runs * self.shape.n_factors
        return max((operand._largest_table for operand in self.operands), default=own)

    @property
    def is_worth_a_law(self) -> bool:
        """Whether the plan is far larger than any table in its expression, and slow to count."""
        return self.n_runs * self.shape.n_factors > max(_SOON_COUNTED, 4 * self._largest_table)

    @cached_property
    def _uses(self) -> list[int]:
        """How often it has been an operand. That decides what is cached, and never an answer."""
        return [0]

    @property
    def is_shared(self) -> bool:
        return self._uses[0] > 1

    @property
    def _syntax(self) -> Syntax:
        *arguments, last = self.fields.values()
        arguments += last if self.notation.is_variadic and isinstance(last, tuple) else [last]
        if (symbol := self.notation.symbol) is None:
            return Syntax("method", self.notation.method, tuple(arguments))
        return Syntax("infix", symbol, tuple(arguments[:: -1 if symbol in "◇*" else 1]))

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), tuple(self.fields.values())

    def __deepcopy__(self, _: object) -> Self:
        return self


@attrs.frozen(eq=False, repr=False)
class Derived(Node):
    """An operator on one plan. It needs only `_shape`, which checks its fields, and `_cells`.

    By default its factors are copies of the base's, side by side, and its runs are in copies of
    the base's blocks, one after another.
    """

    base: Node

    def source(self, factors: Ints) -> Ints:
        """The factor of the base that each comes from."""
        return factors % self.base.shape.n_factors

    def source_terms(self, terms: tuple[Positions, ...]) -> tuple[Positions, ...]:
        """The term of the base that each comes from."""
        return tuple(tuple(self.source(np.array(term)).tolist()) for term in terms)

    def _names(self) -> tuple[str, ...]:
        return self.base.names if self.shape.n_factors == len(self.base.names) else self._numbered()

    def _numbered(self) -> tuple[str, ...]:
        """A_1, B_1, …, A_t, B_t."""
        names = (f"{name}_{copy}" for copy in itertools.count(1) for name in self.base.names)
        return tuple(itertools.islice(names, self.shape.n_factors))

    def _levels(self) -> FactorLevels:
        return self.base.levels.take(self.source(self.every_factor))

    def _blocks(self) -> Blocks:
        n_copies, rest = divmod(self.n_runs, self.base.n_runs)
        if rest and not self.base.has_blocks:
            return no_blocks(self.n_runs)
        if rest:
            raise InvalidTypeError(f"{type(self).__name__} copies no whole plan: write _blocks")
        return repeated(self.base.blocks, n_copies)


def nodes_in(syntax: Syntax) -> list[Node]:
    """The plans that a tree mentions, once each."""
    return list(dict.fromkeys(part for part in parts_of(syntax) if isinstance(part, Node)))
