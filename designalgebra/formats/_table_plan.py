"""The plan in a table of text, with the checks that keep a slip from passing as a level."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from typing import Final

import numpy as np

from designalgebra._checks import counted, listed, shown
from designalgebra._ndarrays import Ints
from designalgebra.algebra._groups import GroupLike
from designalgebra.algebra._plan import Plan
from designalgebra.formats._assembly import Column, assemble
from designalgebra.formats._cells import is_numeral, labels_of
from designalgebra.formats._choice import Choice, Request, choose, first_result_column
from designalgebra.formats._grid import Grid
from designalgebra.formats._headings import RUN_ORDER, Role, key, meaning
from designalgebra.formats._responses import is_number
from designalgebra.formats._workbook import NO_RESULT

_SPREADSHEET_ERROR: Final = re.compile(rf"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)|{NO_RESULT}")
_PLAIN_PUNCTUATION: Final = str.maketrans("‘’“”–—−", "''\"\"---")


def choose_in(grid: Grid, request: Request) -> Choice:
    """The columns to read, checked to be whole."""
    source, is_filled = grid.source, np.asarray(grid.cells.any(axis=0))
    choice = choose(grid.headings, request, str(source.path), lambda j: not is_filled[j])
    names = Counter(choice.names[position] for position in choice.factors)
    for name in (name for name, count in names.items() if count > 1):
        raise source.error(None, f"the header has {names[name]} columns called {shown(name)}")
    _require_whole_rows(grid, choice)
    if first_result_column(grid.headings) is not None:
        _require_numbered_runs(grid)
    elif request.factors is None:
        _account_for_other_columns(grid, choice)
    return choice


def _require_whole_rows(grid: Grid, choice: Choice) -> None:
    """A short row may lack notes, or a last response if its other cells are in their places."""
    needed = [
        position
        for position, heading in enumerate(grid.headings[: first_result_column(grid.headings)])
        if heading and meaning(heading)[1] is not Role.BOOKKEEPING and grid.cells[:, position].any()
    ]
    is_short = grid.lengths <= max(needed, default=-1)
    if not grid.delimiter or not is_short.any():
        return
    if choice.response == needed[-1]:
        is_broken = grid.lengths <= max(needed[:-1], default=-1)
        for position in [*choice.block, *choice.factors]:
            cells = grid.cells[:, position]
            is_broken |= is_short & ~np.isin(cells, cells[~is_short])
        is_short = is_broken
    for row in np.flatnonzero(is_short):
        cells_found = counted(int(grid.lengths[row]), "cell")
        cause = f"the row has {cells_found} where the table has {len(grid.headings)}"
        raise grid.source.error(int(grid.lines[row]), cause)


def _require_numbered_runs(grid: Grid) -> None:
    """In a sheet, a row of units or totals shows itself by having no place in the order."""
    codes, texts = grid.column(list(map(key, grid.headings)).index(key(RUN_ORDER)))
    for code, text in enumerate(texts):
        if text and not is_number(text):
            cause = f"this row is not a run: its {RUN_ORDER} is {shown(text)}"
            raise grid.source.error(grid.first_line(codes, code), cause)


def _account_for_other_columns(grid: Grid, choice: Choice) -> None:
    source, left_out = grid.source, []
    for position in sorted(
        set(range(len(grid.headings))) - {*choice.block, *choice.factors, choice.response}
    ):
        cells = grid.cells[:, position]
        if grid.headings[position]:
            left_out.append(shown(grid.headings[position]))
        elif cells.any():
            is_index = not any(grid.headings[:position]) and len(np.unique(cells)) == len(cells)
            if cells.all() and not is_index:
                cause = f"column {position + 1} has values but no name in the header"
                raise source.error(int(grid.lines[0]), cause)
            left_out.append(f"column {position + 1}")
    if left_out:
        source.log.info("%s: left out %s", source.path, listed(left_out))


def plan_in(grid: Grid, choice: Choice, over: GroupLike | None, decimal: str | None) -> Plan:
    """The plan of the chosen columns."""
    source = grid.source
    decimal_comma = decimal == "," or (decimal is None and grid.delimiter == ";")
    unreplicated = []

    def column(position: int) -> Column:
        codes, texts = grid.column(position)
        name = shown(choice.names[position])
        if "" in texts:
            line = grid.first_line(codes, texts.index(""))
            raise source.error(line, f"column {name} is empty here, and every run needs a level")
        labels = labels_of(texts, decimal_comma=decimal_comma)
        if len(texts) > max(12, 0.75 * len(codes)):
            unreplicated.append(name)
        if any(isinstance(label, str) for label in labels):
            _check_text_labels(grid, name, codes, texts)
        return Column(codes, labels)

    plan = assemble(choice, column, over)
    if unreplicated:
        source.log.warning(
            "%s: nearly every run has its own level of %s; to leave a column out, name the factors",
            *(source.path, listed(unreplicated)),
        )
    return plan


def _check_text_labels(grid: Grid, name: str, codes: Ints, texts: list[str]) -> None:
    """Every different text is a level of its own, so point out those that look like slips."""
    source, counts = grid.source, np.bincount(codes).tolist()
    for code, text in enumerate(texts):
        if _SPREADSHEET_ERROR.fullmatch(text):
            cause = f"column {name} has {shown(text)} in place of a level"
            raise source.error(grid.first_line(codes, code), cause)

    def warn(code: int, doubt: str) -> None:
        line = grid.first_line(codes, code)
        source.log.warning(
            "%s, line %d: %s in column %s counts as a level of its own, %s",
            *(source.path, line, shown(texts[code]), name, doubt),
        )

    code_of: dict[str | float, int] = {}
    for code, text in enumerate(texts):
        if grid.delimiter and "\n" in text and grid.delimiter in text:
            return warn(code, "but a stray quotation mark may have joined rows")
        twin = code_of.setdefault(_likeness(text), code)
        # Genotypes such as Aa and aa differ in case alone, and are replicated alike.
        if twin != code and (len(text) > 2 or counts[twin] != counts[code]):
            rarer, other = sorted((code, twin), key=counts.__getitem__)
            return warn(rarer, f"apart from {shown(texts[other])}")
    words = [code for code, text in enumerate(texts) if not is_numeral(text) and text != "∞"]
    if len(words) == 1 == counts[words[0]] and 2 < len(texts) < len(codes):
        warn(words[0], "though the others are numbers")
    return None


def _likeness(text: str) -> str | float:
    """Equal for 'High' and 'high', and for 0.5 and 0.50."""
    plain = unicodedata.normalize("NFKC", text).casefold().translate(_PLAIN_PUNCTUATION)
    return float(plain.replace(",", ".")) if is_numeral(plain) else " ".join(plain.split())
