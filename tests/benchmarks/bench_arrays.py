"""Hadamard coverage and speed against python-flint, and Q arrays against SciPy and NumPy."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.linalg
from flint import fmpz_mat

from designalgebra import NoConstructionError, hadamard, q_array
from tests.benchmarks.measuring import best_seconds, print_table

ORDERS = range(4, 669, 4)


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


def rows() -> Iterator[tuple[str, ...]]:
    # Ours goes first and cold, so its time includes importing galois.
    ours, theirs = sweep(hadamard, NoConstructionError), sweep(checked_by_flint, ValueError)
    yield (
        "Hadamard orders 4 … 668, against python-flint",
        *(f"{n_built} in {seconds:.2f} s" for n_built, seconds in (ours, theirs)),
        f"{theirs[1] / ours[1]:.1f}",
    )
    q_array(8192, 8192, 2)  # loads the compiled check
    for n, repeats in ((1024, 5), (8192, 1)):
        jobs = partial(q_array, n, n, 2), partial(checked_by_numpy, n)
        times = [best_seconds(job, repeats) for job in jobs]
        yield (
            f"`q_array({n}, {n}, 2)`, against SciPy's matrix and a float32 Gram matrix",
            *(
                f"{1000 * seconds:,.0f} ms, {peak_megabytes(job):,.0f} MB"
                for job, seconds in zip(jobs, times, strict=True)
            ),
            f"{times[1] / times[0]:.1f}",
        )


def main() -> None:
    print_table(("job, check included", "designalgebra", "baseline", "baseline ÷ ours"), rows())


if __name__ == "__main__":
    main()
