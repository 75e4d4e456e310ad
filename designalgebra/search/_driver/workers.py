"""Hands bursts of restarts to an executor until the restarts, the time or the user's patience end.

A burst is short, so no worker needs a clock or a stop signal, and any executor will do.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any, Final, TypeAlias

import attrs

from designalgebra._checks import error_line
from designalgebra._cores import usable_cores
from designalgebra._errors import InvalidValueError
from designalgebra.search._driver.ledger import Ledger
from designalgebra.search._driver.loading import load_kernels, trivial_jobs
from designalgebra.search._restart import Candidate, Restart
from designalgebra.search._schedule import Schedule
from designalgebra.search._walks.walker import Walker

MAX_WORKERS: Final = 1024

_POLL_SECONDS: Final = 0.05
_START_SECONDS: Final = 30.0
_SILENT_SECONDS: Final = 10.0
_FIRST_BURST_SECONDS: Final = 2.0
"""How long past the deadline the very first burst is waited for."""

_Timed: TypeAlias = tuple[Walker | Candidate | None, float]


class WorkersFailedError(Exception):
    """The executor took no more work, or gave an error for a result."""


@contextmanager
def _blaming_the_workers() -> Iterator[None]:
    """Each kind of executor has errors of its own, so all are caught."""
    try:
        yield
    except futures.CancelledError as error:
        raise WorkersFailedError("the scheduler was lost, or the executor shut down") from error
    except Exception as error:
        raise WorkersFailedError(error_line(error)) from error


def warn(message: str) -> None:
    """Tell of trouble that does not cost the plan."""
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _timed_burst(restart: Restart, walker: Walker | None) -> _Timed:
    began = time.perf_counter()
    return restart.advance(walker), time.perf_counter() - began


def warm_up(executor: futures.Executor | None, schedule: Schedule) -> None:
    """Have the kernels ready here and, if it answers in time, on one of the executor's workers."""
    jobs = trivial_jobs(schedule)
    # Here first, so that other processes on this machine find the kernels on the disk.
    load_kernels(jobs)
    if executor is None:
        return
    from designalgebra.search._driver.release import QUESTION, require_same_release

    with _blaming_the_workers():
        try:
            release = _answer(executor.submit(*QUESTION))
        except (ImportError, AttributeError) as error:
            release = error
    if release is not None:
        require_same_release(release, "a worker")
        with _blaming_the_workers():
            _answer(executor.submit(load_kernels, jobs))


def require_same_workers(client: Any, where: str, seconds: float) -> None:
    """Ask every worker of a Dask client for its release, once there is one."""
    from designalgebra.search._driver.release import QUESTION, require_same_release

    try:
        client.wait_for_workers(1, timeout=seconds)
        answers = client.run(*QUESTION, on_error="return", callback_timeout=2 * _START_SECONDS)
    except TimeoutError as error:
        raise InvalidValueError(f"{where} has no workers, or one that does not answer") from error
    except Exception as error:
        raise InvalidValueError(f"lost {where}: {error}") from error
    for worker, answer in answers.items():
        require_same_release(answer, f"the worker at {worker}")


def _answer(future: futures.Future[Any]) -> object:
    """The result, or `None` if it does not come in time."""
    end = time.monotonic() + _START_SECONDS
    try:
        # A pool that cancels its work on shutdown does not end a wait.
        while not future.done() and time.monotonic() < end:
            futures.wait([future], _POLL_SECONDS)
        if future.done():
            return future.result()
    finally:
        future.cancel()
    warn(f"no worker has answered for {_START_SECONDS:.0f} s")
    return None


@attrs.define
class Workers:
    """An executor, and how many bursts to keep in its hands."""

    executor: futures.Executor
    n_bursts: int
    is_fixed: bool
    patience: float = math.inf
    """How long all workers may be silent without a warning. Our own threads cannot get lost."""

    @classmethod
    @contextmanager
    def of(cls, executor: futures.Executor | None, count: int | None) -> Iterator["Workers"]:
        """The user's executor, which stays open, or else threads of our own."""
        n_bursts = count or usable_cores()
        if executor is not None:
            yield cls(executor, n_bursts, is_fixed=count is not None, patience=_SILENT_SECONDS)
            return
        threads = futures.ThreadPoolExecutor(n_bursts, thread_name_prefix="find_plan")
        try:
            yield cls(threads, n_bursts, is_fixed=True)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def _adapt(self, busy: float, turnaround: float) -> None:
        """Executors do not tell their size, so hand out more bursts until they have to queue."""
        if not self.is_fixed:
            queued = turnaround - busy > max(0.5 * busy, 0.03)
            wanted = self.n_bursts - 1 if queued else self.n_bursts + 1
            self.n_bursts = min(max(wanted, usable_cores()), MAX_WORKERS)

    def run(
        self, ledger: Ledger, restarts: int | None, deadline: float, tick: Callable[[], None]
    ) -> bool:
        """Search until done or until the deadline. Returns whether it is done."""
        out: dict[futures.Future[_Timed], tuple[int, float]] = {}
        warn_at = probe_at = time.monotonic() + self.patience
        try:
            while True:
                limit = ledger.limit(restarts)
                if limit is not None and min([ledger.begun, *ledger.under_way]) >= limit:
                    return True
                end = deadline + _FIRST_BURST_SECONDS * ledger.is_empty()
                if time.monotonic() >= end:
                    if out and ledger.is_empty() and warn_at < math.inf:
                        warn("no worker answered before the time was up")
                    return False
                taken = {index for index, _ in out.values()}
                idle = (index for index in ledger.waiting(limit) if index not in taken)
                for _, index in zip(range(self.n_bursts - len(out)), idle, strict=False):
                    restart, walker = ledger.schedule[index], ledger.under_way[index]
                    sent = time.monotonic()
                    with _blaming_the_workers():
                        out[self.executor.submit(_timed_burst, restart, walker)] = index, sent
                tick()
                pause = min(_POLL_SECONDS, max(0.0, end - time.monotonic()))
                futures.wait(out, pause, futures.FIRST_COMPLETED)
                for future in [future for future in out if future.done()]:
                    index, sent = out.pop(future)
                    with _blaming_the_workers():
                        reached, busy = future.result()
                    self._adapt(busy, time.monotonic() - sent)
                    ledger.enter(index, reached)
                    warn_at = probe_at = time.monotonic() + self.patience
                if time.monotonic() > probe_at:
                    # A Dask client that closes can leave a burst pending, but takes no more.
                    probe_at += self.patience
                    with _blaming_the_workers():
                        self.executor.submit(int).cancel()
                if time.monotonic() > warn_at:
                    warn_at = math.inf
                    warn(
                        f"no worker has answered for {self.patience:.0f} s; the search waits for "
                        "one, and Ctrl-C gives the best plan so far"
                    )
        finally:
            for future in out:
                future.cancel()
