"""The paper's operators that add runs: +, ◇, ⊕ and multipliers. Each stacks altered copies of P."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Final, cast

import attrs
import numpy as np

from designalgebra._checks import MAX_LISTED, counted, shown, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra._work import spend
from designalgebra.algebra._array import Array, ElementTable, Generator
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators import shift_law
from designalgebra.algebra._operators.movable import group_to_move
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.groups._api import (
    LevelGroup,
    Multipliers,
    as_group,
    narrow_shift,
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
    """Copies of the base, one after another, with its levels moved by a group.

    A factor whose levels are `Still` is the same in every copy.
    """

    @property
    def group(self) -> LevelGroup:
        raise NotImplementedError

    def _shape_of(self, n_copies: int, action: str, widening: int = 1) -> Shape:
        shape = self.base.shape
        require_same_group(group_to_move(self.base, action, self.group), self.group, action)
        return Shape(shape.n_runs * n_copies, shape.n_factors * widening, shape.group)

    def _elements(self, copies: Ints, factors: Ints) -> Codes:
        """The element that acts on each factor in each of these copies, or one for all factors."""
        raise NotImplementedError

    def _moved(self, codes: Codes, elements: Codes) -> Codes:
        """What they make of finite codes."""
        raise NotImplementedError

    def _both_move(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        """The law, for factors that the group moves."""
        raise NotImplementedError

    def _is_still(self, factors: Ints) -> Bools:
        root = cast("Node", self.base.as_power()[0])
        if root.shape.n_factors > MAX_LISTED:
            return np.zeros(len(factors), dtype=np.bool_)
        return root.levels.is_still[self.source(factors) % root.shape.n_factors]

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        copies, inner = np.divmod(runs, self.base.shape.n_runs)
        rows, row_of = np.unique(inner, return_inverse=True)
        columns, column_of = np.unique(self.source(factors), return_inverse=True)
        codes = self.base.cells(rows, columns).take(column_of, axis=1).take(row_of, axis=0)
        stays, elements = codes == self.group.n_levels, self._elements(copies, factors)
        stays[:, self._is_still(factors)] = True
        if not stays.any():
            return self._moved(codes, elements)
        return np.where(stays, codes, self._moved(codes * ~stays, elements))

    def _images(self, factor: int, elements: Codes) -> Codes:
        """For each element, what it makes of each of a factor's levels."""
        levels = np.arange(self.n_levels(factor))
        images = np.tile(levels, (len(elements), 1))
        if not self._is_still(np.array([factor]))[0]:
            size = self.group.n_levels
            images[:, :size] = self._moved(levels[:size], elements[:, None])
        return images

    def _moves(self, factors: Ints) -> Iterator[tuple[int, dict[int, Codes]]]:
        """For each way in which copies move these factors, how many do, and the images."""
        elements = self._elements(np.arange(self.n_runs // self.base.n_runs), factors)
        elements = np.broadcast_to(elements, (len(elements), len(factors)))
        examples, kinds = distinct_rows(elements)
        columns = zip(factors.tolist(), elements[examples].T, strict=True)
        images = {factor: self._images(factor, own) for factor, own in columns}
        for move, times in enumerate(np.bincount(kinds).tolist()):
            yield times, {factor: own[move] for factor, own in images.items()}

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        """Each copy moves a term's cells by T_a ⊗ T_b ⊗ …."""
        moves = self._moves(np.unique([factor for term in terms for factor in term]))
        given = self.base.cell_products(self.source_terms(terms), adjustment)
        return shift_law.cells_moved(given, self, terms, moves)

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        is_by_copy = self._is_still(left) | self._is_still(right) | self._has_too_many_elements
        if not is_by_copy.any():
            return self._both_move(left, right, adjustment)
        pieces = [
            (np.array([at]), self._copy_by_copy(left[at], right[at], adjustment))
            for at in np.flatnonzero(is_by_copy)
        ]
        if len(rest := np.flatnonzero(~is_by_copy)):
            pieces.append((rest, self._both_move(left[rest], right[rest], adjustment)))
        return PairMatrices.gathered(pieces)

    @property
    def _has_too_many_elements(self) -> bool:
        """Whether a table of the counts n(a, b) would be far larger than the matrices."""
        return False

    def _copy_by_copy(self, left: int, right: int, adjustment: Adjustment) -> PairMatrices:
        _, numerators, denominator = self._of_base(np.array([left]), np.array([right]), adjustment)
        total = np.zeros_like(numerators)
        for times, images in self._moves(np.unique([left, right])):
            spend(20 * total.size + 10_000)
            np.add.at(total[0], np.ix_(images[left], images[right]), times * numerators[0])
        return PairMatrices(np.zeros(1, dtype=np.int64), Rational(total, denominator))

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

    def _elements(self, copies: Ints, factors: Ints) -> Codes:
        rows, row_of = np.unique(copies, return_inverse=True)
        return self.shifts._codes[rows[:, None], self.shift_of(factors)].take(row_of, axis=0)

    def _moved(self, codes: Codes, elements: Codes) -> Codes:
        spend(15_000 + 11 * codes.size, codes.size)
        return narrow_shift(self.group, codes, elements)

    @property
    def _has_too_many_elements(self) -> bool:
        return self.group.order > max(_LARGE_GROUP, 4 * self.group.n_levels)

    def _both_move(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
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
        is_still = self._is_still(np.arange(min(shape.n_factors, MAX_LISTED)))
        if width not in (shape.n_factors, shape.n_factors - is_still.sum()):
            moved = f", of which {self.group} moves {(~is_still).sum():,}" * bool(is_still.any())
            raise InvalidValueError(
                f"cannot add a generator of width {width} to a plan with "
                f"{counted(shape.n_factors, 'factor')}{moved}"
            )
        for factor in np.flatnonzero(is_still) if width == shape.n_factors else ():
            if self.shifts._codes[:, factor].any():
                raise InvalidValueError(
                    f"{self.group} does not move {self.base.names[factor]}, "
                    "so the generator must have 0 there, or no column for it"
                )
        return shape

    def shift_of(self, factors: Ints) -> Ints:
        if self.shifts.shape[1] == self.shape.n_factors:
            return factors
        return np.asarray(np.maximum(np.cumsum(~self.base.levels.is_still) - 1, 0)[factors])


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
        """Independent columns, one of them uniform, wipe out a matrix unless a level resists.

        ∞ does, and so do the levels of a group with several orbits, and those that stay still.
        """
        within = collected(Copies._candidate_pairs(self, adjustment))
        same = np.repeat(self.base.every_factor, 2).reshape(-1, 2)
        across = np.concatenate([same, within, within[:, ::-1]])
        levels, is_transitive = self.base.levels, not self.group._orbits[:-1].any()
        resists = (levels.counts > self.group.n_levels) | levels.is_still | (not is_transitive)
        resisting = resists[across]

        pairs = self.shifts._pairs
        every = np.arange(self.shifts.shape[1])
        uniform, skewed = every[pairs.uniform], every[~pairs.uniform]
        yield from self._lifted(within, [np.stack([every, every], axis=1)])
        is_large = adjustment is Adjustment.BLOCK and self.group.order >= _LARGE_GROUP
        is_large &= self.group._is_regular and not levels.is_still.any()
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
        yield from self._lifted(across[resisting.all(axis=1)], all_pairs(uniform))
        mixed = (np.stack([uniform, np.full_like(uniform, column)], axis=1) for column in skewed)
        yield from self._lifted(across[resisting[:, 0]], mixed)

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

    def _elements(self, copies: Ints, factors: Ints) -> Codes:
        return copies[:, None]

    @property
    def _has_too_many_elements(self) -> bool:
        return False

    def _both_move(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        kinds, numerators, denominator = self._of_base(left, right, adjustment)
        total = shift_law.developed(numerators, self.group)
        return PairMatrices.merged(kinds, Rational(total, denominator))

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        initial, n_blocks, s = self.base.shape, self.base.blocks.count, self.group.order
        cells_each = initial.n_runs + n_blocks * s
        is_small = cells_each * initial.n_factors <= BATCH_CELLS or cells_each <= 16 * s
        is_plain = adjustment is Adjustment.BLOCK and not self.blocks.is_crossed
        is_plain &= self.group._is_regular and not self.levels.is_still.any()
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
        self.group.multiply(0, 0)  # refuses a group that cannot
        return self._shape_of(len(given), "multiply the plan by these")

    def _elements(self, copies: Ints, factors: Ints) -> Codes:
        return np.array(self.multipliers.elements)[copies, None]

    def _moved(self, codes: Codes, elements: Codes) -> Codes:
        return self.group._scale(codes, elements)

    def _both_move(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        order = self.group.n_levels
        if order >= _LARGE_GROUP and self.base.shape.n_runs <= order**2:
            return CrossProducts._pair_matrices(self, left, right, adjustment)
        kinds, numerators, denominator = self._of_base(left, right, adjustment)
        total = shift_law.multiplied(numerators, self.multipliers.elements, self.group)
        return PairMatrices.merged(kinds, Rational(total, denominator))

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        # A multiplier that is no unit unbalances every factor.
        permutes = self.group._are_units(np.array(self.multipliers.elements))
        if permutes or adjustment is Adjustment.BLOCK:
            return Copies._candidate_pairs(self, adjustment)
        return all_pairs(self.every_factor)
