"""What the table of constructions is made of: sizes, steps and routes, none of them built."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Final, Literal, NamedTuple, TypeAlias

import attrs

from designalgebra._checks import MAX_CELLS
from designalgebra._ndarrays import Codes

Kind: TypeAlias = Literal["hadamard", "orthogonal_array", "difference_matrix"]

ANY_NUMBER: Final = MAX_CELLS
"""The width of a construction that gives as many columns as are asked for."""


class Size(NamedTuple):
    """All that describes an array but its number of columns."""

    kind: Kind
    n_rows: int
    s: int = 2
    strength: int = 2

    @property
    def unit(self) -> int:
        """The number of rows is a multiple of this, Hadamard orders 1 and 2 apart."""
        return self.s if self.kind == "difference_matrix" else int(self.s**self.strength)

    def with_rows(self, n_rows: int) -> Size:
        return Size(self.kind, n_rows, self.s, self.strength)

    def label(self, n_columns: int) -> str:
        """The name in the literature, such as H(12), D(6,6,3) or OA(18,7,3)."""
        if self.kind == "hadamard":
            return f"H({self.n_rows})"
        letters = "D" if self.kind == "difference_matrix" else "OA"
        columns = "·" if n_columns == ANY_NUMBER else n_columns
        strength = "" if self.strength == 2 else f",{self.strength}"
        return f"{letters}({self.n_rows},{columns},{self.s}{strength})"


@attrs.frozen(eq=False)
class Step:
    """One way in which a construction reaches a size.

    `build(m)` gives just m of the `width` columns, so that a narrow array with many rows is
    cheap. Hadamard matrices come as ±1 in int8, and all else as narrow codes.
    """

    width: int
    build: Callable[[int], Codes]
    parts: tuple[Route, ...] = ()
    detail: str = ""


Widest: TypeAlias = Callable[[Size], "Route | None"]
"""Looks up the route with the most columns, for a construction that needs an ingredient."""

Rule: TypeAlias = Callable[[Size, Widest], Iterator[Step]]


@attrs.frozen
class Construction:
    """A row of the table of constructions.

    Attributes:
        kind: What it builds: "hadamard", "orthogonal_array" or "difference_matrix".
        name: Its name, unique among those of its kind.
        citation: Whom it is due to.

    Examples:
        >>> from designalgebra import constructions
        >>> constructions("hadamard")[1]
        Construction(kind='hadamard', name='Paley I', citation='Paley (1933)')
    """

    kind: Kind
    name: str
    citation: str
    _rule: Rule = attrs.field(repr=False, eq=False)


@attrs.frozen(eq=False)
class Route:
    """A step with the name of its construction. The step's parts make it a tree."""

    size: Size
    name: str
    citation: str
    step: Step

    @property
    def width(self) -> int:
        return self.step.width

    def build(self, n_columns: int) -> Codes:
        return self.step.build(n_columns)

    def lines(self) -> Iterator[str]:
        """The tree as text, with each ingredient indented under what it goes into."""
        yield described(self.size.label(self.width), self.name, self.step.detail, self.citation)
        for part in self.step.parts:
            yield from (f"  {line}" for line in part.lines())


def described(label: str, name: str, detail: str, citation: str) -> str:
    """One line of an explanation."""
    return f"{label}: {name}{detail and f' {detail}'}{citation and f' [{citation}]'}"
