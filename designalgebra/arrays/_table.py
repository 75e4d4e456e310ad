"""The one table of constructions, and the search through it for a size."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator

import attrs

from designalgebra._errors import InvalidValueError, UnknownNameError
from designalgebra.arrays._bounds import divides_rows
from designalgebra.arrays._routes import ANY_NUMBER, Construction, Route, Size
from designalgebra.arrays._rules.difference import DIFFERENCE_CONSTRUCTIONS
from designalgebra.arrays._rules.hadamard import HADAMARD_CONSTRUCTIONS
from designalgebra.arrays._rules.orthogonal import ORTHOGONAL_CONSTRUCTIONS

BUILT_IN = (*HADAMARD_CONSTRUCTIONS, *ORTHOGONAL_CONSTRUCTIONS, *DIFFERENCE_CONSTRUCTIONS)


@attrs.frozen(eq=False)
class Table:
    """Constructions in the order in which they are tried.

    A table never changes: adding a construction makes another. Every cache has the table in its
    key, so none can go stale.
    """

    rows: tuple[Construction, ...]

    def routes(self, size: Size) -> Iterator[Route]:
        """Every way to reach a size without stacking."""
        if size.n_rows < 1 or not divides_rows(size):
            return
        for row in self.rows:
            if row.kind == size.kind:
                for step in row._rule(size, self.widest):
                    yield Route(size, row.name, row.citation, step)

    def first(self, size: Size, n_columns: int) -> Route | None:
        """The earliest route with enough columns."""
        return next((route for route in self.routes(size) if route.width >= n_columns), None)

    def widest(self, size: Size) -> Route | None:
        """The earliest of the routes with the most columns."""
        return _widest(self, size)


@functools.lru_cache(maxsize=2**16)
def _widest(table: Table, size: Size) -> Route | None:
    best = None
    for route in table.routes(size):
        if best is None or route.width > best.width:
            best = route
        if best.width >= _saturated_width(size):
            break
    return best


def _saturated_width(size: Size) -> int:
    """No array is wider, so the search may stop here."""
    if size.kind != "orthogonal_array":
        return size.n_rows
    return ANY_NUMBER if size.strength == 1 else (size.n_rows - 1) // (size.s - 1)


_LOCK = threading.Lock()
_current = Table(BUILT_IN)


def current_table() -> Table:
    """The table in force. One request uses one table from start to end."""
    return _current


def add_row(added: Construction) -> None:
    """Put in force a table that tries this construction first."""
    global _current
    with _LOCK:
        if any((row.kind, row.name) == (added.kind, added.name) for row in _current.rows):
            raise InvalidValueError(
                f"the table already has a {added.kind} construction {added.name!r}"
            )
        _current = Table((added, *_current.rows))


def remove_row(removed: Construction) -> None:
    """Put in force a table without this construction."""
    global _current
    with _LOCK:
        if removed in BUILT_IN:
            raise InvalidValueError(f"{removed.name!r} is built in, and stays in the table")
        if removed not in _current.rows:
            raise UnknownNameError(f"{removed.name!r} is not in the table")
        _current = Table(tuple(row for row in _current.rows if row != removed))
