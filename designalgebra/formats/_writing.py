"""Writing plans. The file's extension chooses the format."""

import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Final

import numpy as np

from designalgebra._checks import as_list, boolean, require_extra, shown, within_limit
from designalgebra._errors import FileAccessError, InvalidValueError
from designalgebra._files import PathLike, as_path, atomic_write
from designalgebra._progress import progress_bar
from designalgebra.algebra._api import Plan, Runs, require_plan, runs_of, unit_columns
from designalgebra.display._api import PlanTable, to_html, to_latex, to_markdown
from designalgebra.formats._arrays import oapackage
from designalgebra.formats._columns.headings import headings_of
from designalgebra.formats._columns.layouts import unmistakable
from designalgebra.formats._columns.structure import structure_of
from designalgebra.formats._json.document import json_of
from designalgebra.formats._overwriting import TABLE_SUFFIXES, require_replaceable
from designalgebra.formats._source import LOG
from designalgebra.formats._tables.cells import texts_of
from designalgebra.formats._tables.csv_writer import level_texts, line_of, run_lines
from designalgebra.formats._tables.workbook import (
    CellValue,
    cell_value,
    require_workbook_size,
    write_workbook,
)
from designalgebra.information._api import batches
from designalgebra.model._api import Label

MAX_STREAMED_CELLS: Final = 2**36
_LAYOUT_RUNS: Final = 2**16
"""Runs that are looked at to see whether a plan would pass for another tool's table."""

DELIMITER_OF: Final = {".csv": ",", ".tsv": "\t"}
_PRINTERS: Final = {".tex": to_latex, ".md": to_markdown, ".html": to_html}
_HTML_OPENING: Final = '<!doctype html>\n<meta charset="utf-8">\n<title>Plan</title>\n'
_SUFFIXES: Final = (*TABLE_SUFFIXES, ".json", ".oa", *_PRINTERS)


def write_plan(
    plan: Plan,
    path: PathLike,
    *,
    overwrite: bool = False,
    factors_as_rows: bool = False,
    progress: bool = True,
) -> None:
    """Write a plan to a file, which is then either complete or as it was before.

    `.json` keeps everything. `.csv`, `.tsv` and `.xlsx` keep names, labels and units, and the
    first two stream a plan of any size. `.oa` keeps the codes. `.tex`, `.md` and `.html` are
    tables for print.

    Args:
        plan: The plan.
        path: The file. Its extension chooses the format; a pipe or device gets CSV.
        overwrite: Replace the file even if it holds responses. A plan is replaced without this.
        factors_as_rows: Lay a table for print out as the paper does.
        progress: Show a bar on a terminal if writing takes more than a second.

    Examples:
        >>> from designalgebra import families, read_plan
        >>> plan = families.three_level_potb(9, 5)
        >>> write_plan(plan, "plan.json")
        >>> read_plan("plan.json") == plan
        True
        >>> write_plan(plan, "plan.csv")
        >>> read_plan("plan.csv", over=plan.over) == plan
        True
    """
    factors_as_rows = boolean(factors_as_rows, "factors_as_rows")
    runs, file, progress = runs_of(plan), as_path(path), boolean(progress, "progress")
    suffix = format_of(file, _SUFFIXES)
    if factors_as_rows and suffix not in _PRINTERS:
        raise InvalidValueError(f"factors can be rows in .tex, .md and .html, but not in {suffix}")
    if not boolean(overwrite, "overwrite") and suffix in TABLE_SUFFIXES:
        require_replaceable(file, plan.factors)
    with atomic_write(file) as stream:
        if suffix in DELIMITER_OF:
            _write_delimited(runs, file, stream, DELIMITER_OF[suffix], progress)
        elif suffix == ".xlsx":
            require_workbook_size(plan.n_runs, plan.n_factors + len(runs.blocks.columns))
            write_workbook(stream, "plan", _plan_headings(runs), labelled_rows(runs, cell_value))
        elif suffix == ".json":
            stream.write(json_of(plan))
        elif suffix == ".oa":
            _write_arrays([plan], file, stream)
        else:
            text = _PRINTERS[suffix](PlanTable(plan, factors_as_rows=factors_as_rows))
            opening = _HTML_OPENING if suffix == ".html" else ""
            stream.write(f"{opening}{text.rstrip()}\n".encode(errors="replace"))


def require_writable(path: Path, factors: Collection[str], overwrite: bool) -> None:
    """Raise what `write_plan` would raise about this file, before long work on a new plan."""
    suffix = format_of(as_path(path), _SUFFIXES)
    if suffix == ".xlsx":
        require_extra("openpyxl", "xlsx", "writing a workbook")
    if not os.access(path if os.path.lexists(path) else path.parent, os.W_OK):
        raise FileAccessError(f"cannot write {path}: its folder is absent, or permission is denied")
    if os.path.lexists(path) and path.is_dir():
        raise FileAccessError(f"cannot write {path}: it is a folder")
    if not overwrite:
        require_replaceable(path, factors)


def write_plans(plans: Iterable[Plan], path: PathLike) -> None:
    """Write plans of one shape to one OApackage text file, as their codes.

    Examples:
        >>> from designalgebra import parse, read_plans
        >>> write_plans([parse("Q(4,4,2)"), parse("Q(4,4,2).T")], "two.oa")
        >>> len(read_plans("two.oa"))
        2
    """
    file, checked = as_path(path), [require_plan(plan) for plan in as_list(plans, "the plans")]
    if file.suffix.lower() != ".oa":
        raise InvalidValueError(f"only an .oa file holds several plans, and {file} is not one")
    with atomic_write(file) as stream:
        _write_arrays(checked, file, stream)


def format_of(path: Path, known: Collection[str]) -> str:
    """The extension that stands for the file's format."""
    suffix = path.suffix.lower()
    if suffix in known:
        return suffix
    try:
        is_device = not suffix and path.exists() and not path.is_file()
    except OSError:
        is_device = False
    if not is_device:
        raise InvalidValueError(
            f"cannot tell the format of {shown(str(path))}: end its name in {', '.join(known)}"
        )
    return ".csv"


def _plan_headings(runs: Runs) -> list[str]:
    batch = np.arange(min(runs.n_runs, _LAYOUT_RUNS))

    def cells(position: int) -> list[str]:
        factor = position - runs.has_blocks
        if factor < 0:
            return list(map(str, runs.blocks.of(batch).tolist()))
        labels, codes = runs.levels[factor], runs.cells(batch, runs.every_factor[[factor]])
        return [str(labels[code]) for code in codes[:, 0].tolist()]

    return unmistakable(headings_of(runs), runs, cells)


def _write_delimited(
    runs: Runs, path: Path, stream: BinaryIO, delimiter: str, progress: bool
) -> None:
    n_cells = runs.n_runs * runs.shape.n_factors
    within_limit(n_cells, MAX_STREAMED_CELLS, f"writing {path}", "cells")
    _require_room(path, 2 * n_cells)
    stream.write(line_of(_plan_headings(runs), delimiter))
    with progress_bar("writing", runs.n_runs, enabled=progress) as report:
        for n_written, lines in run_lines(runs, delimiter):
            stream.write(lines)
            report(n_written, f"{n_written:,} runs")


def _require_room(path: Path, n_bytes: int) -> None:
    """Better to say so now than after filling the disk."""
    if path.exists() and not path.is_file():
        return
    free = shutil.disk_usage(path.resolve().parent).free
    if 0 < free < n_bytes:
        raise FileAccessError(
            f"cannot write {path}: it needs at least {n_bytes:,} bytes, and {free:,} are free"
        )


def labelled_rows(runs: Runs, cell: Callable[[Label, str], CellValue]) -> Iterator[list[CellValue]]:
    """The cells under `headings_of`. `cell` makes a cell from a label and its text."""
    cells = {
        kind: list(map(cell, runs.levels.labels[kind], texts))
        for kind, texts in level_texts(runs).items()
    }
    columns = [cells[kind] for kind in runs.levels.kinds.tolist()]
    units, structure = unit_columns(runs), structure_of(runs)
    labels = (list(unit.labels) for unit in units)
    columns[:0] = [list(map(cell, own, texts_of(own, "the blocks"))) for own in labels]
    ending = [] if structure is None else [cell(structure, structure)]
    for part in batches(runs.n_runs, 16 * len(columns)):
        batch = np.arange(part.start, part.stop)
        blocks = [unit.of(batch) for unit in units]
        for codes in np.column_stack([*blocks, runs.cells(batch, runs.every_factor)]).tolist():
            yield [*(own[code] for own, code in zip(columns, codes, strict=True)), *ending]


def _write_arrays(plans: list[Plan], path: Path, stream: BinaryIO) -> None:
    stream.writelines(oapackage.text_of(plans))
    if (n_units := max(len(runs_of(plan).blocks.columns) for plan in plans)) > 1:
        LOG.warning("%s: the format has no units, so they are its first %d columns", path, n_units)
    elif n_units:
        LOG.warning("%s: the format has no blocks, so they are its first column, A1", path)
