"""The time and the nodes that a proof or a search may use."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import attrs

from designalgebra._checks import real, shown
from designalgebra._errors import InvalidValueError


class OutOfBudget(Exception):
    """Unwinds the search."""


@attrs.define
class SearchBudget:
    """What may be used, and what has been. With no limit on time, no clock decides anything."""

    seconds: float = math.inf
    max_nodes: float = math.inf
    report: Callable[[float, str], None] = lambda used, note: None
    nodes: float = 0
    _started: float = attrs.field(factory=time.monotonic)

    @property
    def seconds_left(self) -> float:
        return self.seconds - (time.monotonic() - self._started)

    def share(self, fraction: float, max_nodes: float = math.inf) -> SearchBudget:
        """So much of the time that is left, for one step. The whole is what gets reported."""

        def report(used: float, note: str) -> None:
            self.report(
                1 - self.seconds_left / self.seconds if self.seconds < math.inf else 0, note
            )

        return SearchBudget(fraction * self.seconds_left, max_nodes, report)

    def check(self) -> None:
        """End the search if its time is up."""
        elapsed = time.monotonic() - self._started
        if elapsed >= self.seconds:
            raise OutOfBudget
        used = max(elapsed / self.seconds, self.nodes / max(1, self.max_nodes))
        self.report(used, f"{self.nodes:,.0f} nodes")

    def spend_node(self, count: float = 1) -> None:
        self.check()
        if self.nodes + count > self.max_nodes:
            raise OutOfBudget
        self.nodes += count


def read_seconds(seconds: object) -> float:
    """A user's limit on time."""
    if not (limit := real(seconds, "seconds")) >= 0:
        raise InvalidValueError(f"seconds must be a float from 0 to math.inf, not {shown(seconds)}")
    return limit
