"""What every kind of search carries from one burst to the next."""

from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Ints

BURST_WORK: Final = 4e7
"""Work between two reports to the caller. The unit is about a nanosecond."""


@attrs.frozen(eq=False)
class Walker:
    """Where a restart stands between two bursts."""

    runs: Ints
    best: Ints
    record: float
    work_left: float
    bursts: int
    initial: Ints | None = None
    """What the plan was developed from, once that is settled: the initial plan of a lift, or the
    permutations that develop base blocks. Until then a lift's `runs` and `best` are initial."""
    heat: float = 0.0


@attrs.frozen
class Course:
    """How one stage of a restart runs. A rate is the share of moves that go uphill."""

    work: float
    first_rate: float
    last_rate: float
    target: float
    """A value at which to stop."""
    arranging: float = 0.0
    """The share of the work, at first, in which treatments only change places within blocks."""
    is_cold: bool = False
    """Whether the start is good, and must not be melted."""

    def done(self, work_left: float) -> float:
        return min(1.0, max(0.0, 1 - work_left / self.work))

    def rate(self, work_left: float) -> float:
        if (done := self.done(work_left)) < self.arranging:
            return float(0.01 * 0.02 ** (done / self.arranging))
        return float(self.first_rate * (self.last_rate / self.first_rate) ** done)

    def spark(self, work_left: float) -> float:
        """The first heat, as a share of the cost of a move."""
        return 0.003 if self.is_cold and self.done(work_left) >= self.arranging else 0.1


def kernel_state(rng: np.random.Generator) -> Ints:
    """A seed for the kernels' own random numbers."""
    return rng.integers(1, 2**31 - 1, size=1)
