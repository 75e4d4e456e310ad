"""Reports for a terminal, through Rich."""

from __future__ import annotations

import io
import unicodedata
from typing import TYPE_CHECKING

from designalgebra._checks import integer
from designalgebra.display._report import Heading, Table, report_of

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.text import Text


def printable(text: str) -> str:
    """Control characters spelt out, so that a label cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def _text(text: str, style: str = "") -> Text:
    from rich.text import Text

    return Text(printable(text), style=style, overflow="fold")


def _table(table: Table) -> RenderableType:
    import rich.box
    import rich.table

    grid = rich.table.Table(
        box=rich.box.HORIZONTALS if table.header else None,
        show_header=bool(table.header),
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, 1) if table.header else (0, 0, 0, 2),
    )
    for index, alignment in enumerate(table.alignments):
        name = _text(table.header[index] if table.header else "")
        grid.add_column(name, justify="right" if alignment == "r" else "left", overflow="fold")
    for index, row in enumerate(table.rows):
        grid.add_row(*map(_text, row), end_section=index + 1 in table.breaks)
    return grid


def to_rich(value: object) -> RenderableType:
    """A value's report as something that Rich prints."""
    from rich.console import Group

    pieces: list[RenderableType] = []
    follows_heading = True
    for item in report_of(value):
        pieces += [] if follows_heading else [""]
        if isinstance(item, Table):
            pieces.append(_table(item))
        else:
            pieces.append(_text(item.text, "bold") if isinstance(item, Heading) else _text(item))
        follows_heading = isinstance(item, Heading)
    return Group(*pieces)


def to_text(value: object, width: int = 100) -> str:
    """A plan, array, matrix, certificate or analysis as plain text, cut short when large.

    `rich.print(value)` shows the same in a terminal, and Jupyter shows it by itself.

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
