"""Recognising the tables of other tools, which `layouts.toml` describes."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Final, NotRequired, TypeAlias, TypedDict

from designalgebra.algebra._api import Runs
from designalgebra.formats._columns.headings import Role, first_result_column, key, meaning
from designalgebra.formats._columns.responses import is_missing, is_number
from designalgebra.model._api import Units

_MOST_COLUMNS: Final = 4096
"""A wider table is taken for no export, so that writing a wide plan need not check it."""

Cells: TypeAlias = Callable[[int], list[str]]
"""Gives the text in each row of the column at a position."""


class _Entry(TypedDict):
    name: str
    signs: list[dict[str, str]]
    block: NotRequired[str]
    factors: NotRequired[str]
    aside: dict[str, str]


@functools.cache
def _entries() -> list[_Entry]:
    import tomllib
    from importlib.resources import files

    text = files(__package__).joinpath("layouts.toml").read_text(encoding="utf-8")
    return list(tomllib.loads(text)["layout"])


def layout_of(
    headings: Sequence[str], cells: Cells, response: str | None = None
) -> tuple[str, dict[int, Role]] | None:
    """The name of the first layout that fits, and the roles that it gives to some columns."""
    if len(headings) > _MOST_COLUMNS or first_result_column(headings) is not None:
        return None
    table = _Table(headings, cells, response)
    for entry in _entries():
        if any(map(table.has, entry["signs"])):
            return entry["name"], table.roles(entry)
    return None


def unmistakable(headings: list[str], runs: Runs, cells: Cells) -> list[str]:
    """A plan's headings. Every factor's states its role if they would pass for another tool's."""
    if isinstance(runs.blocks, Units) or layout_of(headings, cells) is None:
        return headings
    return [*headings[: runs.has_blocks], *(f"{name} (factor)" for name in runs.names)]


def distinguishing(columns: Mapping[int, Sequence[object]]) -> list[int]:
    """The columns that split the rows, without those that finer ones make needless."""
    kept: list[int] = []
    n_groups = 1
    for position in sorted(columns, key=lambda j: -len(set(columns[j]))):
        n_finer = len(set(zip(*(columns[j] for j in [*kept, position]), strict=True)))
        if n_finer > n_groups:
            kept, n_groups = [*kept, position], n_finer
    return sorted(kept)


class _Table:
    """The columns whose headings do not state a role."""

    def __init__(self, headings: Sequence[str], cells: Cells, response: str | None) -> None:
        self._keys = {j: key(text) for j, text in enumerate(headings) if meaning(text)[0] == text}
        self._column = functools.cache(cells)
        self._response = None if response is None else key(response)

    def has(self, signs: Mapping[str, str]) -> bool:
        if not all(map(self._named, signs)):
            return False  # before any cell is turned into text
        last = -1
        for pattern, content in signs.items():
            later = (j for j in self._named(pattern) if j > last and self._holds(j, content))
            if (found := next(later, None)) is None:
                return False
            last = found
        return True

    def roles(self, entry: _Entry) -> dict[int, Role]:
        blocks = self._named(entry.get("block"))
        aside = {
            position
            for pattern, content in entry["aside"].items()
            for position in self._named(pattern)
            if self._holds(position, content)
        }
        factors = self._named(entry.get("factors"))
        if factors and self._keys[factors[0]].startswith("a"):
            aside |= self._keys.keys() - factors
        needed = distinguishing({position: self._column(position) for position in blocks})
        return dict.fromkeys([*aside, *blocks], Role.BOOKKEEPING) | dict.fromkeys(
            needed, Role.BLOCK
        )

    def _named(self, pattern: str | None) -> list[int]:
        if pattern is None:
            return []
        fits = re.compile(pattern).fullmatch
        return [position for position, name in self._keys.items() if fits(name)]

    def _holds(self, position: int, content: str) -> bool:
        if content == "anything":
            return True
        cells = [text for text in self._column(position) if text]
        if self._keys[position] == self._response or not cells:
            return content in ("response", "measurements")
        if content == "serial":
            return 2 < len(set(cells)) == len(cells) and all(map(str.isdigit, cells))
        if content == "spelling":
            return self._spells_others(position)
        return (
            content == "measurements"
            and self._is_varied(position)
            and not self._has_codes(position)
        )

    def _entries_in(self, position: int) -> list[str]:
        return [text for text in self._column(position) if text and not is_missing(text)]

    def _is_varied(self, position: int) -> bool:
        cells = self._entries_in(position)
        seldom_recur = not cells or 4 * len(set(cells)) > max(12, 3 * len(cells))
        return seldom_recur and all(map(is_number, cells))

    def _has_codes(self, position: int) -> bool:
        """Whole numbers before the response, which count on by ones or have a factor after them."""
        cells = set(self._entries_in(position))
        is_late = any(j < position and name == self._response for j, name in self._keys.items())
        if is_late or not cells or not all(re.fullmatch("[0-9]{1,9}", text) for text in cells):
            return False
        numbers, after = set(map(int, cells)), position + 1
        if 4 * sum(n + 1 in numbers for n in numbers) >= 3 * len(numbers):
            return True
        is_other = after in self._keys and self._keys[after] != self._response
        return is_other and not self._is_varied(after)

    def _spells_others(self, position: int) -> bool:
        cells = self._column(position)
        if not all(re.fullmatch(r"[+\-−0-9aA]+", text) for text in cells):
            return False
        # A spreadsheet shortens the centre point 000 to 0.
        width = max(map(len, cells))
        places = zip(*(text.rjust(width, "0") for text in cells), strict=True)
        others = [self._column(j) for j in self._keys if j != position]
        n_telling = sum(any(_tells(place, other) for other in others) for place in set(places))
        return 2 * n_telling > max(width, 2)


def _tells(signs: Sequence[str], levels: Sequence[str]) -> bool:
    return len(set(levels)) > 1 and len(set(zip(signs, levels, strict=True))) == len(set(signs))
