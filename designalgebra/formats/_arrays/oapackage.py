"""OApackage's files, which hold several arrays of one shape. Both kinds end in `.oa`."""

import itertools
import re
import struct
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from designalgebra._checks import MAX_CELLS, counted, shown, within_cells
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import Literal, Plan, runs_of
from designalgebra.formats._arrays.spaced import rectangle, words_by_line
from designalgebra.formats._source import Source
from designalgebra.formats._tables.csv_writer import run_lines
from designalgebra.formats._tables.grid import MAX_COLUMNS, MAX_DISTINCT_CELLS, MAX_ROWS, Grid, Row
from designalgebra.information._api import batches
from designalgebra.model._api import FactorLevels, default_names

MAX_ARRAYS: Final = 100_000

_INTEGER: Final = re.compile(r"-?[0-9]{1,9}")
_BINARY_MARK: Final = struct.pack("<i", 65)
_BINARY_HEADER: Final = struct.Struct("<8i")
_PREFIXES: Final = {0: "<4x", 1001: "<4x", 1002: "<4xi", 1003: "<h"}
"""What precedes an array in each mode: an index, and how many of its last columns are stored."""
_FLIPS: Final = 1003
"""The mode that stores which bits differ from the array before."""


def is_binary(source: Source) -> bool:
    """Whether the file starts as OApackage's binary files do."""
    return (
        source.data.startswith(_BINARY_MARK)
        and source.data[5:8] == bytes(3)
        and source.data[4:5] in (b"\x01", b"\x08", b"\x20")
    )


def is_text(source: Source) -> bool:
    """Whether the file starts with three sizes, and then an array's number on its own."""
    head = [words for _, words in itertools.islice(words_by_line(source), 3)]
    if [len(words) for words in head[:2]] != [3, 1]:
        return False
    return all(_INTEGER.fullmatch(word) for words in head[:2] for word in words) and (
        source.suffix == ".oa" or (len(head) == 3 and str(len(head[2])) == head[0][0])
    )


def text_arrays(source: Source) -> Iterator[Grid]:
    """Each array of a text file. The first line gives columns, rows and the number of arrays."""
    rows = words_by_line(source)
    first_line, sizes = next(rows)
    n_columns, n_rows, n_declared = map(int, sizes)
    _require_sizes(source, first_line, n_rows, n_columns, n_declared)
    n_read = 0
    for line, words in rows:
        if words == ["-1"]:
            break
        if len(words) != 1 or not _INTEGER.fullmatch(words[0]):
            found = shown(" ".join(words))
            raise source.error(line, f"expected an array's number or the closing -1, not {found}")
        n_read += 1
        source.require_within(n_read, MAX_ARRAYS, "arrays or more")
        yield rectangle(source, n_columns, _array_rows(source, rows, line, n_rows))
    for line, _ in rows:
        raise source.error(line, "there is more after the closing -1")
    if n_declared not in (-1, n_read):
        cause = f"the file promises {counted(n_declared, 'array')} and holds {n_read}"
        raise source.error(first_line, cause)


def _array_rows(source: Source, rows: Iterator[Row], line: int, n_rows: int) -> Iterator[Row]:
    for n_read in range(n_rows):
        line, words = next(rows, (line, ["-1"]))
        if words == ["-1"]:
            raise source.error(line, f"the array ends after {n_read} of its {n_rows} rows")
        for word in itertools.filterfalse(_INTEGER.fullmatch, words):
            raise source.error(line, f"{shown(word)} is not a whole number")
        yield line, words


def _require_sizes(
    source: Source, line: int | None, n_rows: int, n_columns: int, n_arrays: int
) -> None:
    if min(n_columns, n_rows) < 1:
        raise source.error(line, f"an array cannot be {n_rows} × {n_columns}")
    within_cells(n_rows, n_columns, f"runs from {source.path}")
    source.require_within(n_rows, MAX_ROWS, "rows")
    source.require_within(n_columns, MAX_COLUMNS, "columns")
    source.require_within(n_arrays, MAX_ARRAYS, "arrays or more")


def binary_arrays(source: Source) -> Iterator[Grid]:
    """Each array of a binary file, which stores them column after column."""
    data = source.data
    if len(data) < _BINARY_HEADER.size:
        raise source.error(None, "the binary OApackage file is cut short in its header")
    _, bits, n_rows, n_columns, n_declared, mode, _, _ = _BINARY_HEADER.unpack_from(data)
    if mode not in _PREFIXES or (mode == _FLIPS and bits != 1):
        cause = f"OApackage has no binary mode {mode} with {counted(bits, 'bit')} an entry"
        raise source.error(None, cause)
    stored = _stored_columns(source) if min(n_rows, n_columns) > 0 else []
    _require_sizes(source, None, n_rows, n_columns, n_declared)
    # Two bytes can repeat a whole array, so the size of the file does not bound the work.
    source.require_within(len(stored) * n_rows * n_columns, max(MAX_CELLS, len(data)), "cells")
    columns = np.zeros((n_columns, n_rows), np.int32 if bits == 32 else np.int8)
    names, lines = default_names(n_columns), np.arange(1, n_rows + 1)
    for part, n_stored in stored:
        changed = columns[n_columns - n_stored :].reshape(-1)
        if bits == 1:
            packed = np.frombuffer(data[part], np.uint8)
            entries = np.unpackbits(packed, count=changed.size, bitorder="little")
        else:
            entries = np.frombuffer(data[part], f"<i{bits // 8}")
        changed[:] = changed != entries if mode == _FLIPS else entries
        values = np.arange(2) if bits == 1 else np.unique(columns)
        source.require_within(len(values), MAX_DISTINCT_CELLS, "different cells")
        cells = np.empty(columns.shape, np.min_scalar_type(len(values)))
        for some in batches(n_columns, n_rows):
            cells[some] = np.searchsorted(values, columns[some], side="right")
        texts = ["", *map(str, values.tolist())]
        yield Grid(source, names, cells.T, texts, lines, np.full(n_rows, n_columns))


def _stored_columns(source: Source) -> list[tuple[slice, int]]:
    """Each array's bytes, and how many last columns they give. The others repeat the one before."""
    data, end = source.data, _BINARY_HEADER.size
    _, bits, n_rows, n_columns, n_declared, mode, _, _ = _BINARY_HEADER.unpack_from(data)
    prefix = struct.Struct(_PREFIXES[mode])
    stored: list[tuple[slice, int]] = []
    # An index with nothing after it may close the file.
    while (start := end + prefix.size) <= len(data) and (mode > 1001 or start < len(data)):
        [n_stored] = prefix.unpack_from(data, end) or [n_columns]
        if not (0 if stored else n_columns) <= n_stored <= n_columns:
            cause = f"array {len(stored) + 1} stores {n_stored} of its {n_columns} columns"
            raise source.error(None, cause)
        n_entries = n_rows * n_stored
        end = start + (-(-n_entries // 64) * 8 if bits == 1 else n_entries * bits // 8)
        stored.append((slice(start, end), n_stored))
        source.require_within(len(stored), MAX_ARRAYS, "arrays or more")
    if n_declared not in (-1, len(stored)) or len(data) not in (end, start):
        raise source.error(None, "the binary OApackage file is not as long as its header says")
    return stored


def text_of(plans: Sequence[Plan]) -> Iterator[bytes]:
    """A text file of the plans' codes. It has no place for names, so unit columns come first."""
    shapes = {(plan.n_runs, plan.n_factors + len(runs_of(plan).blocks.columns)) for plan in plans}
    if len(shapes) != 1:
        sizes = " and ".join(f"{rows} × {columns}" for rows, columns in sorted(shapes)[:2])
        raise InvalidValueError(f"an .oa file holds arrays of one shape, not {sizes or 'none'}")
    [(n_rows, n_columns)] = shapes
    within_cells(n_rows, n_columns, "runs as an .oa file")
    yield f"{n_columns} {n_rows} {len(plans)}\n".encode()
    for number, plan in enumerate(plans, 1):
        yield f"{number}\n".encode()
        yield from (lines for _, lines in run_lines(_coded(plan), " "))
    yield b"-1\n"


def _coded(plan: Plan) -> Literal:
    runs = runs_of(plan)
    codes, counts = runs.columns(runs.every_factor), runs.levels.counts.tolist()
    if units := runs.blocks.columns:
        blocks = [own.codes().astype(np.min_scalar_type(own.count)) for own in units]
        codes, counts = np.column_stack([*blocks, codes]), [*(u.count for u in units), *counts]
    levels = FactorLevels.of([tuple(range(count)) for count in counts])
    return Literal(codes, default_names(len(counts)), levels, None, None)
