"""What a search has done so far, kept so that the order in which restarts end does not matter."""

from collections.abc import Iterator
from typing import Final

import attrs

from designalgebra.search._asking.request import Request
from designalgebra.search._outcomes import Outcome
from designalgebra.search._restart import Candidate
from designalgebra.search._schedule import Schedule
from designalgebra.search._walks.walker import Walker

_MOST_UNVALUED: Final = 4
"""Unfinished lifts that are looked at when the time is already up."""


@attrs.define
class Ledger:
    """The restarts under way, and each plan that beat those of all earlier restarts.

    Ctrl-C can strike between any two statements, so each leaves the ledger fit to save.
    """

    request: Request
    schedule: Schedule
    begun: int = 0
    under_way: dict[int, Walker | None] = attrs.Factory(dict)
    records: list[Candidate] = attrs.Factory(list)
    _proofs: dict[Candidate, bool] = attrs.Factory(dict)
    by_profiles: bool = attrs.field(default=False, kw_only=True)
    """Whether each record is tried against the profile bound too."""

    def outcome(self, found: Candidate) -> Outcome:
        """The candidate as a plan, for the exact checks."""
        return Outcome(self.request, found.standing, found.origin, found.initial)

    def enter(self, index: int, reached: Walker | Candidate | None) -> None:
        """Take in where a burst ended."""
        if isinstance(reached, Walker):
            self.under_way[index] = reached
            return
        if reached is not None:
            self.offer(reached)
        del self.under_way[index]

    def offer(self, new: Candidate) -> None:
        """Keep a finished restart's plan, unless an earlier restart did as well."""
        earlier = [old for old in self.records if old.index <= new.index]
        if (not earlier or new.standing > earlier[-1].standing) and self.outcome(new).is_allowed:
            later = [
                old for old in self.records if old.index > new.index and old.standing > new.standing
            ]
            self.records = [*earlier, new, *later]

    def waiting(self, limit: int | None) -> Iterator[int]:
        """The restarts under way below `limit`, then new ones, each begun as it is asked for."""
        yield from (index for index in sorted(self.under_way) if limit is None or index < limit)
        while limit is None or self.begun < limit:
            self.under_way[self.begun] = None
            self.begun += 1
            yield self.begun - 1

    def proved(self) -> Candidate | None:
        """The earliest plan that is proved optimal."""
        for record in self.records:
            if record.standing.value >= self.schedule.target or self.by_profiles:
                if record not in self._proofs:
                    self._proofs[record] = self.outcome(record).is_proved(
                        by_profiles=self.by_profiles
                    )
                if self._proofs[record]:
                    return record
        return None

    def limit(self, restarts: int | None) -> int | None:
        """How many restarts can still affect the result."""
        proved = self.proved()
        if proved is None:
            return restarts
        # With a set number of restarts an earlier one may also reach the bound, and would win.
        return 0 if restarts is None else min(restarts, proved.index)

    def n_finished(self) -> int:
        """How many of the restarts that count have run to their end."""
        proved = self.proved()
        end = proved.index + 1 if proved else self.begun
        return end - sum(index < end for index in self.under_way)

    def best_value(self) -> float:
        """The best value in sight, for the progress bar."""
        finished = self.records[-1].standing.value if self.records else 0.0
        return max([finished, *(walker.record for _, walker in self._walkers(valued=True))])

    def is_empty(self) -> bool:
        """Whether no burst has come back yet."""
        return self.begun == len(self.under_way) and not any(self.under_way.values())

    def best(self) -> Candidate | None:
        """The result. Restarts that were cut short count with what they had reached."""
        if proved := self.proved():
            return proved
        valued = sorted(self._walkers(valued=True), key=lambda pair: -pair[1].record)
        unvalued = list(self._walkers(valued=False))
        cut_short = (
            self.schedule[index].candidate(walker)
            for index, walker in [*valued[:1], *unvalued[:_MOST_UNVALUED]]
        )
        candidates = [
            *self.records[-1:],
            *(found for found in cut_short if found and self.outcome(found).is_allowed),
        ]
        return max(candidates, key=lambda candidate: candidate.standing, default=None)

    def _walkers(self, *, valued: bool) -> Iterator[tuple[int, Walker]]:
        """Those whose record is the value of a whole plan, or the others."""
        for index, walker in self.under_way.items():
            if walker:
                is_whole = self.schedule[index].stage(walker.initial) is self.schedule.problem
                if (is_whole and walker.record > 0) == valued:
                    yield index, walker
