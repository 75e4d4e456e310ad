"""The column in which a table says how its unit columns nest and cross."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Final, NamedTuple

from designalgebra._checks import listed, shown
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import Runs, unit_columns
from designalgebra.formats._tables.cells import unescaped
from designalgebra.model._api import Units, quoted

STRUCTURE: Final = "unit structure"
POSITION: Final = " position"
"""Ends the heading under which a run sheet says where a row or column is to lie."""

_WRITTEN: Final = re.compile(r"((?:`[^`]*`|[^`])*?)(?: \[keep (.*)\])?", re.DOTALL)
_OPERATOR: Final = re.compile("[/*+:]")


class Structure(NamedTuple):
    """What the column says, and the columns that go with it."""

    formula: str
    kept: str | None
    """A formula for the unit columns that are treatments too."""
    aside: Sequence[int]


def structure_of(runs: Runs) -> str | None:
    """The text of each cell, such as 'block/gen [keep gen]'. Plain blocks need none."""
    if not isinstance(runs.blocks, Units):
        return None
    written = unit_columns(runs)
    kept = [quoted(column.name) for column in runs.blocks.columns if column not in written]
    return runs.blocks.formula + f" [keep {' + '.join(kept)}]" * bool(kept)


def is_reserved(name: str) -> bool:
    """Whether a column of this name could pass for the structure's, or for a position's."""
    return _plain(name) == STRUCTURE or _plain(name).endswith(POSITION)


def _plain(heading: str) -> str:
    # R's read.csv and write.csv turn a space into a point.
    return re.sub(r"[\s_.]+", " ", heading).casefold()


def structure_in(
    headings: Sequence[str], cells: Callable[[int], list[str]], where: str | None
) -> Structure | None:
    """What a table states. A column of that name that holds no formula is an ordinary one.

    If it says different things, that is an error about `where`, unless that is `None`.
    """
    for position in (j for j, text in enumerate(headings) if _plain(text) == STRUCTURE):
        texts = sorted(set(map(unescaped, cells(position))) - {""})
        if texts and all(map(_OPERATOR.search, texts)):
            if len(texts) > 1 and where is not None:
                raise InvalidValueError(
                    f"{where} has several entries under {shown(STRUCTURE)}, "
                    f"{listed(list(map(shown, texts)), 3)}; make them one, or name the units"
                )
            parts = _WRITTEN.fullmatch(texts[0])
            aside = [j for j, heading in enumerate(headings) if is_reserved(heading)]
            return (
                Structure(parts[1], parts[2], aside) if parts else Structure(texts[0], None, aside)
            )
    return None
