"""How a value is written: a small uniform tree, and its printer for plain text."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Final, Literal

import attrs
import numpy as np

from designalgebra.algebra._labels import Infinity

PRECEDENCE: Final[Mapping[str, int]] = {"⊕": 1, "+": 2, "◇": 3, "*": 3, "**": 4}
"""Python's own order for ^, +, @, * and **, so that text and code group alike."""

_ATOM: Final = 5


@attrs.frozen(eq=False)
class Syntax:
    """A call, a method call, an attribute or an infix operator, with its arguments.

    An argument is another `Syntax`, a label, `None`, a sequence or mapping of these, or an
    integer array. The receiver of a method or attribute is its first argument.
    """

    form: Literal["call", "method", "attribute", "infix"]
    name: str
    arguments: tuple[object, ...]
    keywords: tuple[tuple[str, object], ...] = ()

    def __str__(self) -> str:
        return "".join(tokens(self))


def call(name: str, /, *arguments: object, **keywords: object) -> Syntax:
    """`name(arguments, keywords)`."""
    return Syntax("call", name, arguments, tuple(keywords.items()))


def method(receiver: Syntax, name: str, /, *arguments: object, **keywords: object) -> Syntax:
    """`receiver.name(arguments, keywords)`."""
    return Syntax("method", name, (receiver, *arguments), tuple(keywords.items()))


def attribute(receiver: Syntax, name: str) -> Syntax:
    """`receiver.name`."""
    return Syntax("attribute", name, (receiver,))


def infix(left: object, symbol: str, right: object) -> Syntax:
    """`left symbol right`."""
    return Syntax("infix", symbol, (left, right))


def needs_brackets(parent: Syntax, position: int) -> bool:
    """Whether the operand or receiver at `position` must be bracketed to be read back."""
    child = parent.arguments[position]
    if not isinstance(child, Syntax) or child.form != "infix":
        return False
    outer = PRECEDENCE[parent.name] if parent.form == "infix" else _ATOM
    # Operators group to the left, but a power of a power is always bracketed.
    ties_need_them = position == 1 or parent.name == "**"
    return PRECEDENCE[child.name] < outer + ties_need_them


def abbreviated(value: object, width: int = 200) -> str:
    """The text, cut short without ever producing the rest."""
    text = ""
    for token in tokens(value):
        text += token
        if len(text) > width:
            return text[: width - 1] + "…"
    return text


def tokens(value: object) -> Iterator[str]:
    """The text of a tree or of one of its arguments, piece by piece."""
    if isinstance(value, Syntax):
        yield from _tree_tokens(value)
    elif isinstance(value, str):
        yield json.dumps(value, ensure_ascii=False)
    elif isinstance(value, Infinity):
        yield "∞"
    elif isinstance(value, np.ndarray) and value.ndim == 1:
        yield f"[{','.join(map(str, value.tolist()))}]"
    elif isinstance(value, Mapping):
        for index, (key, item) in enumerate(value.items()):
            yield ", " if index else "{"
            yield from tokens(key)
            yield ": "
            yield from tokens(item)
        yield "}" if value else "{}"
    elif isinstance(value, Sequence | np.ndarray):
        yield "["
        for index, item in enumerate(value):
            yield "," if index else ""
            yield from tokens(item)
        yield "]"
    else:
        yield repr(value)


def _tree_tokens(syntax: Syntax) -> Iterator[str]:
    if syntax.form != "call":
        yield from _operand_tokens(syntax, 0)
    if syntax.form == "infix":
        yield f" {syntax.name} "
        yield from _operand_tokens(syntax, 1)
        return
    yield syntax.name if syntax.form == "call" else f".{syntax.name}"
    if syntax.form == "attribute":
        return
    arguments = syntax.arguments[syntax.form == "method" :]
    yield "("
    for index, argument in enumerate(arguments):
        yield "," if index else ""
        yield from tokens(argument)
    for index, (keyword, argument) in enumerate(syntax.keywords, len(arguments)):
        yield f", {keyword}=" if index else f"{keyword}="
        yield from tokens(argument)
    yield ")"


def _operand_tokens(parent: Syntax, position: int) -> Iterator[str]:
    bracketed = needs_brackets(parent, position)
    yield "(" * bracketed
    yield from tokens(parent.arguments[position])
    yield ")" * bracketed
