"""Writing a run sheet, laid out so that its bookkeeping is never read back as factors."""

import codecs
import itertools
from collections.abc import Callable, Iterator

from designalgebra._checks import boolean, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._files import PathLike, as_path, atomic_write
from designalgebra.algebra._api import runs_of
from designalgebra.analysis._api import RunSheet
from designalgebra.formats._columns.headings import (
    NOTES,
    RANDOM_SEED,
    RUN_ORDER,
    STANDARD_ORDER,
    headings_of,
    key,
)
from designalgebra.formats._columns.structure import POSITION
from designalgebra.formats._overwriting import TABLE_SUFFIXES, require_replaceable
from designalgebra.formats._source import LOG
from designalgebra.formats._tables.cells import is_numeral, texts_of
from designalgebra.formats._tables.csv_writer import line_of
from designalgebra.formats._tables.workbook import (
    CellValue,
    cell_value,
    require_workbook_size,
    write_workbook,
)
from designalgebra.formats._writing import DELIMITER_OF, format_of, labelled_rows
from designalgebra.model._api import Label


def write_sheet(sheet: RunSheet, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a run sheet as `.csv`, `.tsv` or `.xlsx`. Once filled in, `read_experiment` reads it.

    Args:
        sheet: What `run_sheet` returned.
        path: The file.
        overwrite: Replace the file even if it holds responses.

    Examples:
        >>> from pathlib import Path
        >>> from designalgebra import families, run_sheet
        >>> write_sheet(run_sheet(families.three_level_potb(), seed=1), "sheet.csv")
        >>> print(Path("sheet.csv").read_text())
        run order,block,A1,A2,A3,standard order,random seed,y,notes
        1,3,2,1,2,10,1,,
        ...
    """
    if not isinstance(sheet, RunSheet):
        raise InvalidTypeError(f"expected a RunSheet from run_sheet, not {shown(sheet)}")
    file, runs, headings = as_path(path), runs_of(sheet.plan), _headings(sheet)
    suffix = format_of(file, TABLE_SUFFIXES)
    if not boolean(overwrite, "overwrite"):
        require_replaceable(file, sheet.plan.factors)
    with atomic_write(file) as stream:
        if suffix == ".xlsx":
            require_workbook_size(runs.n_runs, len(headings))
            write_workbook(stream, "run sheet", headings, _rows(sheet, cell_value, blank=None))
            return
        labels = itertools.chain(*(own.labels for own in runs.blocks.columns), *set(runs.levels))
        texts = [str(label) for label in labels if not isinstance(label, int | float)]
        if numeral := min(filter(is_numeral, texts), default=None):
            LOG.warning(
                "%s: a spreadsheet will take the label %s for a number; an .xlsx sheet keeps it",
                *(file, shown(numeral)),
            )
        # Without this mark Excel reads UTF-8 in the local code page.
        stream.write(b"" if "".join([*headings, *texts]).isascii() else codecs.BOM_UTF8)
        stream.write(line_of(headings, DELIMITER_OF[suffix]))
        for row in _rows(sheet, lambda _, text: text, blank=""):
            stream.write(line_of(list(map(str, row)), DELIMITER_OF[suffix]))


def _headings(sheet: RunSheet) -> list[str]:
    positions = texts_of([name + POSITION for name in sheet._positions], "the header")
    before = [RUN_ORDER, *positions, *headings_of(runs_of(sheet.plan)), STANDARD_ORDER, RANDOM_SEED]
    responses = texts_of(sheet.response_names, "the responses")
    taken = {*before, NOTES}
    for name in responses:
        if name in taken or key(name) == "block":
            raise InvalidValueError(
                f"the response cannot be called {shown(name)}: the name is taken"
            )
    return [*before, *responses, NOTES]


def _rows(
    sheet: RunSheet, cell: Callable[[Label, str], CellValue], blank: CellValue
) -> Iterator[list[CellValue]]:
    blanks = [blank] * (len(sheet.response_names) + 1)
    rows = zip(sheet.order.tolist(), labelled_rows(runs_of(sheet.plan), cell), strict=True)
    positions = [own.tolist() for own in sheet._positions.values()]
    for turn, (run, cells) in enumerate(rows):
        yield [turn + 1, *(own[turn] for own in positions), *cells, run + 1, sheet.seed, *blanks]
