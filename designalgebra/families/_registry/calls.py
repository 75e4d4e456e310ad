"""A call of a family: how it is written, and how equal calls come to share one plan."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import MAX_ORDER
from designalgebra._errors import LimitError
from designalgebra._syntax import Names, Syntax, call, tokens
from designalgebra.algebra._api import ElementTable, Node, Plan, node_of, nodes_in
from designalgebra.groups._api import LevelGroup, Multipliers, galois_field
from designalgebra.information._api import KEPT_CELLS
from designalgebra.model._api import Block, Infinity, Numbering

_UNWRITABLE: Final = object()


def call_syntax(
    name: str,
    signature: inspect.Signature,
    given: tuple[object, ...],
    keywords: Mapping[str, object],
) -> Syntax | None:
    """The call in one spelling: by position if possible, with all optional arguments or none.

    `None` if an argument has no text that `parse` reads back.
    """
    try:
        bound = signature.bind(*given, **keywords)
    except TypeError:
        return None  # the function itself has the better message
    bound.apply_defaults()
    values, parameters = bound.arguments, signature.parameters.values()
    defaults = {p.name: () if p.kind is p.VAR_POSITIONAL else p.default for p in parameters}
    optional = [key for key, default in defaults.items() if default is not inspect.Parameter.empty]
    usual = [key for key in optional if _is_same(values[key], defaults[key])]
    for key in usual:
        is_unused = signature.parameters[key].kind is inspect.Parameter.VAR_POSITIONAL
        if usual == optional or is_unused or _written(values[key]) is _UNWRITABLE:
            del values[key]
    plain, named = [*map(_written, bound.args)], {k: _written(v) for k, v in bound.kwargs.items()}
    if _any_unwritable([*plain, *named.values()]) or not all(map(str.isidentifier, named)):
        return None
    return call(name, *plain, **named)


def _is_same(value: object, default: object) -> bool:
    plain = value.item() if isinstance(value, np.generic) else value
    is_simple = type(plain) is type(default) and isinstance(plain, int | float | str)
    return value is default or (is_simple and plain == default)


def _any_unwritable(items: list[object]) -> bool:
    return any(item is _UNWRITABLE for item in items)


def _written(value: object) -> object:
    """A copy of an argument as an expression holds it."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if value is None or type(value) in (bool, str, Infinity, Block, Numbering):
        return value
    if isinstance(value, int | float) and type(value) in (int, float) and abs(value) < 1e300:
        return value
    if isinstance(value, Plan | ElementTable | LevelGroup | Multipliers):
        return node_of(value) if isinstance(value, Plan) else value
    if isinstance(value, dict) and all(
        isinstance(k, str | int | float | Infinity | Block) for k in value
    ):
        keys, items = [*map(_written, value)], [*map(_written, value.values())]
        return _UNWRITABLE if _any_unwritable(keys + items) else dict(zip(keys, items, strict=True))
    is_short_range = isinstance(value, range) and not value[MAX_ORDER:]
    if isinstance(value, list | tuple | range) and (type(value) in (list, tuple) or is_short_range):
        if _any_unwritable(items := [*map(_written, value)]):
            return _UNWRITABLE
        return call("", *items) if isinstance(value, tuple) else tuple(items)
    return galois_field(value) or _UNWRITABLE


@attrs.frozen
class _Calls:
    """The calls that were made so far. Plans that are written alike count as one argument."""

    plans: dict[tuple[object, str], Plan] = attrs.Factory(dict)
    _numbers: dict[Node, int] = attrs.Factory(dict)
    _recipes: dict[object, int] = attrs.Factory(dict)

    def text(self, syntax: Syntax) -> str:
        names: Names = {node: f"#{self._number(node)}" for node in nodes_in(syntax)}
        return "".join(tokens(syntax, names))

    def _number(self, node: Node) -> int:
        if node not in self._numbers:
            is_long = not node.operands and node.n_runs * node.shape.n_factors > KEPT_CELLS
            recipe = (
                node if is_long else (self.text(node._syntax), *map(self._number, node.operands))
            )
            self._numbers[node] = self._recipes.setdefault(recipe, len(self._recipes))
        return self._numbers[node]


_CALLS: Final = ContextVar[_Calls | None]("calls of families", default=None)


@contextmanager
def calls_shared() -> Iterator[None]:
    """Within it, equal calls of a family give one plan. So calling itself twice costs once."""
    token = _CALLS.set(_CALLS.get() or _Calls())
    try:
        yield
    finally:
        _CALLS.reset(token)


def made_once(function: object, syntax: Syntax | None, make: Callable[[], Plan]) -> Plan:
    """The plan of a call, unless an equal call has made it already."""
    if (calls := _CALLS.get()) is None:
        try:
            with calls_shared():
                return make()
        except RecursionError as error:
            raise LimitError("families call each other past Python's limit on depth") from error
    if syntax is None:
        return make()
    if (key := (function, calls.text(syntax))) not in calls.plans:
        calls.plans[key] = make()
    return calls.plans[key]
