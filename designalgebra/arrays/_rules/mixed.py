"""Finds mixed-level orthogonal arrays of strength 2 by expansive replacement.

A *parent* is an array whose columns serve as slots. A slot with s levels can be replaced by any
orthogonal array with s runs, so the search packs the wanted factors into slots, recursively.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra._ndarrays import Codes, code_type
from designalgebra.arrays._bounds import obstacle
from designalgebra.arrays._identities import hadamard_bits
from designalgebra.arrays._routes import Route, Size, described
from designalgebra.arrays._rules.arithmetic import divisors
from designalgebra.arrays._rules.orthogonal import developed
from designalgebra.arrays._rules.seeds import digit_columns, seeds
from designalgebra.arrays._rules.stacking import widest_route
from designalgebra.arrays._table import Table

MAX_MIXED_RUNS: Final = 4096
"""Runs of a mixed-level array; the search grows with the divisors of this number."""

LevelTally: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs (levels, factors that have so many), the most levels first."""


def tally(counts: Counter[int]) -> LevelTally:
    """From how many factors have each number of levels. Counts of 0 are left out."""
    return tuple(sorted((+counts).items(), reverse=True))


def spelled_out(levels: LevelTally) -> list[int]:
    """The number of levels of each column."""
    return [s for s, count in levels for _ in range(count)]


def mixed_label(n_runs: int | str, levels: LevelTally) -> str:
    """Such as OA(18, 2 3^7)."""
    powers = (f"{s}^{count}" if count > 1 else str(s) for s, count in reversed(levels))
    return f"OA({n_runs}, {' '.join(powers)})"


def run_multiple(levels: LevelTally) -> int:
    """What the number of runs must be a multiple of."""
    products = (a * b for (a, _), (b, _) in combinations(levels, 2))
    return math.lcm(*products, *(s ** min(count, 2) for s, count in levels))


def least_runs(levels: LevelTally) -> int:
    """Rao's bound: a run for the mean and for each degree of freedom."""
    return 1 + sum((s - 1) * count for s, count in levels)


def mixed_obstacle(n_runs: int, levels: LevelTally) -> str | None:
    """Why no such array exists, if a theorem here says so."""
    if n_runs % (multiple := run_multiple(levels)):
        return (
            f"every pair of levels of two factors occurs equally often, "
            f"so the runs must be a multiple of {shown(multiple)}"
        )
    if n_runs < least_runs(levels):
        return f"by the Rao bound, these factors need at least {least_runs(levels)} runs"
    for s, count in levels:
        size = Size("orthogonal_array", n_runs, s)
        if count > 1 and (reason := obstacle(size, count)):
            return f"it would contain {size.label(count)}, and {reason}"
    return None


@attrs.frozen(eq=False)
class _Parent:
    """`width` slots of s levels, and one more of `extra` levels.

    `build(m)` gives m of the former. The latter holds each of its levels for a stretch of rows.
    """

    s: int
    width: int
    extra: int
    build: Callable[[int], Codes]
    name: str
    citation: str
    part: Route | None = None


@attrs.frozen(eq=False)
class MixedRoute:
    """A parent with what replaces each of its slots; or, with no parent, a full factorial."""

    n_runs: int
    levels: LevelTally
    parent: _Parent | None = None
    fillings: tuple["MixedRoute", ...] = ()

    @property
    def name(self) -> str:
        return self.parent.name if self.parent else "full factorial"

    @property
    def citation(self) -> str:
        return self.parent.citation if self.parent else ""

    def build(self) -> Codes:
        """The array, with its columns in the order of `levels`."""
        wanted = spelled_out(self.levels)
        codes = np.empty((self.n_runs, len(wanted)), dtype=code_type(max(wanted, default=1)))
        if self.parent is None:
            runs = np.arange(self.n_runs) % math.prod(wanted)
            for column, s in enumerate(wanted):
                runs, codes[:, column] = np.divmod(runs, s)
            return codes
        stretches = np.arange(self.parent.extra).repeat(self.n_runs // self.parent.extra)
        slots = [*self.parent.build(len(self.fillings) - 1).T, stretches]
        built = {filling: filling.build() for filling in set(self.fillings)}
        pieces = [built[filling][slot] for filling, slot in zip(self.fillings, slots, strict=True)]
        placed = [s for filling in self.fillings for s in spelled_out(filling.levels)]
        codes[:] = np.hstack(pieces)[:, np.argsort(np.negative(placed), kind="stable")]
        return codes

    def lines(self) -> Iterator[str]:
        """The tree as text. A slot that holds just one factor gets no line."""
        yield described(mixed_label(self.n_runs, self.levels), self.name, "", self.citation)
        if self.parent and self.parent.part:
            yield from (f"  {line}" for line in self.parent.part.lines())
        for filling in dict.fromkeys(self.fillings):
            if len(spelled_out(filling.levels)) > 1:
                yield from (f"  {line}" for line in filling.lines())


def _developed_slots(differences: Route, n_slots: int) -> Codes:
    return developed(differences.build(n_slots), differences.size.s)


def _crossed_slots(n_runs: int, s: int, n_slots: int) -> Codes:
    return np.arange(n_runs)[:, None] % s


def _contracted_slots(matrix: Route, n_slots: int) -> Codes:
    """In a doubled Hadamard matrix, three columns that add up to zero make one of four levels."""
    bits = hadamard_bits(matrix.build(matrix.width))
    bits = bits[np.argsort(bits[:, 1], kind="stable")]
    first, second = np.split(bits[:, 2:], 2)
    halves = [np.block([[half, half], [half, half ^ 1]]) for half in (first, second)]
    return np.vstack(halves)[:, :n_slots]


def _parents(table: Table, n_runs: int, levels: LevelTally) -> Iterator[_Parent]:
    """Every parent with this many runs whose slots can take one of the factors."""
    useful = [s for s in divisors(n_runs)[1:-1] if any(s % wanted == 0 for wanted, _ in levels)]
    squared = [s for s in useful if n_runs % (s * s) == 0]
    for s in squared:
        if array := widest_route(table, Size("orthogonal_array", n_runs, s)):
            yield _Parent(s, array.width, 1, array.build, "expansive replacement", "", array)
    for s in squared:
        if differences := widest_route(table, Size("difference_matrix", n_runs // s, s)):
            build = partial(_developed_slots, differences)
            name, citation = "developed difference matrix", "Wang & Wu (1991)"
            yield _Parent(s, differences.width, n_runs // s, build, name, citation, differences)
    if 2 in useful and n_runs % 8 == 0 and (matrix := table.widest(Size("hadamard", n_runs // 2))):
        build = partial(_contracted_slots, matrix)
        name, citation = "doubled Hadamard matrix", "Dey & Ramakrishna (1977)"
        yield _Parent(2, n_runs - 4, 4, build, name, citation, matrix)
    if n_runs in seeds("two_level_columns"):
        bits = digit_columns("two_level_columns", n_runs)
        yield _Parent(2, bits.shape[1], n_runs // 4, lambda m: bits[:, :m], "tabulated columns", "")
    for s in useful:
        yield _Parent(s, 1, n_runs // s, partial(_crossed_slots, n_runs, s), "crossed arrays", "")


def _fullest_slot(table: Table, s: int, wanted: Counter[int]) -> MixedRoute:
    """As many of the wanted factors as fit into s runs, those with the most levels first."""
    best = MixedRoute(s, ())
    for n_levels, count in tally(wanted):
        fitting, too_many = 0, min(count, s) + 1
        taken = best.levels
        while s % n_levels == 0 and too_many - fitting > 1:
            middle = (fitting + too_many) // 2
            if route := mixed_route(table, s, (*taken, (n_levels, middle))):
                best, fitting = route, middle
            else:
                too_many = middle
    return best


def _packed(table: Table, n_runs: int, levels: LevelTally, parent: _Parent) -> MixedRoute | None:
    left = Counter(dict(levels))
    fillings: list[MixedRoute] = []
    while len(fillings) < parent.width and (slot := _fullest_slot(table, parent.s, left)).levels:
        copies = min(parent.width - len(fillings), *(left[s] // count for s, count in slot.levels))
        fillings += [slot] * copies
        left -= Counter({s: count * copies for s, count in slot.levels})
    last = mixed_route(table, parent.extra, tally(left)) if fillings else None
    return last and MixedRoute(n_runs, levels, parent, (*fillings, last))


@functools.lru_cache(maxsize=2**16)
def mixed_route(table: Table, n_runs: int, levels: LevelTally) -> MixedRoute | None:
    """A way to build the array, if the search finds one."""
    if mixed_obstacle(n_runs, levels):
        return None
    if n_runs % math.prod(s**count for s, count in levels) == 0:
        return MixedRoute(n_runs, levels)
    packings = (_packed(table, n_runs, levels, p) for p in _parents(table, n_runs, levels))
    return next(filter(None, packings), None)
