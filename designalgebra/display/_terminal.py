"""Reports for a terminal, through Rich."""

from __future__ import annotations

import io
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Final

import attrs

from designalgebra._checks import integer
from designalgebra.display._report import Heading, Reportable, Table, report_of

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
    from rich.text import Text

_GAP: Final = 2
_NARROWEST_PROSE: Final = 16


def printable(text: str) -> str:
    """Control characters spelt out, so that a label cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def _text(text: str, style: str = "") -> Text:
    from rich.text import Text

    return Text(printable(text), style=style, overflow="fold")


@attrs.frozen
class _Fitted:
    """A table that goes on in further panels if it is too wide, so that no number is broken."""

    table: Table

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        from rich.cells import cell_len

        table, width = self.table, options.max_width
        if not table.header:
            yield _panel(table, range(len(table.alignments)), ())
            return
        columns = zip(table.header, *table.rows, strict=True)
        widths = [max(cell_len(printable(cell)) for cell in cells) for cells in columns]
        # Prose may wrap, and so must whatever is too wide to stand beside the first column.
        most = {"l": min(_NARROWEST_PROSE, (width - _GAP) // 2), "r": (width - _GAP) // 2}
        least = [min(own, most[side]) for own, side in zip(widths, table.alignments, strict=True)]
        unbroken = {column for column, own in enumerate(widths) if own == least[column]}
        for number, shown in enumerate(_side_by_side(least, width)):
            yield from [""] * (number > 0)
            yield _panel(table, shown, unbroken)


def _side_by_side(widths: Sequence[int], line: int) -> Iterator[list[int]]:
    """As many columns as fit a line, each time beside the first."""
    columns, used = [0], widths[0]
    for column, width in enumerate(widths[1:], 1):
        if used + _GAP + width > line:
            yield columns
            columns, used = [0], widths[0]
        columns.append(column)
        used += _GAP + width
    yield columns


def _panel(table: Table, columns: Sequence[int], unbroken: Collection[int]) -> RenderableType:
    import rich.box
    import rich.table

    grid = rich.table.Table(
        box=rich.box.HORIZONTALS if table.header else None,
        show_header=bool(table.header),
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, _GAP - bool(table.header)),  # a box takes one place itself
    )
    alignments = table.alignments
    for column in columns:
        grid.add_column(
            _text(table.header[column] if table.header else ""),
            justify="right" if alignments[column] == "r" else "left",
            overflow="fold",
            no_wrap=column in unbroken,
        )
    for index, row in enumerate(table.rows):
        grid.add_row(*(_text(row[j]) for j in columns), end_section=index + 1 in table.breaks)
    return grid


def to_rich(value: Reportable) -> RenderableType:
    """A value's report as something that Rich prints."""
    from rich.console import Group

    pieces: list[RenderableType] = []
    follows_heading = True
    for item in report_of(value):
        pieces += [] if follows_heading else [""]
        if isinstance(item, Table):
            pieces.append(_Fitted(item))
        else:
            pieces.append(_text(item.text, "bold") if isinstance(item, Heading) else _text(item))
        follows_heading = isinstance(item, Heading)
    return Group(*pieces)


def to_text(value: Reportable, width: int = 100) -> str:
    """A plan, array, matrix, certificate or analysis as plain text, cut short when large.

    `rich.print(value)` shows the same in a terminal, and Jupyter shows it by itself.

    Args:
        value: What to show.
        width: The characters in a line, at least 20. A wider table goes on below.

    Examples:
        >>> from designalgebra import families
        >>> print(to_text(families.three_level_potb().c_matrix["A1"]))
        3 × 3 information matrix of rank 2
            0   1   2
        ─────────────
        0   2  -1  -1
        1  -1   2  -1
        2  -1  -1   2
    """
    from rich.console import Console

    buffer = io.StringIO()
    width = integer(width, "the width", least=20)
    Console(file=buffer, width=width, color_system=None, force_jupyter=False).print(to_rich(value))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
