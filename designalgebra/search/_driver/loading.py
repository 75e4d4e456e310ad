"""Compiles the kernels that a search needs, and no others, or fetches them from the disk."""

import functools
import math
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import attrs
import numpy as np

from designalgebra.search._problem import Problem, Through
from designalgebra.search._restart import walk_of
from designalgebra.search._routes import Lift
from designalgebra.search._schedule import Schedule
from designalgebra.search._walks.developing import Development
from designalgebra.search._walks.tabu import Tabu
from designalgebra.search._walks.walker import Course, Walker


def trivial_jobs(schedule: Schedule) -> list[Problem | Development]:
    """One for each kernel that the schedule uses."""
    problem, triangle = schedule.problem, Problem((3,), (2, 2, 2), "A")
    pair = Problem((2, 2), (4,), problem.criterion, problem.through and Through(True))
    jobs = [pair if isinstance(walk_of(problem), Tabu) else triangle]
    if any(isinstance(route, Lift) and route.initial.shifts for route in schedule.starts):
        jobs.append(attrs.evolve(pair, shifts=(2, 2)))
    if problem.through and problem.through.factors:
        jobs.append(attrs.evolve(pair, through=None))
    develops = any(isinstance(route, Development) for route in schedule.starts)
    return [*dict.fromkeys(jobs), *filter(None, [Development.of(triangle)] * develops)]


def load_kernels(jobs: Sequence[Problem | Development]) -> None:
    for job in jobs:
        with _hearing_ctrl_c():
            _run_once(job)


@functools.cache
def _run_once(job: Problem | Development) -> None:
    rng = np.random.default_rng(0)
    if isinstance(job, Development):
        job.search(1e6, 0.0, 20, rng)
    else:
        runs, course = walk_of(job).random_runs(rng), Course(1.0, 0.1, 0.1, math.inf)
        walk_of(job).burst(Walker(runs, runs, 0.0, 1.0, 0), course, rng)


@contextmanager
def _hearing_ctrl_c() -> Iterator[None]:
    """An interrupt that falls in one of LLVM's callbacks is lost, so raise it again afterwards."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    heard = threading.Event()

    def hear(*_: object) -> None:
        heard.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, hear)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if heard.is_set():
            raise KeyboardInterrupt
