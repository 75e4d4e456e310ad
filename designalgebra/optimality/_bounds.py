"""Upper bounds on A, D and E that hold for a whole class. docs/optimality.md proves each.

A bound is a spectrum of rationals whose value no plan exceeds, so it can be compared exactly.
"""

import bisect
import math
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from typing import Final

import attrs

from designalgebra.model._api import Setup
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._moments.block_designs import design_bounds
from designalgebra.optimality._moments.lemma import least_squares
from designalgebra.optimality._spectrum import Spectrum, by_value

_MOST_FOR_EHLICH: Final = 256


@attrs.frozen(eq=False)
class Bound:
    """No plan of the class has a higher value than this spectrum. The name reads after 'the'."""

    spectrum: Spectrum
    name: str
    holds_for: Collection[Criterion] = tuple(CRITERIA)


def class_bounds(setup: Setup) -> dict[Criterion, Bound]:
    """The least bound known here for each criterion."""
    return least_bounds(list(all_bounds(setup)))


def least_bounds(bounds: Collection[Bound]) -> dict[Criterion, Bound]:
    """For each criterion, the first of those that are least."""
    return {
        c: min((b for b in bounds if c in b.holds_for), key=lambda b: by_value(c)(b.spectrum))
        for c in CRITERIA
    }


def all_bounds(setup: Setup) -> Iterator[Bound]:
    """Every bound that applies, the simplest first."""
    if not setup.has_connected_plan:
        yield Bound(Spectrum(), "rank bound")
        return
    size_counts, n_runs = setup.size_counts, setup.n_runs
    ideal = {
        s: (greatest_trace(s, size_counts) / (s - 1), (s - 1) * times)
        for s, times in setup.factors.items()
        if s > 1
    }
    yield Bound(Spectrum.of_rationals(ideal.values()), "trace bound")

    n_two_level = setup.factors.get(2, 0)
    others = [eigenvalue for s, eigenvalue in ideal.items() if s > 2]
    if n_runs % 4 and n_two_level:
        name = f"two-level bound for {'odd n' if n_runs % 2 else 'n ≡ 2 (mod 4)'}"
        alone = _by_parity(n_runs, n_two_level, with_mean=False)
        yield Bound(Spectrum.of_rationals(alone + others), name, holds_for=["A", "E"])
        with_mean = _by_parity(n_runs, n_two_level, with_mean=True)
        yield Bound(Spectrum.of_rationals(with_mean + others), name, holds_for=["D"])

    least = min(_greatest_diagonal(n_runs // s, size_counts) * s / (s - 1) for s in ideal)
    yield Bound(Spectrum.of_rationals([(least, 1)]), "replication bound", holds_for=["E"])

    if n_runs % 4 == 3 and n_runs >= 7 and 1 < n_two_level <= _MOST_FOR_EHLICH:
        spectrum = Spectrum.of_rationals(_by_ehlich(n_runs, n_two_level) + others)
        yield Bound(spectrum, "bound of Ehlich", holds_for=["D"])
    yield from _factor_by_factor(setup, ideal)


def _factor_by_factor(setup: Setup, ideal: Mapping[int, tuple[Fraction, int]]) -> Iterator[Bound]:
    """Each factor is at best the best block design with its levels."""
    found: dict[Criterion, dict[int, list[tuple[str, Spectrum]]]] = {c: {} for c in CRITERIA}
    for s in (s for s in ideal if s > 2):
        for criterion, name, spectrum in design_bounds(s, setup.size_counts):
            found[criterion].setdefault(s, []).append((name, spectrum))
    for criterion, own in found.items():
        least = {
            s: min(each, key=lambda pair: by_value(criterion)(pair[1])) for s, each in own.items()
        }
        eigenvalues = [eigenvalue for s, eigenvalue in ideal.items() if s not in least]
        for s, (_, spectrum) in least.items():
            eigenvalues += [(mu, n * setup.factors[s]) for mu, n in spectrum.rationals.items()]
        if least:
            yield Bound(Spectrum.of_rationals(eigenvalues), least[max(least)][0], [criterion])


def _by_ehlich(n: int, m: int) -> list[tuple[Fraction, int]]:
    """Eigenvalues whose product is his bound on the determinant."""

    def ratio(n_groups: int) -> Fraction:
        r, w = divmod(m + 1, n_groups)
        u, small, large = n_groups - w, n - 3 + 4 * r, n + 1 + 4 * r
        rest = 1 - Fraction(u * r, small) - Fraction(w * (r + 1), large)
        return Fraction(small, n - 3) ** u * Fraction(large, n - 3) ** w * rest

    usual = Fraction(n - 3, 2)
    return [(usual, m - 1), (usual * (n - 3) / n * max(map(ratio, range(1, m + 2))), 1)]


def greatest_trace(n_levels: int, size_counts: Mapping[int, int]) -> Fraction:
    """The trace of C_{A;block} when the levels are spread evenly in every block."""
    trace = Fraction(0)
    for size, times in size_counts.items():
        trace += times * (size - Fraction(int(least_squares(size, n_levels)), size))
    return trace


def greatest_term_trace(shape: tuple[int, ...], size_counts: Mapping[int, int]) -> Fraction:
    """The most that the trace can be for the contrasts of a term with these numbers of levels."""
    length, least = math.prod((Fraction(s - 1, s) for s in shape), start=Fraction(1)), min(shape)
    if least == 1 or len(shape) == 1:
        return greatest_trace(least, size_counts)
    # In these blocks a term can do no better than its factor with the fewest levels.
    like = {k: times for k, times in size_counts.items() if k <= least or max(shape) == 2}
    n_others = sum(k * times for k, times in size_counts.items() if k not in like)
    return length * (greatest_trace(least, like) * least / (least - 1) + n_others)


def _by_parity(n_runs: int, n_factors: int, *, with_mean: bool) -> list[tuple[Fraction, int]]:
    """The best spectrum of X′X/2 for columns of ±1, when 4 does not divide their length."""
    # If the mean counts as a column too, eliminating it divides the determinant by n.
    n_columns = n_factors + with_mean
    overlap, sizes = (1, [n_columns]) if n_runs % 2 else (2, [n_columns // 2, (n_columns + 1) // 2])
    small = Fraction(n_runs - overlap, 2)
    large = [small + Fraction(overlap * size, 2) for size in sizes if size]
    if with_mean:
        # Two eigenvalues and the mean's n/2 become one, so that their number is right again.
        first, second, *rest = [*large, small] if n_runs % 2 else large
        large = [first * second * 2 / n_runs, *rest]
    return [(small, n_factors - len(large)), *((eigenvalue, 1) for eigenvalue in large)]


def _greatest_diagonal(n_uses: int, size_counts: Mapping[int, int]) -> Fraction:
    """The most that Σ t(k − t)/k can be, for a level used at most so often: t times in a block.

    The t-th use in a block of k adds 1 − (2t − 1)/k, so the cheapest uses are taken first.
    """
    largest = max(size_counts)

    def uses(threshold: int) -> dict[int, int]:
        return {k: (threshold * k + largest) // (2 * largest) for k in size_counts}

    def total(threshold: int) -> int:
        return sum(size_counts[k] * t for k, t in uses(threshold).items())

    # From one threshold to the next, no block gains more than one use.
    threshold = bisect.bisect(range(largest + 1), n_uses, key=total) - 1
    taken, left = uses(threshold), n_uses - total(threshold)
    diagonal = Fraction(sum(size_counts[k] * Fraction(t * (k - t), k) for k, t in taken.items()))
    for cost, k in sorted((Fraction(2 * t + 1, k), k) for k, t in taken.items()):
        more = min(left, size_counts[k])
        diagonal, left = diagonal + more * (1 - cost), left - more
    return diagonal
