"""Hadamard coverage and speed against python-flint, and Q arrays against SciPy and NumPy."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg
from flint import fmpz_mat

from designalgebra import NoConstructionError, hadamard, q_array

ORDERS = range(4, 669, 4)


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def sweep(build: Callable[[int], object], refusal: type[Exception]) -> tuple[int, float]:
    """How many of the orders are built, and the time for all of them."""
    n_built, start = 0, time.perf_counter()
    for n in ORDERS:
        try:
            build(n)
        except refusal:
            continue
        n_built += 1
    return n_built, time.perf_counter() - start


def checked_by_flint(n: int) -> None:
    if not fmpz_mat.hadamard(n).is_hadamard():
        raise AssertionError(n)


def checked_by_numpy(n: int) -> None:
    matrix = scipy.linalg.hadamard(n, dtype=np.float32)
    if np.count_nonzero(matrix.T @ matrix) != n:
        raise AssertionError(n)


def main() -> None:
    # Ours goes first and cold, so its time includes importing galois.
    ours, theirs = sweep(hadamard, NoConstructionError), sweep(checked_by_flint, ValueError)
    print("| job, check included | designalgebra | baseline | baseline ÷ ours |\n|---|---|---|---|")
    print(
        f"| Hadamard orders 4 … 668, against python-flint | {ours[0]} in {ours[1]:.2f} s "
        f"| {theirs[0]} in {theirs[1]:.2f} s | {theirs[1] / ours[1]:.1f} |"
    )
    q_array(8192, 8192, 2)  # loads the compiled check
    for n in (1024, 8192):
        jobs = partial(q_array, n, n, 2), partial(checked_by_numpy, n)
        times = [seconds(job, 5 if n < 2000 else 1) for job in jobs]
        cells = [
            f"{1000 * taken:,.0f} ms, {peak_megabytes(job):,.0f} MB"
            for job, taken in zip(jobs, times, strict=True)
        ]
        print(
            f"| `q_array({n}, {n}, 2)`, against SciPy's matrix and a float32 Gram matrix "
            f"| {' | '.join(cells)} | {times[1] / times[0]:.1f} |"
        )


if __name__ == "__main__":
    main()
