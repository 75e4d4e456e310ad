"""The plan in a table of text, with the checks that keep a slip from passing as a level."""

from __future__ import annotations

from collections import Counter

import numpy as np

from designalgebra._checks import counted, listed, shown
from designalgebra.algebra._groups import GroupLike
from designalgebra.algebra._plan import Plan
from designalgebra.formats._assembly import Column, assemble
from designalgebra.formats._cells import is_numeral, labels_of
from designalgebra.formats._choice import Choice, Request, choose, first_result_column
from designalgebra.formats._grid import Grid
from designalgebra.formats._headings import Role, meaning


def choose_in(grid: Grid, request: Request) -> Choice:
    """The columns to read, checked to be whole."""
    source, is_filled = grid.source, np.asarray(grid.cells.any(axis=0))
    choice = choose(grid.headings, request, str(source.path), lambda j: not is_filled[j])
    names = Counter(choice.names[position] for position in choice.factors)
    for name in (name for name, count in names.items() if count > 1):
        raise source.error(None, f"the header has {names[name]} columns called {shown(name)}")
    _require_whole_rows(grid, choice)
    if request.factors is None:
        _account_for_other_columns(grid, choice)
    return choice


def _require_whole_rows(grid: Grid, choice: Choice) -> None:
    """A short row may lack notes, or a last response if its other cells are in their places."""
    needed = [
        position
        for position, heading in enumerate(grid.headings[: first_result_column(grid.headings)])
        if heading and meaning(heading)[1] is not Role.BOOKKEEPING and grid.cells[:, position].any()
    ]
    is_short = grid.lengths <= max(needed, default=-1)
    if not grid.delimiter or not is_short.any():
        return
    if choice.response == needed[-1]:
        is_broken = grid.lengths <= max(needed[:-1], default=-1)
        for position in [*choice.block, *choice.factors]:
            cells = grid.cells[:, position]
            is_broken |= is_short & ~np.isin(cells, cells[~is_short])
        is_short = is_broken
    for row in np.flatnonzero(is_short):
        cells_found = counted(int(grid.lengths[row]), "cell")
        cause = f"the row has {cells_found} where the table has {len(grid.headings)}"
        raise grid.source.error(int(grid.lines[row]), cause)


def _account_for_other_columns(grid: Grid, choice: Choice) -> None:
    source = grid.source
    for position, heading in enumerate(grid.headings):
        cells = grid.cells[:, position]
        if heading or not cells.any():
            continue
        is_index = not any(grid.headings[:position]) and len(np.unique(cells)) == len(cells)
        if cells.all() and not is_index:
            cause = f"column {position + 1} has values but no name in the header"
            raise source.error(int(grid.lines[0]), cause)
        source.log.info("%s: left out column %d, which has no name", source.path, position + 1)


def plan_in(grid: Grid, choice: Choice, over: GroupLike | None, decimal: str | None) -> Plan:
    """The plan of the chosen columns."""
    source = grid.source
    decimal_comma = decimal == "," or (decimal is None and grid.delimiter == ";")
    unreplicated = []

    def column(position: int) -> Column:
        codes, texts = grid.column(position)
        name = shown(choice.names[position])
        if "" in texts:
            line = grid.first_line(codes, texts.index(""))
            raise source.error(line, f"column {name} is empty here, and every run needs a level")
        labels = labels_of(texts, decimal_comma=decimal_comma)
        if len(texts) > max(12, 0.75 * len(codes)):
            unreplicated.append(name)
        elif any(isinstance(label, str) for label in labels):
            _warn_of_twins(grid, name, texts, np.bincount(codes).tolist())
        return Column(codes, labels)

    plan = assemble(choice, column, over)
    if unreplicated:
        source.log.warning(
            "%s: nearly every run has its own level of %s; to leave a column out, name the factors",
            *(source.path, listed(unreplicated)),
        )
    return plan


def _warn_of_twins(grid: Grid, name: str, texts: list[str], counts: list[int]) -> None:
    """'High' beside 'high', or 0.5 beside 0.50, is likely a slip unless both are as common."""
    code_of: dict[str | float, int] = {}
    for code, text in enumerate(texts):
        value = float(text.replace(",", ".").replace("−", "-")) if is_numeral(text) else None
        twin = code_of.setdefault(text.casefold() if value is None else value, code)
        if counts[twin] != counts[code]:
            grid.source.log.warning(
                "%s: %s and %s in column %s count as different levels",
                *(grid.source.path, shown(texts[twin]), shown(text), name),
            )
            return
