"""Packed digits in which a column of over ten levels takes more places, padded with spaces."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Final

from designalgebra._checks import shown
from designalgebra.formats._source import Source
from designalgebra.formats._tables.grid import Row

_LEVEL: Final = re.compile(r"0|[1-9][0-9]*")
_SHAPE: Final = str.maketrans("0123456789\xa0", "1111111111 ")


def fixed_columns(source: Source, first_line: int) -> re.Pattern[str] | None:
    """A pattern with a group for each column, if the runs from this line on are laid out so."""
    counts: Counter[int] = Counter()
    ever: dict[int, int] = {}
    always: dict[int, int] = {}
    lines = itertools.islice(source.lines(), first_line - 1, None)
    while batch := "".join(itertools.islice(lines, 256)):
        for shape, count in Counter(map(str.rstrip, batch.translate(_SHAPE).split("\n"))).items():
            if shape and not shape.strip("1 "):
                length, filled = len(shape), int(shape.replace(" ", "0"), 2)
                counts[length] += count
                ever[length] = ever.get(length, 0) | filled
                always[length] = always.get(length, filled) & filled
    length = max(counts, key=counts.__getitem__, default=0)
    # A column ends at a place that every run fills. A place that none fills makes a spaced table.
    if not length or ever[length] == always[length] or "0" in f"{ever[length]:b}":
        return None
    places = f"{always[length]:0{ever[length].bit_length()}b}"
    widths = [len(column) for column in re.findall("0*1", places)]
    indent = " " * (length - len(places))
    pattern = re.compile(indent + "".join(f"([0-9 ]{{{width}}})" for width in widths))
    # A digit that was blanked by a slip also makes a wide column, but not one with these levels.
    unseen = {(j, str(n)) for j, width in enumerate(widths) if width > 1 for n in range(1, 10)}
    for _, text in itertools.islice(_lines(source), first_line - 1, None):
        unseen.difference_update(enumerate(_cells(pattern, text)))
    return None if unseen or len(widths) < 2 else pattern


def fixed_rows(source: Source, pattern: re.Pattern[str], runs: Iterable[Row]) -> Iterator[Row]:
    """The same runs, cut by the pattern and not at their spaces."""
    lines = _lines(source)
    for line, _ in runs:
        text = next(text for number, text in lines if number == line)
        if not (cells := _cells(pattern, text)):
            cause = f"{shown(text)} does not fit the {pattern.groups} columns of fixed width"
            raise source.error(line, cause)
        yield line, cells


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    return enumerate((text.rstrip().replace("\xa0", " ") for text in source.lines()), 1)


def _cells(pattern: re.Pattern[str], text: str) -> list[str]:
    match = pattern.fullmatch(text)
    cells = [cell.lstrip() for cell in match.groups()] if match else []
    return cells if all(map(_LEVEL.fullmatch, cells)) else []
