"""Which columns of a table are the units, the factors and the response."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import attrs

from designalgebra._checks import listed, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError, UnknownNameError
from designalgebra.formats._columns.headings import Role, first_result_column, key, meaning
from designalgebra.formats._columns.layouts import Cells, layout_of
from designalgebra.formats._columns.structure import STRUCTURE, structure_in
from designalgebra.model._api import Term, as_names, names_in, terms_in

Names: TypeAlias = str | Sequence[str]
"""One column's name, or several."""


@attrs.frozen
class Request:
    """The columns that the user named. `None` leaves the choice to the headings."""

    block: tuple[str, ...] | None = None
    factors: tuple[str, ...] | None = None
    response: str | None = None
    units: str | None = None
    model: str | None = None
    covariates: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, block: object, factors: object, response: object, units: object, model: object
    ) -> Request:
        """From a user's arguments."""
        if response is not None and not isinstance(response, str):
            raise InvalidTypeError(f"the response must be a column's name, not {shown(response)}")
        blocks, chosen = (
            None if names is None else as_names([names] if isinstance(names, str) else names)
            for names in (block, factors)
        )
        if chosen == ():
            raise InvalidValueError("the plan would be empty: no factors were chosen")
        if units is not None and blocks is not None:
            raise InvalidValueError("name either the block or the units, which include any block")
        if isinstance(units, str) and not units.strip():
            units, blocks = None, ()
        return cls(blocks, chosen, response, cast("str | None", units), cast("str | None", model))

    @property
    def names(self) -> list[str]:
        """All that were named."""
        names = [*(self.block or ()), *(self.factors or ()), *self.covariates]
        names += [] if self.response is None else [self.response]
        names += [] if self.units is None else names_in(self.units, "the units", None)
        return names + ([] if self.model is None else names_in(self.model, "the model", ()))


@attrs.frozen
class Choice:
    """Positions of columns, and the name of every column."""

    names: Sequence[str]
    block: Sequence[int]
    """Those whose combinations are the blocks, or of which the units are made."""
    factors: Sequence[int]
    response: int | None
    layout: str | None
    """The name of the other tool's layout that the table has."""
    units: Sequence[Term] = ()
    covariates: Sequence[int] = ()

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
    is_unnamed = request.block is None and request.units is None
    stated = structure_in(headings, cells, where if is_unnamed else None)
    layout, known = (None if stated else layout_of(headings, cells, request.response)) or (None, {})
    known |= dict.fromkeys(stated.aside if stated else (), Role.BOOKKEEPING)
    roles = [known.get(position, role) for position, role in enumerate(own_roles)]
    blocks = [position for position, role in enumerate(roles) if role is Role.BLOCK]
    marked_blocks = [position for position, role in enumerate(own_roles) if role is Role.BLOCK]
    lookup = _Lookup(headings, names, where, marked_blocks, marked_blocks or blocks)

    response = None if request.response is None else lookup.position(request.response)
    factors = [lookup.factor(name) for name in request.factors or ()]
    modelled, takes_all = lookup.model(request.model)
    factors += [position for position in sorted(modelled) if position not in factors]
    takes_all &= request.factors is None
    units: Sequence[Term] = ()
    if request.units is not None:
        units, block = lookup.units(request.units, "the units")
    elif stated and is_unnamed:
        units, block = lookup.units(stated.formula, f"the column {shown(STRUCTURE)}")
        kept = lookup.model(stated.kept)[0] if takes_all else []
        factors += [position for position in kept if position not in factors]
    elif request.block is None:
        free = [j for j in blocks if j != response and j not in factors and not is_empty(j)]
        block = [position for position in free if position not in known] or free
        if len(block) > 1 and block[0] not in known:
            options = listed([shown(headings[position]) for position in block])
            raise InvalidValueError(f"{where} has several block columns, {options}; name the block")
    else:
        block = [lookup.block(name) for name in request.block]
    taken = [j for j in block if not (units and j in factors)]
    covariates = [lookup.position(name) for name in request.covariates]
    taken += [*factors, *covariates, *([] if response is None else [response])]
    if len(set(taken)) < len(taken):
        twice = next(position for position in taken if taken.count(position) > 1)
        raise InvalidValueError(
            f"the column {shown(names[twice])} is named twice among block, factors and response"
        )
    if takes_all:
        rest = [
            position
            for position in range(first_result_column(headings) or len(headings))
            if names[position] and roles[position] is not Role.BOOKKEEPING
            if position not in taken and not is_empty(position)
        ]
        factors = sorted([*factors, *rest])
    if not factors:
        advice = f"; it was read as {layout}, so name the factors" if layout else ""
        advice = "; one that is a unit too must be named in the model" if units else advice
        raise InvalidValueError(
            f"{where} has no column left to be a factor: {lookup.choices}{advice}"
        )
    return Choice(names, block, factors, response, layout, units, covariates)


class _Lookup:
    """Finds a column by its exact heading, then by its name, then whatever the letter case."""

    def __init__(
        self,
        headings: Sequence[str],
        names: Sequence[str],
        where: str,
        marked_blocks: Sequence[int],
        usual_blocks: Sequence[int],
    ) -> None:
        self._names, self._where = names, where
        self._marked_blocks, self._usual_blocks = marked_blocks, usual_blocks
        self._indexes: list[dict[str, list[int]]] = []
        for spellings in (headings, names, map(key, headings), map(key, names)):
            self._indexes.append({})
            for position, spelling in enumerate(spellings):
                self._indexes[-1].setdefault(spelling, []).append(position)
        self.choices = "it has " + listed(
            [" ".join(name.split())[:40] for name in names if name], 20
        )

    def factor(self, name: str) -> int:
        return self.position(name, self._marked_blocks)

    def block(self, name: str) -> int:
        is_usual = key(name) == "block" and len(self._usual_blocks) == 1
        return self._usual_blocks[0] if is_usual else self.position(name)

    def units(self, formula: str, what: str) -> tuple[Sequence[Term], list[int]]:
        """The terms, and the columns that they have."""
        found: dict[str, int] = {}

        def known(name: str) -> str:
            marked = [j for j in self._marked_blocks if self._names[j] == name]
            is_exact = name in self._names and not marked
            position = (
                marked[0] if marked else self.position(name) if is_exact else self.block(name)
            )
            found[self._names[position]] = position
            return self._names[position]

        return terms_in(formula, what, known, None), list(found.values())

    def model(self, formula: str | None) -> tuple[list[int], bool]:
        """The columns that a model names, and whether it has all the other factors too."""
        if formula is None:
            return [], True
        terms = terms_in(formula, "the model", lambda name: str(self.factor(name)), ["."])
        found = {name for term in terms for name in term}
        return [int(name) for name in found - {"."}], "." in found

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
