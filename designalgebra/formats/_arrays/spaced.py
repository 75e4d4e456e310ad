"""Reading arrays as catalogues print them: spaced or packed, perhaps between lines of prose."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra.formats._arrays.fixed_width import fixed_columns, fixed_rows
from designalgebra.formats._source import Source
from designalgebra.formats._tables.cells import is_value
from designalgebra.formats._tables.grid import Grid, Row, misfit, without_footer
from designalgebra.formats._tables.header import HEAD_ROWS, grid_under_header

_RULE: Final = re.compile(r"[-=_*]{2,}")
_SIGNS: Final = re.compile(r"[+\-−]+")
_LEVELS: Final = re.compile(r"[0-9]+\^[0-9]+")
_PACKED: Final = re.compile(r"[0-9]+|[+\-0]+")


def read_spaced(source: Source) -> Grid:
    """A table with spaces, or nothing at all, between its cells."""
    rows = words_by_line(source)
    head = list(itertools.islice(rows, HEAD_ROWS))
    signs = [index for index, (_, words) in enumerate(head) if _SIGNS.fullmatch("".join(words))]
    numeric = [index for index, (_, words) in enumerate(head) if all(map(is_value, words))]
    if any("+" in "".join(head[index][1]) for index in signs) and len(signs) >= len(numeric):
        return _read_signs(source, head, signs[0], rows)
    rules = [i for i, (_, words) in enumerate(head) if all(map(_RULE.fullmatch, words))]
    start = next((rule + 1 for rule in rules if rule + 1 in numeric), None)
    if start is None and numeric and 2 * len(numeric) >= len(head) - numeric[0]:
        start = numeric[0]
    if start is None:
        return grid_under_header(source, itertools.chain(head, rows), " ")
    return _read_numbers(source, head, start, rows)


def words_by_line(source: Source) -> Iterator[Row]:
    """The words of each line that is neither empty nor a comment."""
    for line, text in enumerate(source.lines(), 1):
        words = text.split()
        if words and not words[0].startswith("#"):
            yield line, words


def _is_prose(words: list[str]) -> bool:
    """Whether a line is words or a rule, and not a run with a slip in it."""
    text = "".join(words)
    if text.isdigit():
        return False
    if len(words) == 1:
        return 2 * sum(char.isdigit() or char == "+" for char in text) < len(text) > 1
    return 2 * sum(map(is_value, words)) < len(words)


def _read_numbers(source: Source, head: list[Row], start: int, rest: Iterator[Row]) -> Grid:
    if pattern := fixed_columns(source, head[start][0]):
        while start and not _is_prose(head[start - 1][1]):
            start -= 1
        source.inform(f"read as {pattern.groups} columns of fixed width")
        runs = without_footer(source, itertools.chain(head[start:], rest), _is_prose)
        header = _names(head[:start], pattern.groups) or pattern.groups
        return rectangle(source, header, fixed_rows(source, pattern, runs))
    body = [words for _, words in head[start:] if not _is_prose(words)] or [head[start][1]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    while start and len(head[start - 1][1]) == width and not _is_prose(head[start - 1][1]):
        if not any(map(is_value, head[start - 1][1])) and not head[start - 1][1][0][0].isdigit():
            break
        start -= 1
    names = _names(head[:start], width)
    runs = without_footer(source, itertools.chain(head[start:], rest), _is_prose)
    length = Counter(len(words[0]) for words in body).most_common(1)[0][0]
    is_packed = width == 1 and length > 1 and _PACKED.fullmatch(body[0][0])
    if is_packed and (length > 2 or all(len(words[0]) == 2 for words in body)):
        cells = _unpacked(source, runs, _PACKED.fullmatch, "a row of digits")
        return rectangle(source, _names(head[:start], length) or length, cells)
    if names is None and (not start or not _is_prose(head[start - 1][1])):
        return grid_under_header(source, _checked(source, runs, width), " ")
    if names is None and len(head[start - 1][1]) == width - 1 and start == 1:
        numbers = [words[0] for words in body]
        if numbers == [str(number) for number in range(1, len(body) + 1)]:
            names = ["", *head[0][1]]
    return rectangle(source, names or width, runs)


def _names(rows: list[Row], width: int) -> list[str] | None:
    """The column names over a table: on one line, or on two that are read downwards."""
    above = [words for _, words in rows]
    if above and all(map(_RULE.fullmatch, above[-1])):
        above = above[:-1]
    if not above or len(above[-1]) != width or _LEVELS.fullmatch(above[-1][0]):
        return None  # a heading such as 2^2 14^1 n=28 may have a word for each column by chance
    if len(above) > 1 and len(above[-2]) == width > len(set(above[-2])):
        names = [upper + lower for upper, lower in zip(above[-2], above[-1], strict=True)]
        return names if len(set(names)) == width else None
    return above[-1]


def _checked(source: Source, rows: Iterable[Row], width: int) -> Iterator[Row]:
    for line, cells in rows:
        if len(cells) != width:
            raise source.error(line, misfit(len(cells), width))
        yield line, cells


def rectangle(source: Source, header: Sequence[str] | int, rows: Iterable[Row]) -> Grid:
    """The grid of rows that must all be equally long."""
    width = header if isinstance(header, int) else len(header)
    return Grid.of(source, header, _checked(source, rows, width), " ")


def _unpacked(
    source: Source, rows: Iterable[Row], fits: Callable[[str], object], what: str
) -> Iterator[Row]:
    for line, words in rows:
        text = "".join(words).replace("−", "-")
        if not fits(text):
            raise source.error(line, f"{shown(' '.join(words))} is not {what}")
        yield line, list(text)


def _read_signs(source: Source, head: list[Row], start: int, rest: Iterator[Row]) -> Grid:
    def is_prose(words: list[str]) -> bool:
        text = "".join(words)
        return 2 * sum(char in "+-−" for char in text) < len(text)

    while start and not is_prose(head[start - 1][1]):
        start -= 1
    lengths = Counter(len("".join(words)) for _, words in head[start:] if not is_prose(words))
    width = lengths.most_common(1)[0][0]
    first = "".join(head[start][1])
    start += "+" not in first and len(first) != width  # a rule under the names
    runs = without_footer(source, itertools.chain(head[start:], rest), is_prose)
    names = _names(head[:start], width)
    cells = _unpacked(source, runs, re.compile(r"[+\-0]+").fullmatch, "a row of + and -")
    grid = rectangle(source, names or width, cells)
    if names or len(grid.cells) != width or width % 4 or "0" in grid.texts:
        return grid
    source.inform("read as a Hadamard matrix, with column 1 made all + and left out")
    agrees = grid.cells[:, 1:] == grid.cells[:, :1]
    return attrs.evolve(
        grid, headings=grid.headings[1:], cells=np.uint8(2) - agrees, texts=["", "+", "-"]
    )
