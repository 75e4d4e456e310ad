"""The plan in a table of text, whose rows and columns must be whole."""

from __future__ import annotations

import functools
from collections import Counter

import numpy as np

from designalgebra._checks import counted, listed, shown
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan
from designalgebra.formats._columns import slips
from designalgebra.formats._columns.assembly import Column, assemble
from designalgebra.formats._columns.choice import Choice, Request, choose
from designalgebra.formats._columns.headings import (
    RUN_ORDER,
    Role,
    first_result_column,
    key,
    meaning,
)
from designalgebra.formats._columns.responses import is_missing, is_number
from designalgebra.formats._tables.cells import SPREADSHEET_ERROR, labels_of
from designalgebra.formats._tables.grid import Grid, misfit
from designalgebra.groups._api import GroupLike
from designalgebra.model._api import Label, formula_of


def choose_in(grid: Grid, request: Request) -> tuple[Grid, Choice]:
    """The runs and the columns to read, checked to be whole."""
    source, is_filled = grid.source, np.asarray(grid.cells.any(axis=0))
    choice = choose(
        grid.headings, request, str(source.path), grid.texts_in, lambda j: not is_filled[j]
    )
    names = Counter(choice.names[position] for position in choice.factors)
    for name in (name for name, count in names.items() if count > 1):
        raise source.error(None, f"the header has {names[name]} columns called {shown(name)}")
    _require_whole_rows(grid, choice)
    if first_result_column(grid.headings) is not None:
        _require_numbered_runs(grid)
    if request.factors is None:
        _require_named_columns(grid)
    grid = _without_filler_plots(grid, choice)
    _report_roles(grid, choice)
    slips.warn_of_reused_blocks(grid, choice)
    if request.factors is None and request.model is None and not choice.units:
        slips.warn_of_units_as_factors(grid, choice)
    slips.warn_of_treatments_as_units(grid, choice)
    slips.warn_of_ignored_rows(grid)
    return grid, choice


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
        cause = misfit(int(grid.lengths[row]), len(grid.headings))
        raise grid.source.error(int(grid.lines[row]), cause)


def _require_numbered_runs(grid: Grid) -> None:
    """In a sheet, a row of units or totals shows itself by having no place in the order."""
    codes, texts = grid.column(list(map(key, grid.headings)).index(key(RUN_ORDER)))
    for code, text in enumerate(texts):
        if text and not is_number(text):
            cause = f"this row is not a run: its {RUN_ORDER} is {shown(text)}"
            raise grid.source.error(grid.first_line(codes, code), cause)
    slips.warn_of_lost_runs(grid, codes, texts)


def _without_filler_plots(grid: Grid, choice: Choice) -> Grid:
    """A row with no treatment is no run if it has no response either, or in a plan no block."""
    is_filler = ~np.asarray(grid.cells[:, choice.factors].any(axis=1))
    if not is_filler.any() or (choice.response is None and not choice.block):
        return grid
    if choice.response is None:
        is_filler &= ~grid.cells[:, choice.block].any(axis=1)
    else:
        is_filler &= grid.rows_where(choice.response, is_missing)
    if is_filler.all():
        return grid
    if lines := grid.lines[is_filler].tolist():
        rows = counted(len(lines), "row")
        grid.source.inform(f"skipped {rows} with no treatment, on line {listed(lines)}")
    return grid.keeping(~is_filler)


def _require_named_columns(grid: Grid) -> None:
    """Only a row index and stray remarks may go without a heading."""
    headings = grid.headings[: first_result_column(grid.headings)]
    for position in (j for j, heading in enumerate(headings) if not heading):
        cells = grid.cells[:, position]
        is_index = not any(grid.headings[:position]) and len(np.unique(cells)) == len(cells)
        if cells.all() and not is_index:
            cause = f"column {position + 1} has values but no name in the header"
            raise grid.source.error(int(grid.lines[0]), cause)


def _report_roles(grid: Grid, choice: Choice) -> None:
    response = [] if choice.response is None else [choice.response]
    taken = {*choice.block, *choice.factors, *response, *choice.covariates}
    aside = [
        position
        for position, name in enumerate(choice.names)
        if position not in taken and (name or grid.cells[:, position].any())
    ]
    roles = {
        "block": [] if choice.units else choice.block,
        "factors": choice.factors,
        "response": response,
    }
    parts = [f"read as {choice.layout}"] if choice.layout else []
    parts += [] if choice.block else ["no block"]
    parts += [f"units: {formula_of(choice.units)}"] if choice.units else []
    for role, positions in (roles | {"covariates": choice.covariates, "set aside": aside}).items():
        names = [" ".join(choice.names[j].split()) or f"column {j + 1}" for j in positions]
        parts += [f"{role}: {listed(names, 20)}"] if names else []
    grid.source.inform("; ".join(parts))


def plan_in(grid: Grid, choice: Choice, over: GroupLike | None, decimal: str | None) -> Plan:
    """The plan of the chosen columns."""
    unreplicated = []

    @functools.cache
    def column(position: int) -> Column:
        codes, texts = grid.column(position)
        name = shown(choice.names[position])
        _require_levels(grid, name, codes, texts)
        labels = _labels(grid, texts, decimal)
        if slips.is_unreplicated(codes):
            unreplicated.append(name)
        # 200 and 200.0 are one level of a column of numbers.
        if len(set(labels)) == len(texts):
            slips.warn_of_odd_level(grid, name, codes, texts)
        return Column(codes, labels)

    plan = assemble(choice, column, over)
    slips.warn_of_unreplicated(grid, unreplicated)
    return plan


def labels_in(grid: Grid, position: int, decimal: str | None) -> list[Label | None]:
    """The label in each row of a column that may have empty cells."""
    codes, texts = grid.column(position)
    _require_levels(grid, shown(grid.headings[position]), codes, [text or "." for text in texts])
    filled = [text for text in texts if text]
    others = [text for text in filled if text != "NA"]
    # R writes NA in an empty cell, which is no level among numbers.
    if not any(isinstance(label, str) for label in _labels(grid, others, decimal)):
        filled = others
    label_of = dict(zip(filled, _labels(grid, filled, decimal), strict=True))
    return [label_of.get(texts[code]) for code in codes]


def _labels(grid: Grid, texts: list[str], decimal: str | None) -> list[Label]:
    may_have_commas = grid.delimiter == ";" or any(text in grid.floats for text in texts)
    return labels_of(texts, decimal_comma=decimal == "," if decimal else may_have_commas)


def _require_levels(grid: Grid, name: str, codes: Ints, texts: list[str]) -> None:
    for code, text in enumerate(texts):
        if not text:
            cause = f"column {name} is empty here, and every run needs a level"
            raise grid.source.error(grid.first_line(codes, code), cause)
        if SPREADSHEET_ERROR.fullmatch(text):
            cause = f"column {name} has {shown(text)} in place of a level"
            raise grid.source.error(grid.first_line(codes, code), cause)
