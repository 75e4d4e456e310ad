"""What a column's heading says about its role, and the headings that a plan is written under."""

import enum
import re
from collections.abc import Collection, Sequence
from typing import Final

from designalgebra.algebra._api import Runs
from designalgebra.formats._tables.cells import is_numeral, texts_of, trimmed, unescaped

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
    """The block's heading if there are blocks, and then the factors'."""
    labels = [frozenset(map(str, levels)) for levels in runs.levels.labels]
    names = texts_of(runs.names, "the header")
    headings = [
        _heading(name, Role.FACTOR, labels[kind])
        for name, kind in zip(names, runs.levels.kinds.tolist(), strict=True)
    ]
    if not runs.has_blocks:
        return headings
    [name] = texts_of([runs.blocks.name], "the header")
    return [_heading(name, Role.BLOCK, headings), *headings]


def _heading(name: str, role: Role, taken: Collection[str]) -> str:
    """The bare name, unless a reader would take it for data or for another kind of column."""
    is_plain = not (is_numeral(name) or name in taken or name in ("+", "-", "∞"))
    return name if is_plain and meaning(name) == (name, role) else f"{name} ({role.value})"
