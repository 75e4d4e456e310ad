"""Which columns of a table are the block, the factors and the response."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs

from designalgebra._checks import listed, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError, UnknownNameError
from designalgebra.formats._columns.headings import Role, first_result_column, key, meaning
from designalgebra.formats._columns.layouts import Cells, layout_of
from designalgebra.model._api import as_names

Names: TypeAlias = str | Sequence[str]
"""One column's name, or several."""


@attrs.frozen
class Request:
    """The columns that the user named. `None` leaves the choice to the headings."""

    block: tuple[str, ...] | None = None
    factors: tuple[str, ...] | None = None
    response: str | None = None

    @classmethod
    def of(cls, block: object, factors: object, response: object = None) -> Request:
        """From a user's arguments."""
        if response is not None and not isinstance(response, str):
            raise InvalidTypeError(f"the response must be a column's name, not {shown(response)}")
        blocks, chosen = (
            None if names is None else as_names([names] if isinstance(names, str) else names)
            for names in (block, factors)
        )
        if chosen == ():
            raise InvalidValueError("the plan would be empty: no factors were chosen")
        return cls(blocks, chosen, response)

    @property
    def names(self) -> list[str]:
        """All that were named."""
        response = [] if self.response is None else [self.response]
        return [*(self.block or ()), *(self.factors or ()), *response]


@attrs.frozen
class Choice:
    """Positions of columns, and the name of every column."""

    names: Sequence[str]
    block: Sequence[int]
    factors: Sequence[int]
    response: int | None
    layout: str | None
    """The name of the other tool's layout that the table has."""

    @property
    def block_name(self) -> str:
        """The name of the block column, or of several joined by colons."""
        return ":".join(self.names[position] for position in self.block)


def choose(
    headings: Sequence[str],
    request: Request,
    where: str,
    cells: Cells,
    is_empty: Callable[[int], bool],
) -> Choice:
    """Match the request to the headings. What it leaves open follows from their roles."""
    names, own_roles = zip(*map(meaning, headings), strict=True)
    layout, known = layout_of(headings, cells, request.response) or (None, {})
    roles = [known.get(position, role) for position, role in enumerate(own_roles)]
    blocks = [position for position, role in enumerate(roles) if role is Role.BLOCK]
    marked_blocks = [position for position, role in enumerate(own_roles) if role is Role.BLOCK]
    lookup = _Lookup(headings, names, where)

    response = None if request.response is None else lookup.position(request.response)
    factors = [lookup.position(name, marked_blocks) for name in request.factors or ()]
    if request.block is None:
        free = [j for j in blocks if j != response and j not in factors and not is_empty(j)]
        stated = [position for position in free if position not in known]
        block = stated or free
        if len(stated) > 1:
            options = listed([shown(headings[position]) for position in block])
            raise InvalidValueError(f"{where} has several block columns, {options}; name the block")
    else:
        usual = marked_blocks or blocks
        block = [
            usual[0] if key(name) == "block" and len(usual) == 1 else lookup.position(name)
            for name in request.block
        ]
    taken = [*block, *factors, *([] if response is None else [response])]
    if len(set(taken)) < len(taken):
        twice = next(position for position in taken if taken.count(position) > 1)
        raise InvalidValueError(
            f"the column {shown(names[twice])} is named twice among block, factors and response"
        )
    if request.factors is None:
        factors = [
            position
            for position in range(first_result_column(headings) or len(headings))
            if names[position] and roles[position] is not Role.BOOKKEEPING
            if position not in taken and not is_empty(position)
        ]
    if not factors:
        advice = f"; it was read as {layout}, so name the factors" if layout else ""
        raise InvalidValueError(
            f"{where} has no column left to be a factor: {lookup.choices}{advice}"
        )
    return Choice(names, block, factors, response, layout)


class _Lookup:
    """Finds a column by its exact heading, then by its name, then whatever the letter case."""

    def __init__(self, headings: Sequence[str], names: Sequence[str], where: str) -> None:
        self._where = where
        self._indexes: list[dict[str, list[int]]] = []
        for spellings in (headings, names, map(key, headings), map(key, names)):
            self._indexes.append({})
            for position, spelling in enumerate(spellings):
                self._indexes[-1].setdefault(spelling, []).append(position)
        self.choices = "it has " + listed(
            [" ".join(name.split())[:40] for name in names if name], 20
        )

    def position(self, name: str, last_resort: Sequence[int] = ()) -> int:
        spellings = (name, name, key(name), key(name))
        matches = [
            index.get(text, []) for index, text in zip(self._indexes, spellings, strict=True)
        ]
        preferred = [[j for j in found if j not in last_resort] for found in matches]
        found = next(filter(None, preferred + matches), None)
        if found is None or not key(name):
            raise UnknownNameError(f"{self._where} has no column {shown(name)}; {self.choices}")
        if len(found) > 1:
            raise InvalidValueError(
                f"{self._where} has {len(found)} columns called {shown(name)}: "
                f"numbers {listed([position + 1 for position in found])}"
            )
        return found[0]
