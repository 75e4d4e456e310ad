"""Reading plans and experiments. A file's content says what kind it is, whatever its name."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Final, Literal

import attrs
import numpy as np

from designalgebra._checks import counted, integer, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError, OutOfRangeError
from designalgebra._files import PathLike
from designalgebra.algebra._api import Plan, runs_of, unit_columns
from designalgebra.analysis._api import RunSheet, restored_sheet
from designalgebra.formats._arrays import oapackage
from designalgebra.formats._columns.assembly import Column, assemble
from designalgebra.formats._columns.choice import Names, Request, choose
from designalgebra.formats._columns.headings import RANDOM_SEED, RUN_ORDER, first_result_column, key
from designalgebra.formats._columns.responses import require_decimal_mark, responses_in
from designalgebra.formats._columns.structure import POSITION, STRUCTURE, structure_of
from designalgebra.formats._columns.table_plan import choose_in, plan_in
from designalgebra.formats._json.document import is_json, plan_from_json
from designalgebra.formats._source import SILENT, Source
from designalgebra.formats._tables.delimited import read_text_table
from designalgebra.formats._tables.grid import Grid
from designalgebra.formats._tables.workbook import is_workbook, read_worksheet
from designalgebra.groups._api import GroupLike, as_group
from designalgebra.model._api import as_names

_UNREAD_KINDS: Final = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or .csv",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF file, not a table",
}


@attrs.frozen(repr=False)
class Experiment:
    """A plan with the response that each of its runs gave.

    Attributes:
        plan: The runs, in the order of the file.
        responses: One for each run, digit for digit as written; `None` where it is missing.
        response_name: The heading of their column.
        covariates: The further columns of numbers that were asked for.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("trial.csv").write_text("oven,rise\\nhot,4.10\\ncool,NA\\n")
        >>> read_experiment("trial.csv", response="rise")
        <Experiment: 'rise' in 2 runs of 1 factor, 1 missing>
    """

    plan: Plan
    responses: tuple[Decimal | None, ...]
    response_name: str
    covariates: Mapping[str, tuple[Decimal | None, ...]] = attrs.field(
        factory=dict, hash=False, kw_only=True
    )

    def __repr__(self) -> str:
        runs, factors = counted(self.plan.n_runs, "run"), counted(self.plan.n_factors, "factor")
        missing = sum(response is None for response in self.responses)
        return (
            f"<Experiment: {shown(self.response_name)} in {runs} of {factors}, {missing} missing>"
        )


def read_plan(
    path: PathLike,
    *,
    block: Names | None = None,
    factors: Names | None = None,
    over: GroupLike | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    array: int | None = None,
    units: str | None = None,
    model: str | None = None,
) -> Plan:
    """The plan in a table, a workbook, a JSON file or a published array file.

    Args:
        path: The file.
        block: The block's column, or several whose combinations are the blocks. By default it
            is the column called block, if there is one; `[]` reads that as a factor.
        factors: The treatment factors' columns. By default, all others but bookkeeping.
        over: A group that the levels are elements of, so that the plan can be shifted.
        encoding: Needed only when a code page is guessed wrongly.
        decimal: The decimal mark, if the delimiter does not imply it.
        sheet: The worksheet. By default, the first that has the columns.
        array: Which array of a file that holds several, counted from 1. By default, the first.
        units: In place of `block`, a formula of the unit columns, such as "rep/block".
        model: A formula such as "A*B". Its columns are the factors, even if they are units too.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("plan.csv").write_text("Block;dose;line\\n1;0,5;007\\n1;2;NA\\n")
        >>> plan = read_plan("plan.csv")
        >>> plan.block_name, plan.levels["dose"], plan.levels["line"]
        ('Block', (0.5, 2), ('007', 'NA'))
    """
    request = Request.of(block, factors, None, units, model)
    require_decimal_mark(decimal)
    number = 1 if array is None else integer(array, "the array's number", least=1)
    source = Source.read(path, encoding, request.names)
    chosen, count = None, 0
    for count, table in enumerate(tables_in(source, sheet), 1):
        chosen = table if count == number else chosen
    if chosen is None:
        raise OutOfRangeError(f"{source.path} has {counted(count, 'array')}, so no array {number}")
    if count > 1 and array is None:
        source.log.warning("%s holds %d arrays, and this is the first", source.path, count)
    return _plan_of(source, chosen, request, over, decimal)


def read_plans(
    path: PathLike, *, over: GroupLike | None = None, encoding: str | None = None
) -> tuple[Plan, ...]:
    """Every array of an OApackage file, as a plan. Any other file gives its one plan.

    The arguments are those of `read_plan`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("two.oa").write_text("2 2 2\\n1\\n0 0\\n1 1\\n2\\n0 1\\n1 0\\n-1\\n")
        >>> [plan.runs.tolist() for plan in read_plans("two.oa")]
        [[[0, 0], [1, 1]], [[0, 1], [1, 0]]]
    """
    source = Source.read(path, encoding)
    return tuple(_plan_of(source, each, Request(), over, None) for each in tables_in(source))


def read_experiment(
    path: PathLike,
    response: str,
    *,
    block: Names | None = None,
    factors: Names | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    units: str | None = None,
    model: str | None = None,
    covariates: Names = (),
) -> Experiment:
    """The plan and the responses in a table or a filled-in run sheet.

    An empty response, or one such as NA, is missing. Any other that is not a number is an error
    that names its line. The other arguments are those of `read_plan`.

    Args:
        path: The file.
        response: The responses' column.
        covariates: Further columns of numbers, which are then no factors.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("trial.csv").write_text("block;oven;rise\\n1;hot;4,10\\n1;cool;\\n")
        >>> trial = read_experiment("trial.csv", response="rise")
        >>> trial.plan.factors, trial.responses
        (('oven',), (Decimal('4.10'), None))
    """
    request = Request.of(block, factors, response, units, model)
    more = as_names([covariates] if isinstance(covariates, str) else covariates)
    request = attrs.evolve(request, covariates=more)
    require_decimal_mark(decimal)
    source = Source.read(path, encoding, request.names)
    grid = next(tables_in(source, sheet), None)
    if not isinstance(grid, Grid):
        raise source.error(None, "the file holds a plan but no responses; fill in a run sheet")
    grid, choice = choose_in(grid, request)
    if choice.response is None:
        raise InvalidTypeError("the response must be a column's name, not None")
    responses = responses_in(grid, choice.response, decimal)
    numbers = {choice.names[j]: responses_in(grid, j, decimal) for j in choice.covariates}
    plan = plan_in(grid, choice, None, decimal)
    return Experiment(plan, responses, choice.names[choice.response], covariates=numbers)


def sheet_of(
    plan: Plan, path: PathLike, encoding: str | None, sheet: str | None
) -> RunSheet | None:
    """The random order of a plan that was read from this file, if that is a run sheet."""
    grid = next(tables_in(attrs.evolve(Source.read(path, encoding), log=SILENT), sheet), None)
    if not isinstance(grid, Grid) or first_result_column(grid.headings) is None:
        return None
    numbers = {
        heading: np.array([int(text) for text in grid.texts_in(position)])
        for position, heading in enumerate(grid.headings[: first_result_column(grid.headings)])
        if all(re.fullmatch("[0-9]{1,15}", text) for text in grid.column(position)[1])
    }
    by_key = {key(heading): own for heading, own in numbers.items()}
    turns, seeds = by_key.get(key(RUN_ORDER)), by_key.get(key(RANDOM_SEED))
    if turns is None or seeds is None or len(turns) != plan.n_runs:
        raise grid.source.error(None, f"each row must be a run, with its {RUN_ORDER} and its seed")
    places = {h.removesuffix(POSITION): own for h, own in numbers.items() if h.endswith(POSITION)}
    return restored_sheet(plan, turns, int(seeds[0]), places)


def tables_in(source: Source, sheet: str | None = None) -> Iterator[Grid | Plan]:
    """Each table of a file of any kind, or the plan that it stores."""
    for mark, kind in _UNREAD_KINDS.items():
        if source.data.startswith(mark):
            raise source.error(None, f"the file is {kind}")
    if sheet is not None and not isinstance(sheet, str):
        raise InvalidTypeError(f"a worksheet is chosen by its name, not by {shown(sheet)}")
    if is_workbook(source):
        return iter([read_worksheet(source, sheet)])
    if sheet is not None:
        raise InvalidValueError(f"{source.path} is no workbook, so it has no sheet {shown(sheet)}")
    if source.suffix in (".tex", ".html", ".md"):
        raise source.error(None, f"{source.suffix} tables are for print, and are not read back")
    if oapackage.is_binary(source):
        return oapackage.binary_arrays(source)
    if is_json(source):
        return iter([plan_from_json(source)])
    if oapackage.is_text(source):
        return oapackage.text_arrays(source)
    return iter([read_text_table(source)])


def _plan_of(
    source: Source,
    table: Grid | Plan,
    request: Request,
    over: GroupLike | None,
    decimal: str | None,
) -> Plan:
    if isinstance(table, Grid):
        return plan_in(*choose_in(table, request), over, decimal)
    if over is not None and as_group(over) != table.over:
        own = "plain labels" if table.over is None else f"levels in {table.over}"
        raise InvalidValueError(f"{source.path} stores {own}, not levels in {as_group(over)}")
    return table if request == Request() else columns_of(table, request, str(source.path))


def columns_of(plan: Plan, request: Request, where: str) -> Plan:
    """A plan with another choice of units and factors, still lazy where it can be."""
    runs = runs_of(plan)
    units, structure = unit_columns(runs), structure_of(runs)
    headings = [
        *(f"{name} (factor)" for name in plan.factors),
        *(f"{u.name} (block)" for u in units),
    ]
    headings += [STRUCTURE] * bool(structure)
    # Every other heading states its role, so no run needs to be looked at.
    choice = choose(headings, request, where, lambda _: [structure or ""], lambda _: False)
    own = set(range(plan.n_factors, plan.n_factors + len(units)))
    is_same = request.units is None and (
        request.block is None if structure else set(choice.block) == own
    )
    if own.isdisjoint(choice.factors) and (is_same or not choice.block):
        names = tuple(choice.names[position] for position in choice.factors)
        chosen = plan if names == plan.factors else plan.select(*names)
        return chosen if is_same else chosen.without_blocks()

    def column(position: int) -> Column:
        if position in own:
            unit = units[position - plan.n_factors]
            return Column(unit.codes(), tuple(unit.labels))
        return Column(runs.column(position), runs.levels[position], runs.levels[position])

    return assemble(choice, column, None)
