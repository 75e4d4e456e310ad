"""The operators on a plan with one factor in blocks: its dual and its complement."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import MAX_LISTED, counted, within_cells, within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators.blocks import LevelsAsBlocks
from designalgebra.algebra._runs import Shape
from designalgebra.information._api import (
    Adjustment,
    ByLaw,
    Exact,
    PairMatrices,
    Rational,
    wide_enough,
)
from designalgebra.model._api import Blocks, FactorLevels, Label, Units


def _require_block_design(base: Node, what: str) -> None:
    if base.shape.n_factors > 1:
        raise InvalidValueError(
            f"a {what} is of a plan with one factor, and this has {base.shape.n_factors:,}; "
            "select one"
        )
    if not base.has_blocks or base.blocks.is_crossed:
        own = "crossed units; choose one term by with_units" if base.has_blocks else "none"
        raise InvalidValueError(f"a {what} is of a plan with blocks, and this has {own}")


@operator("dual")
@attrs.frozen(eq=False, repr=False)
class Dual(Derived):
    """The same runs, with blocks and levels exchanged."""

    def _shape(self) -> Shape:
        _require_block_design(self.base, "dual")
        within_limit(self.base.n_blocks, MAX_LISTED, "the dual", "levels")
        return attrs.evolve(self.base.shape, group=None)

    def _levels(self) -> FactorLevels:
        return FactorLevels.of([tuple(self.base.blocks.labels)])

    def _blocks(self) -> Blocks:
        old = self.base.blocks
        return LevelsAsBlocks(
            self.n_runs, "block" if isinstance(old, Units) else old.name, self.base, 0
        )

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return np.repeat(self.base.blocks.of(runs)[:, None], len(factors), axis=1)


@operator("complement")
@attrs.frozen(eq=False, repr=False)
class Complement(ByLaw, Derived):
    """Each block gives way to the levels that it lacks, so L becomes J − L."""

    @property
    def _n_levels(self) -> int:
        return self.base.n_levels(0)

    def _shape(self) -> Shape:
        base = self.base
        _require_block_design(base, "complement")
        if self._repeats_a_level():
            raise InvalidValueError("a block that repeats a level has no complement")
        if n_full := base.blocks.size_counts.get(self._n_levels, 0):
            raise InvalidValueError(
                f"the complement would have {counted(n_full, 'empty block')}; "
                "leave out the complete blocks by where"
            )
        return attrs.evolve(base.shape, n_runs=base.n_blocks * self._n_levels - base.n_runs)

    def _repeats_a_level(self) -> bool:
        base = self.base
        if base.n_runs <= max(2**16, self._n_levels**2):
            return len(np.unique(base.column(None) * self._n_levels + base.column(0))) < base.n_runs
        matrix = base.pair_matrix(0, 0, Adjustment.BLOCK)
        trace = Fraction(sum(matrix.numerators.diagonal().tolist()), matrix.denominator)
        return trace < base.n_runs - base.n_blocks

    @cached_property
    def _rest(self) -> _Rest:
        old = self.base.blocks
        return _Rest(self.n_runs, old.name, old, self._n_levels)

    def _blocks(self) -> Blocks:
        if not isinstance(old := self.base.blocks, Units):
            return self._rest
        first_runs = np.unique(old.codes(), return_index=True)[1]
        return old.taken(first_runs[self._rest.codes()])

    @cached_property
    def _lacking(self) -> Ints:
        within_cells(self.base.n_blocks, self._n_levels, "incidences")
        is_lacking = np.ones((self.base.n_blocks, self._n_levels), dtype=np.bool_)
        is_lacking[self.base.column(None), self.base.column(0)] = False
        return np.flatnonzero(is_lacking) % self._n_levels

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return np.repeat(self._lacking[runs, None], len(factors), axis=1)

    def _has_law(self, adjustment: Adjustment) -> bool:
        return adjustment is not Adjustment.BLOCK or len(self.base.blocks.size_counts) == 1

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        base, kinds = self.base, np.zeros_like(left)
        n_blocks, replication = base.n_blocks, base.replication(0)
        matrix = Rational(np.diag(n_blocks - replication))
        if adjustment is Adjustment.BLOCK:
            # (J − L)(J − L)′ = bJ − r1′ − 1r′ + LL′, and LL′ = k(R − C).
            [size], own = base.blocks.size_counts, base.pair_matrix(0, 0, adjustment)
            bound = 4 * self.n_runs * size * own.denominator
            entries, counts = wide_enough(own.numerators, bound), wide_enough(replication, bound)
            meetings: Exact = (
                np.asarray(np.diag(size * counts)) + -size * entries // own.denominator
            )
            meetings = meetings + n_blocks - counts - counts[:, None]
            matrix += Rational(-meetings, self._n_levels - size)
        return PairMatrices(kinds, Rational(matrix.numerators[None], matrix.denominator))


@attrs.frozen(eq=False)
class _Rest(Blocks):
    """Consecutive blocks, each of the size that one of the original lacks."""

    original: Blocks
    n_levels: int

    @property
    def labels(self) -> Sequence[Label]:
        return self.original.labels

    @cached_property
    def sizes(self) -> Ints:
        return self.n_levels - self.original.sizes

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        return Counter({self.n_levels - k: n for k, n in self.original.size_counts.items()})

    def of(self, runs: Ints) -> Ints:
        return np.searchsorted(np.cumsum(self.sizes), runs, side="right")
