"""OApackage's files, which hold several arrays of one shape. Both kinds end in `.oa`."""

import itertools
import re
import struct
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from designalgebra._checks import counted, shown, within_cells
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._literal import Literal, default_names
from designalgebra.algebra._node import Levels
from designalgebra.algebra._plan import Plan
from designalgebra.formats._csv_writer import run_lines
from designalgebra.formats._grid import Grid, Row
from designalgebra.formats._source import Source
from designalgebra.formats._spaced import rectangle, words_by_line

_INTEGER: Final = re.compile(r"-?[0-9]{1,9}")
_BINARY_MARK: Final = struct.pack("<i", 65)
_BINARY_HEADER: Final = struct.Struct("<8i")
_PLAIN_BINARY: Final = 1001
_INDEX_BYTES: Final = 4


def is_binary(source: Source) -> bool:
    """Whether the file starts as OApackage's binary files do."""
    return (
        source.data.startswith(_BINARY_MARK)
        and source.data[5:8] == bytes(3)
        and (source.data[4:5] in (b"\x01", b"\x08", b"\x20"))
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
    if min(n_columns, n_rows) < 1:
        raise source.error(first_line, f"an array cannot be {n_rows} × {n_columns}")
    within_cells(n_rows, n_columns, f"runs from {source.path}")
    n_read = 0
    for line, words in rows:
        if words == ["-1"]:
            break
        if len(words) != 1 or not _INTEGER.fullmatch(words[0]):
            found = shown(" ".join(words))
            raise source.error(line, f"expected an array's number or the closing -1, not {found}")
        n_read += 1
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


def binary_arrays(source: Source) -> Iterator[Grid]:
    """Each array of a binary file that has one byte for each entry, column after column."""
    if len(source.data) < _BINARY_HEADER.size:
        raise source.error(None, "the binary OApackage file is cut short in its header")
    _, bits, n_rows, n_columns, n_declared, mode, _, _ = _BINARY_HEADER.unpack_from(source.data)
    if (bits, mode) != (8, _PLAIN_BINARY):
        raise source.error(
            None,
            f"this binary OApackage file ({counted(bits, 'bit')} an entry, mode {mode}) is packed "
            "in a way that is not read here; have OApackage save it as text",
        )
    if min(n_columns, n_rows) < 1:
        raise source.error(None, f"an array cannot be {n_rows} × {n_columns}")
    stride = _INDEX_BYTES + n_rows * n_columns
    n_arrays, left_over = divmod(len(source.data) - _BINARY_HEADER.size, stride)
    if n_declared not in (-1, n_arrays) or left_over not in (0, _INDEX_BYTES):
        raise source.error(None, "the binary OApackage file is not as long as its header says")
    within_cells(n_rows, n_columns, f"runs from {source.path}")
    for index in range(n_arrays):
        offset = _BINARY_HEADER.size + index * stride + _INDEX_BYTES
        entries = np.frombuffer(source.data, np.int8, n_rows * n_columns, offset)
        rows = entries.reshape(n_columns, n_rows).T
        numbered = ((line, list(map(str, row.tolist()))) for line, row in enumerate(rows, 1))
        yield Grid.of(source, n_columns, numbered)


def text_of(plans: Sequence[Plan]) -> Iterator[bytes]:
    """A text file of the plans' codes. It has no place for names, so blocks become column 1."""
    shapes = {(plan.n_runs, plan.n_factors + plan.has_blocks) for plan in plans}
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
    node = plan._node
    codes, counts = node.columns(node.every_factor), node.levels.counts.tolist()
    if plan.has_blocks:
        blocks = node.all_block_codes().astype(np.min_scalar_type(plan.n_blocks))
        codes, counts = np.column_stack([blocks, codes]), [plan.n_blocks, *counts]
    levels = Levels.of([tuple(range(count)) for count in counts])
    return Literal.of(codes, default_names(len(counts)), levels, None, None)
