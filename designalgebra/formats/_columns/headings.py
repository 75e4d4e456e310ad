"""What a column's heading says about its role, and the headings that a plan is written under."""

import enum
import re
from collections.abc import Collection, Sequence
from typing import Final

from designalgebra.algebra._api import Runs, unit_columns
from designalgebra.formats._columns.structure import STRUCTURE, is_reserved
from designalgebra.formats._tables.cells import is_value, texts_of, trimmed, unescaped
from designalgebra.model._api import Units

RUN_ORDER: Final = "run order"
STANDARD_ORDER: Final = "standard order"
RANDOM_SEED: Final = "random seed"
NOTES: Final = "notes"


class Role(enum.Enum):
    """What a column is, unless the user says otherwise."""

    BLOCK = "block"
    FACTOR = "factor"
    BOOKKEEPING = "bookkeeping"


def key(name: str) -> str:
    """What is left of a name when letter case, spaces and underscores do not count."""
    return re.sub(r"[\s_]+", "", trimmed(name).casefold())


REMARKS: Final = frozenset([NOTES, "remarks", "comments"])
_BOOKKEEPING: Final = REMARKS.union(map(key, [RUN_ORDER, STANDARD_ORDER, "std order", RANDOM_SEED]))
_MARKED: Final = re.compile(r"(.*\S) \((block|factor)\)", re.IGNORECASE | re.DOTALL)


def meaning(heading: str) -> tuple[str, Role]:
    """The name and role of a column. `day (block)` and `block (factor)` state their roles."""
    name = unescaped(heading)
    if marked := _MARKED.fullmatch(name):
        return marked[1], Role.BLOCK if key(marked[2]) == "block" else Role.FACTOR
    if key(name) == "block":
        return name, Role.BLOCK
    return name, Role.BOOKKEEPING if key(name) in _BOOKKEEPING else Role.FACTOR


def first_result_column(headings: Sequence[str]) -> int | None:
    """Where the responses and notes begin, if these are the headings of a run sheet."""
    keys = [key(heading) for heading in headings]
    if key(RUN_ORDER) not in keys or key(RANDOM_SEED) not in keys:
        return None
    seed = keys.index(key(RANDOM_SEED))
    is_laid_out = keys.index(key(RUN_ORDER)) < seed - 2 and keys[seed - 1] == key(STANDARD_ORDER)
    return seed + 1 if is_laid_out else None


def headings_of(runs: Runs) -> list[str]:
    """Those of the block or other unit columns, of the factors, and of any structure."""
    labels = [frozenset(map(str, levels)) for levels in runs.levels.labels]
    names, is_structured = texts_of(runs.names, "the header"), isinstance(runs.blocks, Units)
    headings = [
        _heading(name, Role.FACTOR, labels[kind], is_structured)
        for name, kind in zip(names, runs.levels.kinds.tolist(), strict=True)
    ]
    units = texts_of([column.name for column in unit_columns(runs)], "the header")
    taken = names if is_structured else headings
    units = [_heading(name, Role.BLOCK, taken, is_structured) for name in units]
    return [*units, *headings, *[STRUCTURE] * is_structured]


def _heading(name: str, role: Role, taken: Collection[str], is_structured: bool) -> str:
    """The bare name, unless a reader would take it for data or for another kind of column."""
    is_plain = not (is_value(name) or name in taken)
    is_plain &= not (is_reserved(name) if is_structured else key(name) == key(STRUCTURE))
    # The structure names its unit columns, so they need no mark.
    roles = (role, Role.FACTOR) if is_structured else (role,)
    is_plain &= meaning(name) in [(name, own) for own in roles]
    return name if is_plain else f"{name} ({role.value})"
