"""A table of text, held as one small integer for each cell."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import MAX_CELLS, counted, shown
from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra.formats._source import Source
from designalgebra.formats._tables.cells import trimmed
from designalgebra.model._api import by_first_appearance, default_names

Row: TypeAlias = tuple[int, list[str]]
"""The number of a line, and its cells."""

MAX_ROWS: Final = 2**24
MAX_COLUMNS: Final = 2**20
MAX_DISTINCT_CELLS: Final = 2**24
_BATCH_CELLS: Final = 2**10
"""Few enough that the rows are gone before the garbage collector starts tracing them."""


@attrs.frozen(eq=False)
class Grid:
    """The rows under a header. Cell (i, j) holds `texts[cells[i, j]]`, and text 0 is empty."""

    source: Source
    headings: Sequence[str]
    cells: Codes
    texts: Sequence[str]
    lines: Ints
    lengths: Ints
    """How many cells each row had before it was filled up."""
    delimiter: str = ""
    floats: Collection[str] = ()
    """The texts that a workbook stores as numbers, so that their point is a decimal point."""

    @classmethod
    def of(
        cls, source: Source, header: Sequence[str] | int, rows: Iterable[Row], delimiter: str = ""
    ) -> Grid:
        """From the headings, or the width if there are none. Empty rows are left out."""
        width = header if isinstance(header, int) else len(header)
        source.require_within(width, MAX_COLUMNS, "columns")
        code_of: defaultdict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
        parts, places, n_rows, remaining = [], [], 0, iter(rows)
        while batch := list(itertools.islice(remaining, 1 + _BATCH_CELLS // width)):
            n_rows += len(batch)
            fitted = (row[1] if len(row[1]) == width else _fit(source, row, width) for row in batch)
            flat = map(code_of.__getitem__, itertools.chain.from_iterable(fitted))
            codes = np.fromiter(flat, np.uint32, len(batch) * width)
            parts.append(codes.astype(np.min_scalar_type(len(code_of))).reshape(-1, width))
            places.append(np.array([(line, len(cells)) for line, cells in batch]))
            source.require_within(n_rows, MAX_ROWS, "rows or more")
            source.require_within(n_rows * width, MAX_CELLS, "cells or more")
            source.require_within(len(code_of), MAX_DISTINCT_CELLS, "different cells or more")
        if len(code_of) == 1:
            raise source.error(None, "there are no runs under the header")
        cells, texts = _trimmed_cells(np.concatenate(parts), list(code_of))
        headings = default_names(width) if isinstance(header, int) else header
        lines, lengths = np.concatenate(places).T
        return cls(source, headings, cells, texts, lines, lengths, delimiter)._runs_only()

    def _runs_only(self) -> Grid:
        """Without empty rows, and without the repeated headers of files that were joined."""
        kept = np.asarray(self.cells.any(axis=1))
        first = next((j for j, heading in enumerate(self.headings) if heading), 0)
        if self.headings[first] in self.texts:
            code = self.texts.index(self.headings[first])
            for row in np.flatnonzero(self.cells[:, first] == code):
                kept[row] &= [self.texts[cell] for cell in self.cells[row]] != list(self.headings)
        return self.keeping(kept)

    def keeping(self, kept: Bools) -> Grid:
        """With these rows only."""
        if kept.all():
            return self
        if not kept.any():
            raise self.source.error(None, "there are no runs under the header")
        return attrs.evolve(
            self, cells=self.cells[kept], lines=self.lines[kept], lengths=self.lengths[kept]
        )

    def column(self, position: int) -> tuple[Ints, list[str]]:
        """A code for each row and the text of each code, in order of first appearance."""
        codes, distinct = by_first_appearance(np.ascontiguousarray(self.cells[:, position]))
        return codes, [self.texts[code] for code in distinct]

    def texts_in(self, position: int) -> list[str]:
        """The text in each row."""
        return [self.texts[code] for code in self.cells[:, position].tolist()]

    def rows_where(self, position: int, fits: Callable[[str], object]) -> Bools:
        """Whether each row's text in a column fits."""
        codes, texts = self.column(position)
        return np.array([bool(fits(text)) for text in texts])[codes]

    def first_line(self, codes: Ints, code: int) -> int:
        """Where a code of a column first occurs."""
        return int(self.lines[np.argmax(codes == code)])


def misfit(n_cells: int, width: int) -> str:
    """What is wrong with a row that is too short or too long."""
    return f"the row has {counted(n_cells, 'cell')} where the table has {width}"


def _fit(source: Source, row: Row, width: int) -> list[str]:
    line, cells = row
    for extra in filter(trimmed, cells[width:]):
        raise source.error(line, f"{misfit(len(cells), width)}, so {shown(extra)} is in no column")
    return cells[:width] + [""] * (width - len(cells))


def _trimmed_cells(cells: Codes, raw: list[str]) -> tuple[Codes, list[str]]:
    texts = [trimmed(text) for text in raw]
    if texts == raw:
        return cells, raw
    code_of: dict[str, int] = {}
    recoding = np.array([code_of.setdefault(text, len(code_of)) for text in texts], cells.dtype)
    return recoding[cells], list(code_of)


def without_footer(
    source: Source, rows: Iterable[Row], is_prose: Callable[[list[str]], bool]
) -> Iterator[Row]:
    """The rows up to the prose that ends the file. Prose with a run after it is left in."""
    held: list[Row] = []
    for row in rows:
        if is_prose(row[1]) and len(held) < 1000:
            held.append(row)
            continue
        if held:
            yield from held
            held.clear()
        yield row
    if held:
        source.skip(f"the text from line {held[0][0]} on")
