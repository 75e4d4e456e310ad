"""Upper bounds on A, D and E that hold for a whole class. docs/optimality.md proves each.

A bound is a spectrum of rationals whose value no plan exceeds, so it can be compared exactly.
"""

import bisect
import functools
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import TypeAlias

import attrs

from designalgebra.model._api import Setup
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._spectrum import Spectrum

_Eigenvalues: TypeAlias = list[tuple[Fraction, int]]


@attrs.frozen(eq=False)
class Bound:
    """No plan of the class has a higher value than this spectrum. The name reads after 'the'."""

    spectrum: Spectrum
    name: str


def class_bounds(setup: Setup) -> dict[Criterion, Bound]:
    """The least bound known here for each criterion."""
    return {criterion: _least(setup, criterion) for criterion in CRITERIA}


def _least(setup: Setup, criterion: Criterion) -> Bound:
    def compare(first: Bound, second: Bound) -> int:
        return first.spectrum.compare(second.spectrum, criterion)

    return min(all_bounds(setup, criterion), key=functools.cmp_to_key(compare))


def all_bounds(setup: Setup, criterion: Criterion) -> Iterator[Bound]:
    """Every bound that applies, the simplest first."""
    if not setup.has_connected_plan:
        yield Bound(Spectrum(), "rank bound")
        return
    blocks, n_runs = setup.size_counts, setup.n_runs
    ideal = {
        s: (greatest_trace(s, blocks) / (s - 1), (s - 1) * times)
        for s, times in setup.factors.items()
        if s > 1
    }
    yield Bound(Spectrum.of_rationals(ideal.values()), "trace bound")

    n_two_level = setup.factors.get(2, 0)
    if n_runs % 4 and n_two_level:
        others = [eigenvalue for s, eigenvalue in ideal.items() if s > 2]
        spectrum = Spectrum.of_rationals(_by_parity(n_runs, n_two_level, criterion) + others)
        parity = "odd n" if n_runs % 2 else "n ≡ 2 (mod 4)"
        yield Bound(spectrum, f"two-level bound for {parity}")

    if criterion == "E":
        least = min(_greatest_diagonal(n_runs // s, blocks) * s / (s - 1) for s in ideal)
        yield Bound(Spectrum.of_rationals([(least, 1)]), "replication bound")


def greatest_trace(n_levels: int, blocks: Mapping[int, int]) -> Fraction:
    """The trace of C_{A;block} when the levels are spread evenly in every block."""
    trace = Fraction(0)
    for size, times in blocks.items():
        each, extra = divmod(size, n_levels)
        squares = n_levels * each**2 + extra * (2 * each + 1)
        trace += times * (size - Fraction(squares, size))
    return trace


def _by_parity(n_runs: int, n_factors: int, criterion: Criterion) -> _Eigenvalues:
    """The best spectrum of X′X/2 for columns of ±1, when 4 does not divide their length."""
    # For D the mean counts as a column too, and eliminating it divides the determinant by n.
    n_columns = n_factors + (criterion == "D")
    overlap, sizes = (1, [n_columns]) if n_runs % 2 else (2, [n_columns // 2, (n_columns + 1) // 2])
    small = Fraction(n_runs - overlap, 2)
    large = [small + Fraction(overlap * size, 2) for size in sizes if size]
    if criterion == "D":
        # Two eigenvalues and the mean's n/2 become one, so that their number is right again.
        first, second, *rest = [*large, small] if n_runs % 2 else large
        large = [first * second * 2 / n_runs, *rest]
    return [(small, n_factors - len(large)), *((eigenvalue, 1) for eigenvalue in large)]


def _greatest_diagonal(n_uses: int, blocks: Mapping[int, int]) -> Fraction:
    """The most that Σ t(k − t)/k can be, for a level used at most so often: t times in a block.

    The t-th use in a block of k adds 1 − (2t − 1)/k, so the cheapest uses are taken first.
    """
    largest = max(blocks)

    def uses(threshold: int) -> dict[int, int]:
        return {k: (threshold * k + largest) // (2 * largest) for k in blocks}

    def total(threshold: int) -> int:
        return sum(blocks[k] * t for k, t in uses(threshold).items())

    # From one threshold to the next, no block gains more than one use.
    threshold = bisect.bisect(range(largest + 1), n_uses, key=total) - 1
    taken, left = uses(threshold), n_uses - total(threshold)
    diagonal = sum((blocks[k] * Fraction(t * (k - t), k) for k, t in taken.items()), Fraction(0))
    for cost, k in sorted((Fraction(2 * t + 1, k), k) for k, t in taken.items()):
        more = min(left, blocks[k])
        diagonal, left = diagonal + more * (1 - cost), left - more
    return diagonal
