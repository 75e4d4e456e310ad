"""The set-up of an experiment. Plans with the same one compete with each other."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Self, TypeAlias, cast

import attrs
import numpy as np

from designalgebra._ndarrays import Ints

_Stretches: TypeAlias = tuple[tuple[int, int], ...]


def _stretches(given: Iterable[int | tuple[int, int]] | Mapping[int, int]) -> _Stretches:
    if isinstance(given, Mapping):
        return tuple(sorted(cast("Mapping[int, int]", given).items(), reverse=True))
    stretches = ((item, len(list(alike))) for item, alike in itertools.groupby(given))
    return tuple(item if isinstance(item, tuple) else (int(item), n) for item, n in stretches)


@attrs.frozen
class Setup:
    """Each factor's number of levels, and the block sizes. No blocks counts as one block.

    The sizes are given in order, or as how many blocks have each, which puts the largest first.
    """

    levels: tuple[int, ...]
    blocks: _Stretches = attrs.field(converter=_stretches)
    """Each size with the number of consecutive blocks that have it. There may be very many."""

    @cached_property
    def level_counts(self) -> Ints:
        return np.array(self.levels, dtype=np.int64)

    @cached_property
    def factors(self) -> Mapping[int, int]:
        """How many factors have each number of levels."""
        return dict(sorted(Counter(self.levels).items()))

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        """How many blocks have each size, the largest first."""
        counts: Counter[int] = Counter()
        for size, times in sorted(self.blocks, reverse=True):
            counts[size] += times
        return dict(counts)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """The size of each block."""
        return tuple(itertools.chain(*(itertools.repeat(*stretch) for stretch in self.blocks)))

    @property
    def block_numbers(self) -> Ints:
        """Each run's block, counted from 1, when blocks are consecutive runs."""
        return np.repeat(np.arange(1, self.n_blocks + 1), self.sizes)

    @cached_property
    def n_runs(self) -> int:
        return sum(size * times for size, times in self.blocks)

    @property
    def n_blocks(self) -> int:
        return sum(times for _, times in self.blocks)

    @cached_property
    def n_contrasts(self) -> int:
        return sum(self.levels) - len(self.levels)

    @property
    def has_connected_plan(self) -> bool:
        """Whether there are contrasts, and at most as many as degrees of freedom within blocks."""
        return 0 < self.n_contrasts <= self.n_runs - self.n_blocks

    def largest_first(self) -> Self:
        """With the blocks in that order."""
        return attrs.evolve(self, blocks=self.size_counts)

    def matches(self, other: Setup) -> bool:
        """Whether the two differ only in the order of factors and of blocks."""
        return (self.factors, self.size_counts) == (other.factors, other.size_counts)

    def __str__(self) -> str:
        return f"levels {powers(self.factors)} and block sizes {powers(self.size_counts)}"


def powers(counts: Mapping[int, int]) -> str:
    """'2^3 3^2 4' for three twos, two threes and a four."""
    return " ".join(f"{size}^{n}" if n > 1 else str(size) for size, n in counts.items())
