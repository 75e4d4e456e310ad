"""The answer to a request for an array: a route, a proof that none exists, or neither."""

import bisect
import enum
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, Protocol, TypeVar

import attrs
import numpy as np

from designalgebra._checks import MAX_CELLS, MAX_ORDER, integer, within_limit
from designalgebra._errors import DesignError, ImpossibleError, LimitError, NoConstructionError
from designalgebra._ndarrays import code_type
from designalgebra.arrays._bounds import divides_rows, obstacle
from designalgebra.arrays._identities import require_checkable
from designalgebra.arrays._routes import Route, Size, Step
from designalgebra.arrays._rules.stacking import find_route, nearest_rows, widest_route
from designalgebra.arrays._table import Table


class Existence(enum.Enum):
    """Whether an array can be had. Only `BUILDABLE` is true in an `if`.

    Attributes:
        BUILDABLE: A construction here gives it, within the limits on size.
        IMPOSSIBLE: A theorem rules it out.
        UNKNOWN: Nothing here builds it or rules it out, though the literature may. An array
            that is past the limits on size is unknown too.

    Examples:
        >>> from designalgebra import array_existence, hadamard
        >>> [array_existence(hadamard, n).name for n in (664, 666, 668)]
        ['BUILDABLE', 'IMPOSSIBLE', 'UNKNOWN']
    """

    BUILDABLE = "buildable"
    IMPOSSIBLE = "impossible"
    UNKNOWN = "unknown"

    def __bool__(self) -> bool:
        return self is Existence.BUILDABLE

    def __str__(self) -> str:
        return str(self.value)


class Recipe(Protocol):
    """A way to build what was asked for."""

    @property
    def name(self) -> str: ...

    @property
    def citation(self) -> str: ...

    def lines(self) -> Iterator[str]: ...


_Recipe_co = TypeVar("_Recipe_co", bound=Recipe, covariant=True)


@attrs.frozen
class Answer(Generic[_Recipe_co]):
    """A route, or else the kind of error that building raises, and why.

    The nearest sizes cost a search, which a plain question of existence does without.
    """

    label: str
    route: _Recipe_co | None = None
    error: type[DesignError] = NoConstructionError
    reason: str = ""
    nearest: Callable[[], Iterable[str]] = tuple

    @property
    def existence(self) -> Existence:
        if self.route:
            return Existence.BUILDABLE
        return Existence.IMPOSSIBLE if self.error is ImpossibleError else Existence.UNKNOWN

    def message(self, nearest: Iterable[str]) -> str:
        """Why there is no route, on one line."""
        if self.error is ImpossibleError:
            return f"{self.label} is impossible: {self.reason}"
        if self.error is LimitError:
            return f"{self.label} is too large: {self.reason}"
        sizes = ", ".join(nearest)
        return f"no construction here builds {self.label}{sizes and f'; the nearest: {sizes}'}"

    def required(self) -> _Recipe_co:
        """The route, or the error."""
        if self.route is None:
            raise self.error(self.message(self.nearest()))
        return self.route


def level_count(s: object) -> int:
    """The number of levels of an array, checked."""
    count = integer(s, "the number of levels", least=2)
    within_limit(count, MAX_ORDER, f"an array with {count} levels", "group elements")
    return count


def shape(n_rows: object, n_columns: object) -> tuple[int, int]:
    """The shape of an array, checked."""
    return (
        integer(n_rows, "the number of rows", least=1),
        integer(n_columns, "the number of columns", least=1),
    )


def _excess(size: Size, n_columns: int) -> str | None:
    """The limit that building and checking would pass, if any."""
    try:
        require_checkable(size, n_columns)
    except LimitError as error:
        return str(error)
    return None


def buildable_width(table: Table, size: Size) -> int:
    """The most columns that have a route and stay within the limits; 0 if there are none."""
    if not divides_rows(size) or size.n_rows > MAX_CELLS:
        return 0
    route = widest_route(table, size)
    widths = range(1, route.width + 1 if route else 1)
    return bisect.bisect(widths, False, key=lambda width: bool(_excess(size, width)))


def _nearest(
    table: Table, size: Size, n_columns: int, label: Callable[[Size, int], str]
) -> Iterable[str]:
    sizes = [
        (size.with_rows(n), n if size.kind == "hadamard" else n_columns)
        for n in nearest_rows(table, size, n_columns)
    ]
    if size.kind != "hadamard" and (width := buildable_width(table, size)):
        sizes.insert(0, (size, width))
    return [label(*near) for near in sizes if not _excess(*near)]


def answer(
    table: Table, size: Size, n_columns: int, label: Callable[[Size, int], str] = Size.label
) -> Answer[Route]:
    """Decide a request without building anything. `label` names the sizes in messages."""
    name = label(size, n_columns)
    if reason := obstacle(size, n_columns):
        return Answer(name, error=ImpossibleError, reason=reason)
    if reason := _excess(size, n_columns):
        return Answer(name, error=LimitError, reason=reason)
    # Strength 1 alone would be met by one column repeated, which serves nobody.
    is_weak = size.strength == 1 and n_columns > 1
    better = table.first(size._replace(strength=2), n_columns) if is_weak else None
    route = better or find_route(table, size, n_columns)
    return Answer(name, route, nearest=lambda: _nearest(table, size, n_columns, label))


def zero_column(label: str, size: Size) -> Answer[Route]:
    """One column has no pairs to balance, so it exists with any number of rows."""
    if reason := _excess(size, 1):
        return Answer(label, error=LimitError, reason=reason)
    step = Step(1, lambda m: np.zeros((size.n_rows, m), dtype=code_type(size.s)))
    return Answer(label, Route(size, "zero column", "", step))
