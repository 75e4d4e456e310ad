"""Wilkinson and Rogers' notation for models and for units: from text to a list of terms."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Final, TypeAlias, cast

from designalgebra._checks import shown, within_limit
from designalgebra._errors import (
    DesignError,
    InvalidTypeError,
    LimitError,
    ParseError,
    UnknownNameError,
)
from designalgebra._syntax import error_at

if TYPE_CHECKING:
    from lark import Lark, Token, Tree

Term: TypeAlias = tuple[str, ...]
"""The names of some factors, whose combinations are the term's levels."""

MAX_INTERACTIONS: Final = 4096
"""Terms of two or more factors in one formula."""

_MAX_LENGTH: Final = 100_000
_MAX_NESTING: Final = 50
_MAX_PRODUCTS: Final = 2**18
"""Products of two terms that are formed, however few of them differ."""

_PLAIN_NAME: Final = r"[^\W\d][\w.]*"
_QUOTED_NAME: Final = r"`(?:[^`]|``)+`"
NAME_PATTERN: Final = f"{_QUOTED_NAME}|{_PLAIN_NAME}"
_GRAMMAR: Final = rf"""
?start: product (PLUS product)* -> chain
?product: crossing ((TIMES | SLASH) crossing)* -> chain
?crossing: power (COLON power)* -> chain
?power: atom | atom CARET NUMBER -> chain
?atom: NAME | QUOTED | DOT | "(" start ")"
PLUS: "+"
TIMES: "*"
SLASH: "/"
COLON: ":"
CARET: "^"
DOT: "."
NUMBER: /[0-9]+/
NAME: /{_PLAIN_NAME}/
QUOTED: /{_QUOTED_NAME}/
%ignore /\s+/
"""

_Branch: TypeAlias = "Tree[Token] | Token"
_Terms: TypeAlias = dict[frozenset[int], None]
"""An ordered set. A factor is known by its number in order of first mention."""


@functools.cache
def _parser() -> Lark:
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr", lexer="basic")


def terms_in(
    text: object, what: str, known: Callable[[str], str], every: Iterable[str] | None
) -> tuple[Term, ...]:
    """The terms of a formula, those of fewer factors first.

    Args:
        text: The formula.
        what: What errors call it, such as "the model".
        known: Gives a name's own spelling, or raises the error for an unknown one.
        every: The names that `.` stands for; `None` where it has no meaning.
    """
    if not isinstance(text, str):
        raise InvalidTypeError(f"{what} must be a formula such as 'A*B', not {shown(text)}")
    within_limit(len(text), _MAX_LENGTH, what, "characters")
    expansion = _Expansion(text, what, known, every)
    terms = expansion.of(expansion.tree())
    names = list(expansion.numbers)
    return tuple(tuple(names[n] for n in sorted(term)) for term in sorted(terms, key=len))


def names_in(text: object, what: str, every: Iterable[str] | None) -> list[str]:
    """The names that a formula mentions, with those that `.` stands for."""
    names: list[str] = []

    def noted(name: str) -> str:
        names.append(name)
        return name

    terms = terms_in(text, what, noted, every)
    return list(dict.fromkeys([*names, *(name for term in terms for name in term)]))


class _Expansion:
    def __init__(
        self, text: str, what: str, known: Callable[[str], str], every: Iterable[str] | None
    ) -> None:
        self._text, self._what, self._known, self._every = text, what, known, every
        self.numbers: dict[str, int] = {}
        self._n_products = 0

    def _error(self, kind: type[DesignError], position: int | None, message: str) -> DesignError:
        return error_at(kind, self._text, position or 0, message, within=self._what)

    def tree(self) -> _Branch:
        from lark import UnexpectedCharacters, UnexpectedToken

        if not self._text.strip():
            raise ParseError(f"the formula of {self._what} is empty")
        opened: list[Token] = []
        try:
            for token in _parser().lex(self._text):
                opened = (
                    [*opened, token] if token == "(" else opened[: len(opened) - (token == ")")]
                )
                if len(opened) > _MAX_NESTING:
                    message = f"too many brackets; the limit is {_MAX_NESTING} levels"
                    raise self._error(LimitError, token.start_pos, message)
            return _parser().parse(self._text)
        except UnexpectedCharacters as error:
            advice = "the operators are + : * / ^, and an odd name goes in backticks"
            message = f"unexpected {shown(error.char)}; {advice}"
            raise self._error(ParseError, error.pos_in_stream, message) from None
        except UnexpectedToken as error:
            raise self._misplaced(error.token, error.expected, opened) from None

    def _misplaced(self, token: Token, expected: set[str], opened: list[Token]) -> DesignError:
        wanted = "a name or a bracket" if "NAME" in expected else "one of + : * / ^"
        wanted = "a whole number" if "NUMBER" in expected else wanted
        if token.type != "$END":
            advice = "; an odd name goes in backticks" * (token.type in ("NAME", "NUMBER"))
            message = f"unexpected {shown(str(token))}; expected {wanted}{advice}"
            return self._error(ParseError, token.start_pos, message)
        if opened and not expected & {"NAME", "NUMBER"}:
            return self._error(ParseError, opened[-1].start_pos, "'(' is never closed")
        end = self._text.rstrip()
        return self._error(ParseError, len(end), f"it ends at {end[-1]!r}; expected {wanted}")

    def of(self, branch: _Branch) -> _Terms:
        if isinstance(branch, str):
            return self._leaf(branch)
        terms = self.of(branch.children[0])
        symbols = cast("list[Token]", branch.children[1::2])
        for symbol, operand in zip(symbols, branch.children[2::2], strict=True):
            if symbol == "^":
                terms = self._power(terms, cast("Token", operand))
            elif symbol == ":":
                terms = self._products(terms, self.of(operand), symbol)
            else:
                more = self.of(operand)
                if symbol == "/":
                    more = self._products([frozenset[int]().union(*terms)], more, symbol)
                terms |= more | self._products(terms, more, symbol) if symbol == "*" else more
            if symbol != "+" or symbol is symbols[-1]:
                self._require_few(sum(len(term) > 1 for term in terms), symbol)
        return terms

    def _leaf(self, token: Token) -> _Terms:
        if token == "." and self._every is None:
            message = "'.' stands for every factor, which would leave no treatment"
            raise self._error(ParseError, token.start_pos, message)
        try:
            names = list(self._every or ()) if token == "." else [self._known(_unquoted(token))]
        except UnknownNameError as error:
            raise self._error(UnknownNameError, token.start_pos, str(error)) from None
        self._spend(len(names) if self.numbers else 0, token)
        numbers = (self.numbers.setdefault(name, len(self.numbers)) for name in names)
        return dict.fromkeys(frozenset([number]) for number in numbers)

    def _products(self, left: Iterable[frozenset[int]], right: _Terms, at: Token) -> _Terms:
        products: _Terms = {}
        for first in left:
            self._spend(len(right), at)
            products |= dict.fromkeys(first | second for second in right)
            self._require_few(len(products) - len(self.numbers), at)
        return products

    def _power(self, base: _Terms, exponent: Token) -> _Terms:
        if not (power := int(exponent.lstrip("0")[:9] or 0)):
            raise self._error(ParseError, exponent.start_pos, "a power must be at least 1, not 0")
        terms, newest = dict(base), list(base)
        while newest and (power := power - 1):
            newest = [term for term in self._products(newest, base, exponent) if term not in terms]
            terms |= dict.fromkeys(newest)
            self._require_few(len(terms) - len(self.numbers), exponent)
        return terms

    def _spend(self, n_products: int, at: Token) -> None:
        self._n_products += n_products
        if self._n_products > _MAX_PRODUCTS:
            message = f"expanding it takes over {_MAX_PRODUCTS:,} products of terms, the limit"
            raise self._error(LimitError, at.start_pos, message)

    def _require_few(self, n_interactions: int, at: Token) -> None:
        if n_interactions > MAX_INTERACTIONS:
            message = f"it expands to over {MAX_INTERACTIONS:,} interactions, the limit"
            raise self._error(LimitError, at.start_pos, message)


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else str(name)


def quoted(name: str) -> str:
    """A name as a formula spells it."""
    return name if re.fullmatch(_PLAIN_NAME, name) else "`" + name.replace("`", "``") + "`"


def term_name(term: Term) -> str:
    """'A:B', which `names_in_term` reads."""
    if len(term) == 1:
        return term[0]
    return ":".join(quoted(name) if re.search(r"[:`]|^\s|\s$", name) else name for name in term)


def names_in_term(text: str) -> Term:
    """The names between the colons of one term. Only one with a colon needs its backticks."""
    parts = re.finditer(rf"(?:^|:)(\s*{_QUOTED_NAME}\s*(?=:|$)|[^:]*)", text)
    return tuple(_unquoted(part[1].strip()) for part in parts)


def formula_of(terms: Sequence[Term]) -> str:
    """A formula for these terms, with `/` where the first lies within all the others."""
    first, *rest = terms
    if (
        len(rest) > 1
        and len(terms) == 2 ** len(terms[-1]) - 1
        and [*terms[:-1]] == inside(terms[-1])
    ):
        return "*".join(map(quoted, terms[-1]))
    if not rest or not all(term[: len(first)] == first for term in rest):
        return " + ".join(":".join(map(quoted, term)) for term in terms)
    inner = formula_of([term[len(first) :] for term in rest])
    is_sum = bool(re.search("[+*]", re.sub(rf"{_QUOTED_NAME}|\(.*", "", inner)))
    return f"{formula_of([first])}/{f'({inner})' if is_sum else inner}"


def inside(term: Term) -> list[Term]:
    """The terms of fewer of its factors, the smallest first."""
    within_limit(2 ** len(term) - 2, MAX_INTERACTIONS, term_name(term), "terms inside it")
    subsets: list[Term] = [()]
    for name in term:
        subsets += [(*subset, name) for subset in subsets]
    return sorted(subsets[1:-1], key=len)
