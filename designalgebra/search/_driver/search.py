"""One run of the restarts, with its clock, its progress bar and its checkpoint."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import counted, integer, real, shown, within_limit
from designalgebra._errors import FileAccessError, InvalidTypeError, InvalidValueError
from designalgebra._files import as_path
from designalgebra._progress import progress_bar
from designalgebra.optimality._api import connected_plan
from designalgebra.search._driver.checkpoint import Checkpoint
from designalgebra.search._driver.ledger import Ledger
from designalgebra.search._driver.workers import (
    MAX_WORKERS,
    Workers,
    WorkersFailedError,
    warm_up,
    warn,
)
from designalgebra.search._outcomes import Outcome
from designalgebra.search._restart import walk_of
from designalgebra.search._result import Stop
from designalgebra.search._walks.walker import Walker

_DEFAULT_SECONDS: Final = 5.0
_FIRST_ANSWER_SECONDS: Final = 7.5
_LEAST_SECONDS: Final = 0.5
"""Without a limit from the user, compiling shortens the search, but not below this."""

_GRACE_SECONDS: Final = 0.5
_SAVE_SECONDS: Final = 5.0
_SLOW_START_SECONDS: Final = 1.2


@attrs.frozen
class Effort:
    """How long to search, and where."""

    seconds: float
    restarts: int | None
    executor: Executor | None
    workers: int | None
    is_default: bool = False
    """Whether the user set no limit at all."""

    @classmethod
    def checked(
        cls, seconds: object, restarts: object, executor: object, workers: object
    ) -> Effort:
        if executor is not None and not isinstance(executor, Executor):
            raise InvalidTypeError(
                f"executor must be a concurrent.futures executor, not {shown(executor)}; "
                "for Dask, pass client.get_executor()"
            )
        n_restarts = None if restarts is None else integer(restarts, "restarts", least=1)
        n_workers = None if workers is None else integer(workers, "workers", least=1)
        within_limit(n_workers or 0, MAX_WORKERS, "the search", "workers")
        default = _DEFAULT_SECONDS if restarts is None else math.inf
        limit = default if seconds is None else real(seconds, "seconds")
        if not limit > 0:
            raise InvalidValueError(f"seconds must be above 0, not {shown(seconds)}")
        return cls(limit, n_restarts, executor, n_workers, seconds is None and restarts is None)


class Search:
    """Runs the schedule of a ledger. `spent` is the time that has already gone."""

    def __init__(self, ledger: Ledger, effort: Effort, spent: float) -> None:
        self._ledger, self._effort, self._problem = ledger, effort, ledger.schedule.problem
        self._began = self._saved = time.monotonic() - spent
        self._checkpoint: Checkpoint | None = None
        self._was_saved = True

    @property
    def seconds(self) -> float:
        """The time so far, without that of compiling."""
        return time.monotonic() - self._began

    def resume(self, path: object) -> None:
        """Load the file, and save at once, so that a path that cannot be written fails early."""
        checkpoint = Checkpoint(as_path(path), self._ledger)
        with self._clock_stopped():
            checkpoint.load()
        checkpoint.save()
        self._checkpoint, self._saved = checkpoint, time.monotonic()

    def _save(self) -> None:
        """A failure does not end the search: the plans are still here, and the disk may return."""
        try:
            if self._checkpoint:
                self._checkpoint.save()
            self._was_saved = True
        except FileAccessError as error:
            if self._was_saved:
                warn(f"the checkpoint is not being saved: {error}")
            self._was_saved = False
        self._saved = time.monotonic()

    @contextmanager
    def _clock_stopped(self) -> Iterator[None]:
        stopped = time.monotonic()
        try:
            yield
        finally:
            self._began += time.monotonic() - stopped

    def run(self, *, progress: bool) -> Stop:
        """Search until there is a reason to stop, and return it."""
        effort, is_ready, asked = self._effort, False, self._began
        try:
            with progress_bar("searching", 1, enabled=progress) as report:
                with self._clock_stopped(), _explaining_a_wait(report):
                    warm_up(effort.executor, self._ledger.schedule)
                is_ready = True
                deadline = self._began + effort.seconds
                if effort.is_default and effort.executor is None:
                    soonest = time.monotonic() + _LEAST_SECONDS
                    deadline = min(deadline, max(asked + _FIRST_ANSWER_SECONDS, soonest))
                with Workers.of(effort.executor, effort.workers) as workers:
                    is_done = workers.run(
                        self._ledger, effort.restarts, deadline, lambda: self._tick(report)
                    )
        except KeyboardInterrupt:
            if not is_ready and not self._ledger.begun:
                raise
            return "interrupt"
        except WorkersFailedError as error:
            if not is_ready and not self._ledger.begun:
                raise InvalidValueError(f"the workers cannot start the search: {error}") from error
            warn(f"the search ends with the best plan so far, since its workers failed: {error}")
            return "failure"
        finally:
            self._save()
        return "restarts" if is_done else "time"

    def _tick(self, report: Callable[[float, str], None]) -> None:
        finished, value = self._ledger.n_finished(), self._ledger.best_value()
        best = f"{self._problem.criterion} = {value:.6g}" if value else "no plan yet"
        shares = self.seconds / self._effort.seconds, finished / (self._effort.restarts or math.inf)
        report(max(shares), f"{best}, {counted(finished, 'restart')}")
        if time.monotonic() - self._saved > _SAVE_SECONDS:
            self._save()

    def best(self, family: Outcome | None) -> Outcome | None:
        """The best plan in hand. Only a constraint, rules or a model can leave none."""
        if (found := self._ledger.best()) is None:
            return family if family or self._problem.through else self._any_connected()
        outcome = self._ledger.outcome(found)
        return outcome if family is None or outcome.standing > family.standing else family

    def _any_connected(self) -> Outcome | None:
        """When no burst has brought a connected plan back in time, make one here."""
        problem, restart = self._problem, self._ledger.schedule.plain()
        if found := restart.valued(walk_of(problem).random_runs(np.random.default_rng(0)), None):
            return self._ledger.outcome(found)
        give_up = time.monotonic() + _GRACE_SECONDS
        reached = restart.advance(self._ledger.under_way.get(restart.index))
        while isinstance(reached, Walker) and not reached.record and time.monotonic() < give_up:
            reached = restart.advance(reached)
        found = restart.candidate(reached) if isinstance(reached, Walker) else reached
        if found is None and problem.is_plain:
            return Outcome.of_family(self._ledger.request, connected_plan(problem))
        return None if found is None else self._ledger.outcome(found)


@contextmanager
def _explaining_a_wait(report: Callable[[float, str], None]) -> Iterator[None]:
    timer = threading.Timer(_SLOW_START_SECONDS, report, (0, "compiling, on first use only"))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
