"""Finding the header among the first rows of a table, under any title."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Final

from designalgebra._checks import counted
from designalgebra.formats._columns.headings import key, meaning
from designalgebra.formats._columns.responses import is_missing, is_number
from designalgebra.formats._source import Source
from designalgebra.formats._tables.cells import is_numeral, is_value, trimmed
from designalgebra.formats._tables.grid import Grid, Row, without_footer

HEAD_ROWS: Final = 200
_HEAD_CELLS: Final = 2**18
_RULE: Final = re.compile(r":?[-=_]{3,}:?")
_BANNER: Final = re.compile(r"C[0-9]+(-[TD])?|(Factor|Component|Response) [0-9]+")
_SYMBOL: Final = (
    r"([kcdmµμun]?([gmlLstMNVW]|mol|Pa|Hz)|ha|h|hrs?|min|sec|days?|bar|psi|ppm|rpm|lbs?|bu)"
)
_MEASURE: Final = re.compile(
    rf"\(.+\)|\[.+\]|%|[°º] ?[CF]?|deg.{{0,6}}|(?i:units?:?)|{_SYMBOL}[23²³]?([/ ].{{1,8}})?"
)


def grid_under_header(source: Source, rows: Iterable[Row], delimiter: str = "") -> Grid:
    """The table in these rows."""
    remaining = (row for row in rows if any(row[1]) and not _is_comment(row[1]))
    head = _head(remaining)
    if not head:
        raise source.error(None, "the file is empty")
    start = _named_row(head, source.names)
    if start is None:
        start = _first_full_row(source, head, delimiter)
        start += _is_banner(head[start][1], head[start + 1 :])
    if start:
        source.skip(f"the text above line {head[start][0]}")
    first, body = head[start][1], head[start + 1 :]
    if body and all(_RULE.fullmatch(cell) for cell in body[0][1] if cell):
        body = body[1:] if any(is_value(cell) for _, row in body for cell in row) else body
    if body and not any(map(is_value, first)) and _is_measure_row(body[0][1], body[1:]):
        source.skip(f"the units on line {body[0][0]}")
        body = body[1:]
    header: Sequence[str] | int = first
    if _is_data(first, body) and not (source.names and _names_all(first, source.names)):
        header, body = len(first), head[start:]
        if not all(is_value(cell) for cell in first if cell):
            source.warn(None, f"line {head[start][0]} looks like a run, so there is no header")
    elif _has_row_names(first, body):
        header = ["", *first]
    if not delimiter and not isinstance(header, int):
        # A worksheet has no ragged rows: what is beside the table is a column with no name.
        header = [*header, *[""] * (max(len(cells) for _, cells in head) - len(header))]
    runs: Iterable[Row] = itertools.chain(body, remaining)
    if len(_filled(first)) > 1:
        runs = without_footer(source, runs, _is_remark)
    return Grid.of(source, header, runs, delimiter)


def has_header_with(rows: Iterator[Row], wanted: Collection[str]) -> bool:
    """Whether the first rows are more than a note, and name all the wanted columns."""
    head = [cells for _, cells in _head(rows) if not _is_remark(cells)]
    return any(_names_all(cells, wanted) for cells in head[:-1])


def _head(rows: Iterator[Row]) -> list[Row]:
    head, n_cells = [], 0
    for line, cells in rows:
        if any(texts := [trimmed(cell) for cell in cells]):
            head.append((line, texts))
            n_cells += len(texts)
        if len(head) >= HEAD_ROWS or (n_cells > _HEAD_CELLS and len(head) >= 8):
            break
    return head


def _filled(cells: Sequence[str]) -> set[int]:
    return {position for position, cell in enumerate(cells) if cell}


def _is_comment(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].startswith(("# ", "```"))


def _is_remark(cells: list[str]) -> bool:
    """A lone cell with words in it, as under a printed table."""
    return not any(cells[1:]) and (" " in cells[0].strip() or cells[0].startswith("#"))


def _names_all(cells: Sequence[str], wanted: Collection[str]) -> bool:
    present = {key(text) for cell in cells for text in (cell, meaning(cell)[0])}
    return all(key(name) in present for name in wanted)


def _named_row(head: list[Row], wanted: Collection[str]) -> int | None:
    if not wanted or any(map(is_value, wanted)):
        return None
    usual = len(_usual_columns(head))
    for index, (_, cells) in enumerate(head[:-1]):
        if _names_all(cells, wanted) and len(_filled(cells)) >= usual - 1:
            return None if len(_filled(cells)) < usual else index
    return None


def _usual_columns(head: list[Row]) -> set[int]:
    """The columns that most of the later rows fill."""
    later = [cells for _, cells in head if not _is_remark(cells)] or [head[-1][1]]
    later = later[len(later) // 3 :]
    counts = Counter(position for cells in later for position in _filled(cells))
    return {position for position, count in counts.items() if 2 * count > len(later)}


def _first_full_row(source: Source, head: list[Row], delimiter: str) -> int:
    usual = _usual_columns(head)
    full = [index for index, (_, cells) in enumerate(head) if usual <= _filled(cells)]
    if not full:
        return 0
    start = full[0]
    below = head[start + 1 :]
    if _is_names(head[start][1], below):
        # A title can be as wide as the table. A gap and a second row of names give it away.
        last_line = head[start][0] + "".join(head[start][1]).count("\n")
        has_gap = len(below) > 1 and below[0][0] > last_line + 1
        is_title = has_gap and start + 1 in full and _is_names(below[0][1], below[1:])
        numbers_follow = is_title and any(map(is_value, below[1][1]))
        return start + (numbers_follow and below[1][0] == below[0][0] + 1)
    if start == 0:
        return 0
    line, above = head[start - 1]
    if len(_filled(above)) < min(2, len(usual) - 1) or _is_remark(above):
        return start
    is_short_header = len(above) < len(head[start][1]) and not _has_row_names(above, head[start:])
    if is_short_header and not all(map(is_value, above)):
        has_commas = delimiter == "," and any(map(is_numeral, head[start][1]))
        doubt = (
            "is a decimal comma also the delimiter"
            if has_commas
            else "is a name or a delimiter missing"
        )
        raise source.error(
            line,
            f"the header has {counted(len(above), 'name')}, but line {head[start][0]} has "
            f"{counted(len(head[start][1]), 'cell')}; {doubt}?",
        )
    return start - 1


def _recurs(first: Sequence[str], position: int, body: list[Row]) -> bool:
    return any(row[position : position + 1] == [first[position]] != row for _, row in body)


def _is_names(cells: list[str], body: list[Row]) -> bool:
    others = [row for row in body if row[1] != cells]
    return not any(is_value(cells[j]) or _recurs(cells, j, others) for j in _filled(cells))


def _numeric_columns(body: list[Row]) -> set[int]:
    """The columns that have numbers and nothing else."""
    texts: defaultdict[int, set[str]] = defaultdict(set)
    for _, cells in body:
        for position in _filled(cells) if not _is_remark(cells) else ():
            texts[position].update(() if is_missing(cells[position]) else [cells[position]])
    return {j for j, column in texts.items() if all(map(is_number, column))}


def _is_banner(cells: list[str], body: list[Row]) -> bool:
    """Whether a tool numbered the columns in this row, and the next one has their names."""
    if len(body) < 3 or not all(_BANNER.fullmatch(cell) for cell in cells if cell):
        return False
    names, below = body[0][1], body[1:]
    below = below[_is_measure_row(below[0][1], below[1:]) :]
    return (
        _is_names(names, below)
        and bool(_filled(names) & _numeric_columns(below))
        and len(_filled(names)) > 1
    )


def _is_measure_row(cells: list[str], body: list[Row]) -> bool:
    """Whether the row gives units of measurement: words above numbers, with gaps or all known."""
    words = {position for position in _filled(cells) if not is_missing(cells[position])}
    others = [row for row in body if row[1] != cells]
    if not body or any(_recurs(cells, position, others) for position in _filled(cells)):
        return False
    numeric, values = _numeric_columns(body), {j for j in words if is_value(cells[j])}
    if (words - values) & numeric and any(_is_serial(j, others) for j in numeric - _filled(cells)):
        return True
    if values:
        return False
    if not _usual_columns(body) <= _filled(cells):
        return bool(_filled(cells) & numeric) and all(
            _MEASURE.fullmatch(cells[j]) for j in words - numeric
        )
    # A control may be written (none) all along its row.
    is_varied = len(set(filter(None, cells))) > 1
    return is_varied and bool(words & numeric) and all(_MEASURE.fullmatch(cells[j]) for j in words)


def _is_serial(position: int, body: list[Row]) -> bool:
    """Whether the column gives each run its own number, from 1 on."""
    texts = {"".join(cells[position : position + 1]) for _, cells in body}
    return len(body) > 2 and texts == set(map(str, range(1, len(body) + 1)))


def _is_data(first: list[str], body: list[Row]) -> bool:
    """Whether the table has no header, so that its first row is a run."""
    if _numbers_the_columns(first, body):
        return False
    others = [row for row in body if row[1] != first]
    return all(is_value(first[j]) or _recurs(first, j, others) for j in _filled(first))


def _numbers_the_columns(first: list[str], body: list[Row]) -> bool:
    """Whether the row is 1, 2, 3, … or 0, 1, 2, …, and goes on past every level under it."""
    names = first[not first[0] :]
    counts = any(names == [str(j + base) for j in range(len(names))] for base in (0, 1))
    if not counts or len(names) < 2 or len(body) < 2:
        return False
    skipped = len(first) - len(names)
    is_index = skipped == 1 and all(row[0] for _, row in body)
    return is_index or (len(names) > 2 and all(names[-1] not in row for _, row in body))


def _has_row_names(header: list[str], body: list[Row]) -> bool:
    """Whether R numbered the rows in a first column that it gave no heading."""
    return any(cells[-1] for _, cells in body) and all(
        len(cells) == len(header) + 1 and cells[0] == str(number)
        for number, (_, cells) in enumerate(body, 1)
    )
