"""What a value has to say, apart from how it is printed: headings, paragraphs and tables."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import attrs

from designalgebra._checks import shown
from designalgebra._display_hooks import Displayable, Typeset
from designalgebra._errors import InvalidTypeError


@attrs.frozen
class Heading:
    """The title of what follows."""

    text: str


@attrs.frozen
class Table:
    """Cells of plain text. Each printer escapes them in its own way."""

    header: Sequence[str]
    """Empty for a table of facts, whose first column names them."""
    rows: Sequence[Sequence[str]]
    align: str = "l"
    """'l' or 'r' for each column; the last letter serves for all further columns."""
    breaks: frozenset[int] = frozenset()
    """The rows that begin a new group, with a rule above them."""

    @property
    def alignments(self) -> str:
        """One letter for every column."""
        width = len(self.header or self.rows[0])
        return self.align.ljust(width, self.align[-1])[:width]


Report: TypeAlias = list[Heading | Table | str]
"""A string is a paragraph. It is a list because a string itself would pass for a sequence."""

Reportable: TypeAlias = Displayable | Typeset | Report
"""What the printers take."""


@functools.singledispatch
def report_of(value: object) -> Report:
    """The report of a value. Each kind of value registers its own, in a module of its own."""
    raise InvalidTypeError(f"{shown(value)} is not a value that designalgebra can display")


@report_of.register(list)
def _already_a_report(report: Report) -> Report:
    if not all(isinstance(item, Heading | Table | str) for item in report):
        return report_of.dispatch(object)(report)
    return report


def pieces(
    value: Reportable,
    *,
    heading: Callable[[str], str],
    paragraph: Callable[[str], str],
    table: Callable[[Table], str],
) -> Iterator[str]:
    """A value's report through one printer's three functions."""
    for item in report_of(value):
        if isinstance(item, Table):
            yield table(item)
        else:
            yield heading(item.text) if isinstance(item, Heading) else paragraph(item)


def number(value: float, digits: int = 6) -> str:
    """A float to so many significant digits, with no trailing zeros and no minus zero."""
    return f"{value + 0.0:.{digits}g}"
