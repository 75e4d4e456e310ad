"""An allowance of work, for a caller that would rather have no answer than wait for one.

Each costly step states its price before it starts. Prices follow from sizes and not from a clock,
so the same questions are answered on every machine. Outside an allowance nothing is refused.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Final

_MOST_CELLS: Final = 12_000_000
"""Entries of one array of int64. A step holds several copies."""

_STEPS_LEFT: Final = ContextVar[float | None]("steps left", default=None)


class OutOfWork(Exception):
    """The allowance is spent. Not a `LimitError`, which is caught to give a weaker answer."""


@contextmanager
def allowance(steps: float | None) -> Iterator[None]:
    """Within it, work of more than so many steps in all raises `OutOfWork`."""
    token = _STEPS_LEFT.set(steps)
    try:
        yield
    finally:
        _STEPS_LEFT.reset(token)


def side_allowance(steps: float) -> AbstractContextManager[None]:
    """For work that is not to use up the allowance in force. Outside one, nothing is refused."""
    return allowance(None if _STEPS_LEFT.get() is None else steps)


def spend(steps: float, cells: int = 0) -> None:
    """Pay for work that is about to start: a step is about a nanosecond of one core."""
    if (left := _STEPS_LEFT.get()) is not None:
        if steps > left or cells > _MOST_CELLS:
            raise OutOfWork
        _STEPS_LEFT.set(left - steps)
