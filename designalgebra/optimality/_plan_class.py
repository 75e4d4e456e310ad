"""The class within which a plan is judged: all plans with its level counts and block sizes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.algebra._plan import Plan


@attrs.frozen(eq=False)
class PlanClass:
    """Each factor's number of levels, and how many blocks there are of each size."""

    level_counts: Ints
    blocks: Mapping[int, int]

    @classmethod
    def of(cls, level_counts: Iterable[int], block_sizes: Iterable[int]) -> PlanClass:
        """From one number for each factor and one for each block."""
        return cls(np.fromiter(level_counts, dtype=np.int64), Counter(map(int, block_sizes)))

    @classmethod
    def around(cls, plan: Plan) -> PlanClass:
        """The class of a plan. Without blocks it counts as one block."""
        blocks = plan._node.block_size_counts()
        return cls(plan._node.levels.counts, {int(k): int(times) for k, times in blocks.items()})

    def of_one_factor(self, n_levels: int) -> PlanClass:
        """The block designs with so many levels. C_A is at most the C-matrix of one of them."""
        return PlanClass(np.array([n_levels]), self.blocks)

    @cached_property
    def factors(self) -> Mapping[int, int]:
        """How many factors have each number of levels."""
        levels, times = np.unique(self.level_counts, return_counts=True)
        return dict(zip(levels.tolist(), times.tolist(), strict=True))

    @property
    def n_runs(self) -> int:
        return sum(size * times for size, times in self.blocks.items())

    @property
    def n_blocks(self) -> int:
        return sum(self.blocks.values())

    @property
    def n_contrasts(self) -> int:
        return sum((s - 1) * times for s, times in self.factors.items())

    @property
    def has_connected_plan(self) -> bool:
        """Whether there are contrasts, and at most as many as degrees of freedom within blocks."""
        return 0 < self.n_contrasts <= self.n_runs - self.n_blocks

    @property
    def block_sizes(self) -> list[int]:
        """One size for each block, the largest first."""
        return sorted(Counter(self.blocks).elements(), reverse=True)

    def matches(self, other: PlanClass) -> bool:
        """Whether the two differ only in the order of factors and of blocks."""
        return self.factors == other.factors and dict(self.blocks) == dict(other.blocks)

    @property
    def level_powers(self) -> str:
        """The level counts, as in '2^3 3^2 4'."""
        return powers(self.factors)

    @property
    def block_powers(self) -> str:
        """The block sizes, the largest first, as in '5^2 4'."""
        return powers(dict(sorted(self.blocks.items(), reverse=True)))

    def __str__(self) -> str:
        return f"levels {self.level_powers} and block sizes {self.block_powers}"


def powers(counts: Mapping[int, int]) -> str:
    """'2^3 3^2 4' for three twos, two threes and a four."""
    return " ".join(f"{size}^{n}" if n > 1 else str(size) for size, n in counts.items())
