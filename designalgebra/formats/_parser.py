"""Evaluates the tree of an expression against the vocabulary."""

from __future__ import annotations

import difflib
import inspect
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias, cast

import attrs
import numpy as np

from designalgebra._checks import listed, shown
from designalgebra._errors import DesignError, InvalidTypeError, ParseError
from designalgebra.algebra import INFINITY, Array, Generator, LevelGroup, Multipliers, Plan
from designalgebra.formats._grammar import error_at, read_tree
from designalgebra.formats._vocabulary import MEMBERS, NAMES, OPERATORS, Namespace

if TYPE_CHECKING:
    from lark import Token, Tree

_Branch: TypeAlias = "Tree[Token] | Token"


def parse(
    text: str,
    names: Mapping[str, Plan | Array | Generator | Multipliers | LevelGroup] | None = None,
) -> Plan:
    """The plan that an expression stands for. The text is read by a grammar, never run.

    It takes ◇ and ⊕ or @ and ^, the families, the arrays (also as Q, OA and D), and the
    constructors and methods that make plans. An array on its own is read as a plan.

    Args:
        text: The expression, such as `str(plan.expression)`.
        names: Values of your own that the text may mention.

    Examples:
        >>> plan = parse("Q(9,5,3) @ three_level_potb()")
        >>> plan
        Q(9,5,3) ◇ three_level_potb()
        >>> parse("P ** 2", {"P": plan}).n_factors
        30
    """
    if not isinstance(text, str):
        raise InvalidTypeError(f"an expression is text, not {shown(text)}; use str() on a tree")
    if names is not None and not isinstance(names, Mapping):
        raise InvalidTypeError(f"names must be a mapping from names to values, not {shown(names)}")
    value = _Evaluator(text, {**NAMES, **(names or {})}).value(read_tree(text))
    if isinstance(value, Array):
        return Plan.from_runs(value)
    if not isinstance(value, Plan):
        raise ParseError(f"{shown(text)} is {_kind(value)}, not a plan")
    return value


def _kind(value: object) -> str:
    if isinstance(value, np.ndarray):
        return "a ±1 matrix (Q(h,h,2) is its array)"
    if callable(value) or isinstance(value, Namespace):
        return "a function that was not called"
    kinds = {Plan: "a plan", Array: "an array", Generator: "a generator", LevelGroup: "a group"}
    kinds |= {Multipliers: "a set of multipliers", list: "a list", dict: "a mapping"}
    return next((name for kind, name in kinds.items() if isinstance(value, kind)), shown(value))


def _blamed_token(branch: _Branch) -> Token | None:
    """The name or operator that an error about this branch points at."""
    while not isinstance(branch, str):
        if not branch.children:
            return None
        branch = branch.children[1 if branch.data in ("infix", "attribute") else 0]
    return branch


@attrs.frozen
class _Evaluator:
    """One method for each rule of the grammar."""

    text: str
    names: Mapping[str, object]

    def value(self, branch: _Branch) -> object:
        if isinstance(branch, str):
            return self._leaf(branch)
        rule: Callable[[Sequence[_Branch]], object] = getattr(self, f"_{branch.data}")
        return rule(branch.children)

    def _error(self, at: _Branch, message: str, kind: type[DesignError] = ParseError) -> Exception:
        token = _blamed_token(at)
        return error_at(kind, self.text, (token and token.start_pos) or 0, message)

    @contextmanager
    def _pointing_at(self, branch: _Branch) -> Iterator[None]:
        """The library's own errors keep their class, and gain the place."""
        try:
            yield
        except DesignError as error:
            raise self._error(branch, str(error), type(error)) from None

    def _leaf(self, token: Token) -> object:
        if token.type == "INFINITY":
            return INFINITY
        if token.type == "NAME":
            return self._looked_up(token, self.names, "name")
        try:
            if token.type == "STRING":
                value = token[1:-1] if token[0] == "'" else json.loads(token, strict=False)
                return value.encode().decode()
            return int(token) if token.lstrip("-").isdigit() else float(token)
        except ValueError:
            raise self._error(token, f"cannot read {shown(str(token))}") from None

    def _looked_up(self, name: _Branch, known: Mapping[str, object], what: str) -> object:
        if str(name) in known:
            return known[str(name)]
        close = difflib.get_close_matches(str(name)[:50], known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"known: {listed(list(known), 16)}"
        raise self._error(name, f"unknown {what} {shown(str(name))}; {hint}")

    def _brackets(self, children: Sequence[_Branch]) -> object:
        return self.value(children[0])

    def _sequence(self, children: Sequence[_Branch]) -> object:
        return list(map(self.value, children))

    def _mapping(self, children: Sequence[_Branch]) -> object:
        mapping: dict[object, object] = {}
        for key_branch, item in zip(children[::2], children[1::2], strict=True):
            key = self.value(key_branch)
            if not (isinstance(key, str | int | float) or key is INFINITY):
                raise self._error(key_branch, f"a key must be a name or a label, not {_kind(key)}")
            if key in mapping:
                raise self._error(key_branch, f"the key {shown(key)} is repeated")
            mapping[key] = self.value(item)
        return mapping

    def _infix(self, children: Sequence[_Branch]) -> object:
        symbol = cast("Token", children[1])
        left, right = self.value(children[0]), self.value(children[2])
        operator = OPERATORS[symbol.type]
        if not (isinstance(left, operator.left) and isinstance(right, operator.right)):
            message = f"'{symbol}' cannot join {_kind(left)} and {_kind(right)}"
            raise self._error(symbol, f"{message}; it takes {operator.usage}", InvalidTypeError)
        with self._pointing_at(symbol):
            return operator.apply(left, right)

    def _attribute(self, children: Sequence[_Branch]) -> object:
        owner, name = self.value(children[0]), children[1]
        if isinstance(owner, Namespace):
            return self._looked_up(name, owner.members, "member")
        allowed = next((names for kind, names in MEMBERS.items() if isinstance(owner, kind)), None)
        if allowed is None:
            raise self._error(name, f"{_kind(owner)} has no member {shown(str(name))}")
        self._looked_up(name, dict.fromkeys(allowed), "member")
        with self._pointing_at(name):
            return getattr(owner, str(name))

    def _call(self, children: Sequence[_Branch]) -> object:
        callee = children[0]
        function = self.value(callee)
        if isinstance(function, Namespace):
            if function.constructor is None:
                raise self._error(callee, f"call one of its members: {listed([*function.members])}")
            function = function.constructor
        if not callable(function):
            raise self._error(callee, f"{_kind(function)} cannot be called")
        arguments: list[object] = []
        keywords: dict[str, object] = {}
        for argument in children[1:]:
            if isinstance(argument, str) or argument.data != "keyword":
                if keywords:
                    raise self._error(argument, "a plain argument cannot follow a named one")
                arguments.append(self.value(argument))
            elif (name := str(argument.children[0])) in keywords:
                raise self._error(argument, f"the argument {name} is repeated")
            else:
                keywords[name] = self.value(argument.children[1])
        signature = inspect.signature(function)
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            usage = f"{_blamed_token(callee)}({', '.join(signature.parameters)})"
            raise self._error(callee, f"{error}; the call is {usage}") from None
        with self._pointing_at(callee):
            return function(*arguments, **keywords)
