"""The paper's operators that add runs: +, ◇, ⊕ and multipliers. Each stacks altered copies of P."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import counted, shown, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._work import spend
from designalgebra.algebra._array import Array, ElementTable, Generator
from designalgebra.algebra._node import Derived, operator
from designalgebra.algebra._operators import shift_law
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.groups._api import (
    LevelGroup,
    Multipliers,
    as_group,
    narrow_sum,
    require_same_group,
)
from designalgebra.information._api import (
    BATCH_CELLS,
    Adjustment,
    ByLaw,
    CrossProducts,
    Exact,
    PairMatrices,
    Pairs,
    Rational,
    all_pairs,
    batches,
    collected,
    combinations,
    distinct_rows,
    ordered,
    wide_enough,
)

MAX_DIFFERENCE_STEPS: Final = 2**42
"""Multiplications spent on the orthogonality of P ⊕ F: a few minutes' work."""

_LARGE_GROUP: Final = 16
"""The order from which s × s matrices for every pair cost more than counting an initial plan."""


@attrs.frozen(eq=False, repr=False)
class Copies(ByLaw, Derived):
    """Copies of the base, one after another, with its levels moved by a group."""

    @property
    def group(self) -> LevelGroup:
        raise NotImplementedError

    def _shape_of(self, n_copies: int, action: str, widening: int = 1) -> Shape:
        shape = self.base.shape
        if shape.group is None:
            raise InvalidValueError(
                f"cannot {action}: the plan's levels are plain labels; give it a group with over="
            )
        require_same_group(shape.group, self.group, action)
        return Shape(shape.n_runs * n_copies, shape.n_factors * widening, shape.group)

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        """What finite codes become: a row for each run, which lies in that copy."""
        raise NotImplementedError

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        copies, inner = np.divmod(runs, self.base.shape.n_runs)
        rows, row_of = np.unique(inner, return_inverse=True)
        columns, column_of = np.unique(self.source(factors), return_inverse=True)
        codes = self.base.cells(rows, columns).take(column_of, axis=1).take(row_of, axis=0)
        infinite = codes == self.group.order
        if not infinite.any():
            return self._altered(codes, copies, factors)
        return np.where(infinite, codes, self._altered(codes * ~infinite, copies, factors))

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        """Each copy moves a term's cells by T_a ⊗ T_b ⊗ …."""
        s, factors = self.group.order, np.unique([factor for term in terms for factor in term])
        copies = np.arange(self.n_runs // self.base.n_runs)

        def images(level: int, copies: Ints) -> Codes:
            return self._altered(
                np.full((len(copies), len(factors)), level, np.int64), copies, factors
            )

        # A shift or a multiplier is known by what it makes of 1.
        examples, kinds = distinct_rows(images(1, copies))
        moved = np.stack([images(level, examples) for level in range(s)], axis=2)
        moves = (
            {
                f: np.append(own, s)[: self.n_levels(f)]
                for f, own in zip(factors.tolist(), move, strict=True)
            }
            for move in moved
        )
        given = self.base.cell_products(self.source_terms(terms), adjustment)
        counted_moves = zip(np.bincount(kinds).tolist(), moves, strict=True)
        return shift_law.cells_moved(given, self, terms, counted_moves)

    def _of_base(self, left: Ints, right: Ints, adjustment: Adjustment) -> tuple[Ints, Exact, int]:
        """The base's kinds, numerators and denominator, in a type that the sum of copies fits."""
        given = self.base.pair_matrices(self.source(left), self.source(right), adjustment)
        denominator = given.distinct.denominator
        numerators = wide_enough(given.distinct.numerators, self.shape.n_runs * denominator)
        return given.kinds, numerators, denominator

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        """Those of the base's factors, whose levels are permuted in each copy.

        Within blocks these are the base's own. Through the mean, the differences between copies
        can also link two factors, but only if both are unequally replicated.
        """
        yield from self.base.nonorthogonal_batches(adjustment)
        if adjustment is Adjustment.MEAN:
            yield from all_pairs(np.flatnonzero(self.base.unbalanced))


@attrs.frozen(eq=False, repr=False)
class Shifted(Copies):
    """One copy for each row of a table, whose entries are added to it."""

    @property
    def shifts(self) -> ElementTable:
        raise NotImplementedError

    @property
    def group(self) -> LevelGroup:
        return self.shifts.over

    def shift_of(self, factors: Ints) -> Ints:
        """The column of the table that shifts each factor."""
        return factors // self.base.shape.n_factors

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        rows, row_of = np.unique(copies, return_inverse=True)
        shifts = self.shifts._codes[rows[:, None], self.shift_of(factors)]
        spend(15_000 + 11 * codes.size, codes.size)
        return narrow_sum(self.group, codes, shifts.take(row_of, axis=0))

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        base_kinds, numerators, denominator = self._of_base(left, right, adjustment)
        counts = self.shifts._pairs.counts(self.shift_of(left), self.shift_of(right))
        matrices, tables, kinds = combinations(base_kinds, counts.kinds)
        total = shift_law.shifted(
            numerators[matrices], counts.distinct.numerators[tables], self.group
        )
        return PairMatrices.merged(kinds, Rational(total, denominator))


@operator("shifted", symbol="+", step="shift")
@attrs.frozen(eq=False, repr=False)
class Plus(Shifted):
    shifts: Generator

    def _shape(self) -> Shape:
        if not isinstance(self.shifts, Generator):
            raise InvalidTypeError(f"only a Generator adds to a plan, not {shown(self.shifts)}")
        n_rows, width = self.shifts.shape
        shape = self._shape_of(n_rows, "add this generator to the plan")
        if width != shape.n_factors:
            raise InvalidValueError(
                f"cannot add a generator of width {width} to a plan with "
                f"{counted(shape.n_factors, 'factor')}"
            )
        return shape

    def shift_of(self, factors: Ints) -> Ints:
        return factors


@operator("diamond", symbol="◇")
@attrs.frozen(eq=False, repr=False)
class Diamond(Shifted):
    shifts: Array

    def _shape(self) -> Shape:
        if not isinstance(self.shifts, Array):
            raise InvalidTypeError(f"◇ needs an Array before the plan, not {shown(self.shifts)}")
        n_rows, n_columns = self.shifts.shape
        return self._shape_of(n_rows, "apply this array to the plan", n_columns)

    def _names(self) -> tuple[str, ...]:
        return self._numbered()

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        """Independent columns, one of them uniform, wipe out a matrix unless ∞ resists."""
        within = collected(Copies._candidate_pairs(self, adjustment))
        same = np.repeat(self.base.every_factor, 2).reshape(-1, 2)
        across = np.concatenate([same, within, within[:, ::-1]])
        infinite = (self.base.levels.counts > self.group.order)[across]

        pairs = self.shifts._pairs
        every = np.arange(self.shifts.shape[1])
        uniform, skewed = every[pairs.uniform], every[~pairs.uniform]
        yield from self._lifted(within, [np.stack([every, every], axis=1)])
        is_large = adjustment is Adjustment.BLOCK and self.group.order >= _LARGE_GROUP
        if is_large and not pairs.independent:
            stacks = self.base.pair_batches(across[:, 0], across[:, 1], adjustment)
            if all(shift_law.is_developed(m.distinct.numerators, self.group) for _, m in stacks):
                uneven = shift_law.uneven_differences(self.shifts._codes, self.group)
                yield from self._lifted(across, uneven)
                return
        # One of the first few usually settles is_potb, before all the dependent pairs are listed.
        yield from self._lifted(across, [pairs.first_dependent])
        yield from self._lifted(across, [pairs.dependent])
        yield from self._lifted(across, all_pairs(skewed))
        yield from self._lifted(across[infinite.all(axis=1)], all_pairs(uniform))
        mixed = (np.stack([uniform, np.full_like(uniform, column)], axis=1) for column in skewed)
        yield from self._lifted(across[infinite[:, 0]], mixed)

    def _lifted(self, factors: Ints, columns: Iterator[Ints] | list[Ints]) -> Iterator[Pairs]:
        """Each pair of the base's factors, in the copies that each pair of columns makes."""
        if not len(factors):
            return
        for chunk in columns:
            for part in batches(len(chunk), 8 * len(factors)):
                positions = chunk[part, None, :] * self.base.shape.n_factors + factors
                yield ordered(positions[..., 0], positions[..., 1])


@operator("oplus", symbol="⊕")
@attrs.frozen(eq=False, repr=False)
class Oplus(Shifted):
    group: LevelGroup = attrs.field(converter=as_group)

    def _shape(self) -> Shape:
        return self._shape_of(self.group.order, "form ⊕ of the plan")

    @cached_property
    def shifts(self) -> ElementTable:
        return Array._from_codes(np.arange(self.group.order)[:, None], self.group)

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        return self.group.add(codes, copies[:, None])

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        kinds, numerators, denominator = self._of_base(left, right, adjustment)
        total = shift_law.developed(numerators, self.group)
        return PairMatrices.merged(kinds, Rational(total, denominator))

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        initial, n_blocks, s = self.base.shape, self.base.blocks.count, self.group.order
        cells_each = initial.n_runs + n_blocks * s
        is_small = cells_each * initial.n_factors <= BATCH_CELLS or cells_each <= 16 * s
        is_plain = adjustment is Adjustment.BLOCK and not self.blocks.is_crossed
        if is_plain and s >= _LARGE_GROUP and is_small:
            steps = n_blocks * (initial.n_factors * s) ** 2 // 2
            within_limit(steps, MAX_DIFFERENCE_STEPS, f"orthogonality over {self.group}", "steps")
            table = self.base.table(self.every_factor, adjustment)
            return shift_law.nonorthogonal_when_developed(table, self.group)
        return ByLaw._nonorthogonal(self, adjustment)


@operator("multiplied", symbol="*", step="multiply")
@attrs.frozen(eq=False, repr=False)
class Multiplied(Copies):
    multipliers: Multipliers

    @property
    def group(self) -> LevelGroup:
        return self.multipliers.over

    def _shape(self) -> Shape:
        if not isinstance(given := self.multipliers, Multipliers):
            raise InvalidTypeError(
                f"a plan is multiplied by Multipliers, such as F.squares, not {shown(given)}"
            )
        if not given:
            raise InvalidValueError(f"the plan would be empty: {given} has no elements")
        return self._shape_of(len(given), "multiply the plan by these")

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        return self.group.multiply(codes, np.array(self.multipliers.elements)[copies, None])

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        order = self.group.order
        if order >= _LARGE_GROUP and self.base.shape.n_runs <= order**2:
            return CrossProducts._pair_matrices(self, left, right, adjustment)
        kinds, numerators, denominator = self._of_base(left, right, adjustment)
        total = shift_law.multiplied(numerators, self.multipliers.elements, self.group)
        return PairMatrices.merged(kinds, Rational(total, denominator))

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        # A multiplier that is no unit unbalances every factor.
        radix, is_field = self.group._radix, self.group._radix < self.group.order
        permutes = all(c > 0 if is_field else math.gcd(c, radix) == 1 for c in self.multipliers)
        if permutes or adjustment is Adjustment.BLOCK:
            return Copies._candidate_pairs(self, adjustment)
        return all_pairs(self.every_factor)
