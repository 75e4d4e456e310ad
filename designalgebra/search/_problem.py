"""A search problem without names or labels. It is a value that can be sent to any worker."""

from collections import Counter
from functools import cached_property
from typing import TypeAlias

import attrs

from designalgebra.algebra._api import Positions
from designalgebra.information._api import widths_of
from designalgebra.model._api import Setup
from designalgebra.optimality._api import CRITERIA, Criterion, Spectrum, class_bounds, term_bounds

Column: TypeAlias = tuple[int, ...]
"""A code for each run."""


@attrs.frozen
class Through:
    """What the other factors must be orthogonal through. The mean always counts."""

    block: bool
    factors: tuple[int, ...] = ()


@attrs.frozen
class Rules:
    """What a plan must obey. Factors, levels and runs are given by their positions."""

    replicates: tuple[Column, ...] = ()
    """Unit terms that hold the levels evenly. Each lies within those before it."""
    forbidden: tuple[tuple[tuple[int, int], ...], ...] = ()
    """Each is factors with levels that no run has all of."""
    replication: tuple[tuple[int, int, int], ...] = ()
    """A factor, a level, and the number of its runs."""
    filled: tuple[Column, ...] = ()
    """For each factor, the level that each run must keep, or −1."""
    listed: tuple[Column, ...] = ()
    """For each factor, its levels in runs that are only to be put in another order."""

    def __bool__(self) -> bool:
        return any(attrs.astuple(self, recurse=False))


@attrs.frozen
class Problem(Setup):
    """A set-up with an aim. Its blocks are the unit term with the most units, in consecutive runs.

    With `shifts`, the plan sought is an initial one that is judged after ⊕. The pair is the order
    of the group and the base in which its codes add; a factor with one level more has ∞.
    """

    criterion: Criterion
    through: Through | None = None
    shifts: tuple[int, int] | None = None
    model: tuple[Positions, ...] | None = None
    """`None` for the main effects of all factors."""
    crossing: tuple[Column, ...] = ()
    """The unit terms that cross the blocks."""
    rules: Rules = Rules()

    @property
    def terms(self) -> tuple[Positions, ...]:
        return self.model or tuple((f,) for f in range(len(self.levels)))

    @cached_property
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        """The numbers of levels in each term."""
        return tuple(tuple(self.levels[f] for f in term) for term in self.terms)

    @cached_property
    def order(self) -> int:
        """How many contrasts the model has."""
        return sum(widths_of(self.shapes))

    @property
    def is_of_blocks(self) -> bool:
        """Whether a plan's value is that of main effects in blocks, whatever the rules."""
        return self.model is None and not self.crossing

    @property
    def is_plain(self) -> bool:
        """Whether, besides, there are no rules."""
        return self.is_of_blocks and not self.rules

    @property
    def preference(self) -> list[Criterion]:
        """The criterion, then those that break its ties."""
        return list(dict.fromkeys([self.criterion, *CRITERIA]))

    def bound(self) -> Spectrum:
        """No plan has a higher value than this spectrum, with the rules or without."""
        if self.is_of_blocks:
            return class_bounds(self)[self.criterion].spectrum
        sizes = [self.size_counts, *(Counter(Counter(c).values()) for c in self.crossing)]
        return term_bounds(self.shapes, sizes)[self.criterion].spectrum

    @property
    def has_room(self) -> bool:
        """Whether there are degrees of freedom enough within the blocks."""
        needed = len(self.levels) if self.shifts else self.order
        return needed <= self.n_runs - self.n_blocks
