"""Reading a table of units whose treatment cells may be empty, for `find_plan` to fill."""

from __future__ import annotations

from typing import Literal, NamedTuple

from designalgebra._checks import listed, shown
from designalgebra._files import PathLike
from designalgebra.algebra._api import Plan
from designalgebra.formats._columns import slips
from designalgebra.formats._columns.choice import Names, Request, choose
from designalgebra.formats._columns.headings import Role, first_result_column, key, meaning
from designalgebra.formats._columns.responses import require_decimal_mark
from designalgebra.formats._columns.table_plan import labels_in
from designalgebra.formats._reading import columns_of, tables_in
from designalgebra.formats._source import Source
from designalgebra.formats._tables.grid import Grid
from designalgebra.model._api import Label, formula_of, names_in, quoted
from designalgebra.search._api import own_units, read_table


class LayoutFile(NamedTuple):
    """The columns, and the formula of those that are units."""

    columns: dict[str, list[Label | None]]
    units: str | None


def read_layout(
    path: PathLike,
    *,
    factors: Names | None = None,
    units: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> dict[str, list[Label | None]]:
    """The unit and factor columns of a table, as a `layout` for `find_plan`.

    An empty cell is `None`. The arguments are those of `read_plan`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("field.csv").write_text("block,variety\\n1,Ada\\n1,\\n2,\\n")
        >>> read_layout("field.csv")
        {'block': [1, 1, 2], 'variety': ['Ada', None, None]}
    """
    return layout_in(path, factors, units, encoding, decimal, sheet).columns


def layout_in(
    path: PathLike,
    factors: Names | None,
    units: str | None,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
) -> LayoutFile:
    """The columns are spelt as they were asked for."""
    request = Request.of(None, factors, None, units, None)
    require_decimal_mark(decimal)
    source = Source.read(path, encoding, request.names)
    table = next(tables_in(source, sheet), None)
    if isinstance(table, Plan):
        plan = columns_of(table, request, str(source.path))
        return LayoutFile({n: list(own) for n, own in read_table(plan).items()}, own_units(plan))
    if not isinstance(table, Grid):
        raise source.error(None, "the file holds no table")
    grid, width = table, len(table.headings)
    known = {key(meaning(heading)[0]) for heading in grid.headings}
    absent = [name for name in request.factors or () if key(name) not in known]
    choice = choose(
        [*grid.headings, *absent],
        request,
        str(source.path),
        lambda j: grid.texts_in(j) if j < width else [""] * len(grid.cells),
        lambda j: j >= width or not grid.cells[:, j].any(),
    )
    slips.warn_of_reused_blocks(grid, choice)
    slips.warn_of_ignored_rows(grid)
    asked = [
        *(request.factors or ()),
        *([] if units is None else names_in(units, "the units", None)),
    ]
    spelling = {key(name): name for name in asked}
    names = {
        j: spelling.get(key(choice.names[j]), choice.names[j])
        for j in (*choice.block, *choice.factors)
    }
    if len(set(names.values())) < len(names):
        raise source.error(None, f"the header repeats a name among {listed([*names.values()])}")
    columns: dict[str, list[Label | None]] = {}
    for position, name in names.items():
        if position < width:
            columns[name] = labels_in(grid, position, decimal)
        if position in choice.block:
            slips.warn_of_odd_level(grid, shown(name), *grid.column(position))
        if position in choice.block and None in columns[name]:
            line = int(grid.lines[columns[name].index(None)])
            raise source.error(
                line, f"column {shown(name)} is empty here, and every run needs a unit"
            )
    # Where a factor has no column, `find_plan` asks about any other that is partly filled.
    for j in range(first_result_column(grid.headings) or width) if absent else ():
        is_note = meaning(grid.headings[j])[1] is Role.BOOKKEEPING or not choice.names[j]
        if j not in names and not is_note and not grid.cells[:, j].all():
            columns[choice.names[j]] = labels_in(grid, j, decimal)
    columns = columns or {name: [None] * len(grid.cells) for name in absent}
    renamed = {choice.names[j]: name for j, name in names.items()}
    formula = ":".join(quoted(names[j]) for j in choice.block) or None
    if choice.units:
        formula = formula_of([tuple(map(renamed.__getitem__, term)) for term in choice.units])
    aside = [name for j, name in enumerate(choice.names) if name and j not in names]
    facts = [f"units: {formula or 'none'}", f"set aside: {listed(aside, 20)}" * bool(aside)]
    facts.insert(1, f"factors: {listed([names[j] for j in choice.factors], 20)}")
    source.inform("; ".join(filter(None, facts)))
    if formula is None and any(None in cells for cells in columns.values()):
        source.warn(None, "a row that is wholly empty is no run; to count it, add a column block")
    return LayoutFile(columns, formula)
