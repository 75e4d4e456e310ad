"""Reading CSV and its relatives: cells between commas, semicolons, tabs or bars."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Final

from designalgebra.formats._arrays.spaced import read_spaced
from designalgebra.formats._source import Source
from designalgebra.formats._tables.grid import Grid, Row
from designalgebra.formats._tables.header import HEAD_ROWS, grid_under_header

DELIMITERS: Final = "\t;|,"
"""In order of preference: a comma that is as regular as a semicolon is a decimal comma."""

_QUOTED: Final = re.compile(r'(?<![^\t;|, \n])"(?:[^"]|"")*+"')
_DECLARATION: Final = re.compile(r'"?sep=(.)"?[\s;,]*', re.IGNORECASE)


def read_text_table(source: Source) -> Grid:
    """The table in a text file, whatever separates its cells."""
    sample = _sample(source)
    declared = _DECLARATION.fullmatch(sample.partition("\n")[0])
    delimiter = declared[1] if declared and declared[1] != '"' else _delimiter(source, sample)
    if delimiter is None:
        return read_spaced(source)
    rows = itertools.islice(_rows(source, delimiter), bool(declared), None)
    return grid_under_header(source, rows, delimiter)


def _sample(source: Source) -> str:
    lines, length = [], 0
    for line in source.lines():
        if line.strip():
            lines.append(line)
            length += len(line)
        if len(lines) >= HEAD_ROWS or (length > 2**20 and len(lines) >= 3):
            break
    return "".join(lines)


def _delimiter(source: Source, sample: str) -> str | None:
    """The mark that splits the most lines alike, or `None` if spaces do."""
    bare = [line for line in _QUOTED.sub("Q", sample).split("\n") if line.strip()]
    if not bare:
        return ","
    lines = bare[len(bare) // 3 :] if len(bare) > 12 else bare

    def regularity(mark: str) -> int:
        counts = Counter(line.count(mark) for line in bare if mark in line.strip(" \t"))
        is_common = 2 * sum(mark in line.strip(" \t") for line in lines) >= len(lines)
        return max(counts.values()) if is_common else 0

    best = max(DELIMITERS, key=regularity)
    widths = {len(line.split()) for line in bare}
    is_aligned = len(widths) == 1 and widths != {1}
    has_decimal_commas = is_aligned and best not in bare[0]
    if regularity(best) and not has_decimal_commas:
        return best
    if '"' in sample and len(widths) <= 2 and min(widths) > 1:
        return " "
    has_heading = bool(bare[0].strip(" 0123456789+-"))
    is_one_column = source.suffix in (".csv", ".tsv") and has_heading and not is_aligned
    return "," if is_one_column or sample.startswith('"') else None


def _rows(source: Source, delimiter: str) -> Iterator[Row]:
    # The last line shows whether a quotation was left open: it would swallow it.
    lines = itertools.chain(source.lines(), ["\n", "\0"])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if cells != ["\0"]:
                    raise source.error(line, "a quotation mark opens here and never closes")
                return
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(line, f"{error}; is a quotation mark left open?") from None
