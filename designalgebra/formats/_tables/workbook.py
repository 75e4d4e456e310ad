"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO, Final, TypeAlias

import attrs

from designalgebra._checks import listed, require_extra, shown, within_limit
from designalgebra._errors import DesignError, InvalidValueError, UnknownNameError
from designalgebra.formats._columns.headings import key
from designalgebra.formats._source import Source
from designalgebra.formats._tables.cells import NO_RESULT, SPREADSHEET_ERROR, escaped
from designalgebra.formats._tables.grid import Grid, Row
from designalgebra.formats._tables.header import grid_under_header, has_header_with
from designalgebra.model._api import Label

if TYPE_CHECKING:
    from openpyxl import Workbook

MAX_UNPACKED_BYTES: Final = 2**29
MAX_WORKBOOK_CELLS: Final = 2**23
MAX_WORKSHEET_ROWS: Final = 2**20
MAX_WORKSHEET_COLUMNS: Final = 2**14
_MAX_PACKING_RATIO: Final = 100
_MAX_CELL_LENGTH: Final = 2**15 - 1
_OWN_TITLES: Final = ("plan", "run sheet")
_ARTWORK: Final = re.compile(r"xl/(chart|comment|media|embedding)")
_UNWRITABLE: Final = re.compile("[\0-\x08\x0b-\x1f\ufffe\uffff]|_x[0-9A-Fa-f]{4}_")

CellValue: TypeAlias = int | float | str | None


def is_workbook(source: Source) -> bool:
    """Whether the file is a zip archive, as a workbook is."""
    return source.data.startswith(b"PK\x03\x04")


@contextmanager
def _reading(source: Source) -> Iterator[Workbook]:
    """openpyxl lets out whatever its parsers raise, and warns of features that we never read."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield _opened(source, values=False)
    except DesignError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:80]}"
        raise source.error(None, f"this is not a sound .xlsx workbook ({cause})") from None


def _opened(source: Source, *, values: bool) -> Workbook:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if "content.xml" in archive.namelist():
            raise source.error(None, "this is an OpenDocument file; save it as .xlsx or .csv")
        unpacked = sum(entry.file_size for entry in archive.infolist())
    allowed = min(MAX_UNPACKED_BYTES, max(2**22, _MAX_PACKING_RATIO * len(source.data)))
    within_limit(unpacked, allowed, f"unpacking {source.path}", "bytes")
    require_extra("openpyxl", "xlsx", "reading a workbook")
    require_extra("defusedxml", "xlsx", "reading a workbook")
    from openpyxl import load_workbook

    content = io.BytesIO(source.data)
    return load_workbook(content, read_only=True, data_only=values, keep_links=False)


def other_work(source: Source) -> str | None:
    """What a workbook has besides the one table that a writer here puts in it."""
    with _reading(source) as book:
        titles = [sheet.title for sheet in book.worksheets]
        filled = [t for t in titles if any(texts for _, texts in _rows(source, book, t))]
        own = [t for t in filled if t in _OWN_TITLES and book[t].sheet_state == "visible"]
        if own and has_header_with(_rows(source, book, own[0]), ()):
            filled.remove(own[0])
        for title in filled + [sheet.title for sheet in book.chartsheets]:
            return f"the worksheet {shown(title)}"
        # These are in no cell, so a worksheet that has them can look empty.
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            has_artwork = any(map(_ARTWORK.match, archive.namelist()))
        return "a chart, picture or comment" if has_artwork else None


def read_worksheets(source: Source) -> list[Grid]:
    """The table of every worksheet that has one, hidden or not."""
    with _reading(source) as book:
        return [
            grid_under_header(source, _rows(source, book, worksheet.title))
            for worksheet in book.worksheets
            if has_header_with(_rows(source, book, worksheet.title), ())
        ]


def read_worksheet(source: Source, name: str | None) -> Grid:
    """The named worksheet; or else the first that has the named columns, or any table."""
    with _reading(source) as book:
        titles = [worksheet.title for worksheet in book.worksheets]
        if name is None:
            visible = [title for title in titles if book[title].sheet_state == "visible"] or titles
            fitting = (t for t in visible if has_header_with(_rows(source, book, t), source.names))
            title = next(fitting, visible[0])
            if len(visible) > 1:
                source.inform(f"read the worksheet {shown(title)}")
        else:
            matches = [title for title in titles if key(title) == key(name)]
            if not matches:
                raise UnknownNameError(
                    f"{source.path} has no worksheet {shown(name)}; it has {listed(titles)}"
                )
            title = name if name in matches else matches[0]
        floats: set[str] = set()
        grid = grid_under_header(source, _rows(source, book, title, floats))
        return attrs.evolve(grid, floats=floats)


def _cells_by_row(book: Workbook, title: str) -> Iterator[Sequence[object]]:
    worksheet = book[title]
    worksheet.reset_dimensions()  # some programs misstate them
    return worksheet.iter_rows()


def _rows(
    source: Source, book: Workbook, title: str, floats: set[str] | None = None
) -> Iterator[Row]:
    results: Iterator[Sequence[object]] | None = None
    n_cells = 0
    for line, cells in enumerate(_cells_by_row(book, title), 1):
        n_cells += len(cells)
        source.require_within(line, MAX_WORKSHEET_ROWS, "rows or more")
        source.require_within(n_cells, MAX_WORKBOOK_CELLS, "cells or more")
        formulas = [j for j, cell in enumerate(cells) if getattr(cell, "data_type", "") == "f"]
        if formulas and results is None:
            # Formulas and their results come from two readings, which from here go in step.
            saved = _cells_by_row(_opened(source, values=True), title)
            results = itertools.islice(saved, line - 1, None)
        values = cells if results is None else next(results)
        texts = [_text(cell) for cell in values]
        if floats is not None:
            floats.update(
                text
                for text, cell in zip(texts, values, strict=True)
                if "." in text and getattr(cell, "data_type", "") == "n"
            )
        for position in formulas:
            if not texts[position] and getattr(values[position], "data_type", "") == "n":
                texts[position] = NO_RESULT
        while texts and not texts[-1]:
            texts.pop()
        yield line, texts


def _text(cell: object) -> str:
    """What a cell would be in a CSV file, with no digit lost."""
    value = getattr(cell, "value", None)
    if value is None:
        return ""
    if isinstance(value, str):
        is_label = SPREADSHEET_ERROR.fullmatch(value) and getattr(cell, "data_type", "") != "e"
        return f"'{value}" if is_label else value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if type(value) is int:
        style = getattr(cell, "number_format", None) or ""
        return str(value).zfill(len(style) if set(style) == {"0"} and len(style) < 40 else 0)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def require_workbook_size(n_rows: int, n_columns: int) -> None:
    """Refuse a table that a worksheet cannot hold, or that would take minutes to write."""
    within_limit(n_rows + 1, MAX_WORKSHEET_ROWS, "the worksheet", "rows")
    within_limit(n_columns, MAX_WORKSHEET_COLUMNS, "the worksheet", "columns")
    within_limit((n_rows + 1) * n_columns, MAX_WORKBOOK_CELLS, "the worksheet", "cells")


def cell_value(label: Label, text: str) -> int | float | str:
    """A number if a spreadsheet keeps all its digits, and otherwise its text."""
    if type(label) is int and abs(label) < 10**15:
        return label
    if isinstance(label, float) and float(f"{label:.15g}") == label:
        return label
    if _UNWRITABLE.search(text) or len(text) >= _MAX_CELL_LENGTH:
        raise InvalidValueError(f"a workbook cannot hold the text {shown(text)}")
    # The cell's type is enough to keep it from being a formula or an error.
    is_safe = text.startswith(tuple("=@+-")) or SPREADSHEET_ERROR.fullmatch(text)
    return text if is_safe else escaped(text)


def write_workbook(
    stream: BinaryIO, title: str, headings: Sequence[str], rows: Iterable[Sequence[CellValue]]
) -> None:
    """One worksheet, whose header stays in view."""
    require_extra("openpyxl", "xlsx", "writing a workbook")
    from openpyxl import Workbook
    from openpyxl.cell import Cell, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    names = [str(cell_value(heading, heading)) for heading in headings]
    remaining = iter(rows)
    first_rows = list(itertools.islice(remaining, 50))
    book = Workbook(write_only=True)
    worksheet = book.create_sheet(title)
    worksheet.freeze_panes = "A2"
    for number, column in enumerate(zip(names, *first_rows, strict=True), 1):
        longest = max(len(str(value)) for value in column)
        worksheet.column_dimensions[get_column_letter(number)].width = min(60, max(9, longest + 3))

    def text_cell(text: str) -> Cell:
        cell = WriteOnlyCell(worksheet, text)
        cell.data_type, cell.number_format = "s", "@"
        return cell

    header, bold = list(map(text_cell, names)), Font(bold=True)
    for cell in header:
        cell.font = bold
    worksheet.append(header)
    for row in itertools.chain(first_rows, remaining):
        worksheet.append([text_cell(value) if isinstance(value, str) else value for value in row])
    book.save(stream)
