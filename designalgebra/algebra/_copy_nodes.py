"""The paper's operators that add runs: +, ◇, ⊕ and multipliers. Each stacks altered copies of P."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import counted, shown, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra import _shift_law
from designalgebra.algebra._array import Array, ElementTable, Generator
from designalgebra.algebra._factor_nodes import names_of_copies
from designalgebra.algebra._groups import LevelGroup, Multipliers, require_same_group
from designalgebra.algebra._node import (
    LawNode,
    Levels,
    Moment,
    Node,
    Shape,
    suspects_among_copies,
)
from designalgebra.algebra._syntax import Syntax, infix
from designalgebra.information._pairs import (
    BATCH_CELLS,
    PairMatrices,
    Pairs,
    all_pairs,
    batches,
    collected,
    combinations,
    ordered,
)
from designalgebra.information._rational import Exact, Rational, holding

MAX_DIFFERENCE_STEPS: Final = 2**42
"""Multiplications spent on the orthogonality of P ⊕ F: a few minutes' work."""

_LARGE_GROUP: Final = 16
"""The order from which s × s matrices for every pair cost more than counting an initial plan."""


@attrs.frozen(eq=False)
class Copies(LawNode):
    """Copies of the base, one after another. Each block of each copy is a block of its own."""

    group: LevelGroup

    @staticmethod
    def _shape(
        base: Node, over: LevelGroup, n_copies: int, action: str, widening: int = 1
    ) -> Shape:
        shape = base.shape
        if shape.group is None:
            raise InvalidValueError(
                f"cannot {action}: the plan's levels are plain labels; give it a group with over="
            )
        require_same_group(shape.group, over, action)
        return Shape(
            shape.n_runs * n_copies,
            shape.n_factors * widening,
            shape.n_blocks * n_copies,
            shape.group,
        )

    @property
    def n_copies(self) -> int:
        return self.shape.n_runs // self.base.shape.n_runs

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        """What finite codes become: a row for each run, which lies in that copy."""
        raise NotImplementedError

    def _source(self, factors: Ints) -> Ints:
        return factors % self.base.shape.n_factors

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        copies, inner = np.divmod(runs, self.base.shape.n_runs)
        rows, row_of = np.unique(inner, return_inverse=True)
        columns, column_of = np.unique(self._source(factors), return_inverse=True)
        codes = self.base.cells(rows, columns).take(column_of, axis=1).take(row_of, axis=0)
        infinite = codes == self.group.order
        if not infinite.any():
            return self._altered(codes, copies, factors)
        return np.where(infinite, codes, self._altered(codes * ~infinite, copies, factors))

    def block_codes(self, runs: Ints) -> Ints:
        copies, inner = np.divmod(runs, self.base.shape.n_runs)
        return np.asarray(copies * self.base.shape.n_blocks + self.base.block_codes(inner))

    def block_sizes(self) -> Ints:
        if not self.shape.n_blocks:
            return np.array([self.shape.n_runs])
        return np.tile(self.base.block_sizes(), self.n_copies)

    def block_size_counts(self) -> Mapping[int, int]:
        if not self.shape.n_blocks:
            return {self.shape.n_runs: 1}
        return {k: count * self.n_copies for k, count in self.base.block_size_counts().items()}

    def _of_base(self, left: Ints, right: Ints, moment: Moment) -> tuple[Ints, Exact, int]:
        """The base's kinds, numerators and denominator, in a type that the sum of copies fits."""
        given = self.base.pair_matrices(self._source(left), self._source(right), moment)
        denominator = given.distinct.denominator
        numerators = holding(given.distinct.numerators, self.shape.n_runs * denominator)
        return given.kinds, numerators, denominator

    def _suspects(self, moment: Moment) -> Iterator[Pairs]:
        return suspects_among_copies(self.base, moment)


@attrs.frozen(eq=False)
class Shifted(Copies):
    """One copy for each row of a table, whose entries are added to it."""

    shifts: ElementTable

    def _column(self, factors: Ints) -> Ints:
        """The column of the table that shifts each factor."""
        raise NotImplementedError

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        rows, row_of = np.unique(copies, return_inverse=True)
        shifts = self.shifts._codes[rows[:, None], self._column(factors)]
        return self.group.add(codes, shifts.take(row_of, axis=0))

    def _by_law(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        base_kinds, numerators, denominator = self._of_base(left, right, moment)
        counts = self.shifts._pairs.counts(self._column(left), self._column(right))
        matrices, tables, kinds = combinations(base_kinds, counts.kinds)
        total = _shift_law.shifted(
            numerators[matrices], counts.distinct.numerators[tables], self.group
        )
        return PairMatrices.merged(kinds, Rational(total, denominator))


@attrs.frozen(eq=False)
class Plus(Shifted):
    """P + V."""

    @classmethod
    def of(cls, base: Node, generator: object) -> Plus:
        if not isinstance(generator, Generator):
            raise InvalidTypeError(f"only a Generator adds to a plan, not {shown(generator)}")
        n_rows, width = generator.shape
        shape = cls._shape(base, generator.over, n_rows, "add this generator to the plan")
        if width != shape.n_factors:
            raise InvalidValueError(
                f"cannot add a generator of width {width} to a plan with "
                f"{counted(shape.n_factors, 'factor')}"
            )
        return cls(shape, (base,), generator.over, generator)

    def syntax(self) -> Syntax:
        return infix(self.base.syntax(), "+", self.shifts._syntax)

    def _column(self, factors: Ints) -> Ints:
        return factors


@attrs.frozen(eq=False)
class Diamond(Shifted):
    """H ◇ P."""

    @classmethod
    def of(cls, base: Node, array: object) -> Diamond:
        if not isinstance(array, Array):
            raise InvalidTypeError(f"◇ needs an Array before the plan, not {shown(array)}")
        n_rows, n_columns = array.shape
        shape = cls._shape(base, array.over, n_rows, "apply this array to the plan", n_columns)
        return cls(shape, (base,), array.over, array)

    def syntax(self) -> Syntax:
        return infix(self.shifts._syntax, "◇", self.base.syntax())

    def _names(self) -> tuple[str, ...]:
        return names_of_copies(self.base.names, self.shifts.shape[1])

    def _levels(self) -> Levels:
        return self.base.levels.take(self._source(self.every_factor))

    def _column(self, factors: Ints) -> Ints:
        return factors // self.base.shape.n_factors

    def _suspects(self, moment: Moment) -> Iterator[Pairs]:
        """Independent columns, one of them uniform, wipe out a matrix unless ∞ resists."""
        within = collected(suspects_among_copies(self.base, moment))
        same = np.repeat(self.base.every_factor, 2).reshape(-1, 2)
        across = np.concatenate([same, within, within[:, ::-1]])
        infinite = (self.base.levels.counts > self.group.order)[across]

        pairs = self.shifts._pairs
        every = np.arange(self.shifts.shape[1])
        uniform, skewed = every[pairs.uniform], every[~pairs.uniform]
        yield from self._lifted(within, [np.stack([every, every], axis=1)])
        if moment is Moment.BLOCK and self.group.order >= _LARGE_GROUP and not pairs.independent:
            stacks = self.base.pair_batches(across[:, 0], across[:, 1], moment)
            if all(_shift_law.is_developed(m.distinct.numerators, self.group) for _, m in stacks):
                uneven = _shift_law.uneven_differences(self.shifts._codes, self.group)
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


@attrs.frozen(eq=False)
class Oplus(Copies):
    """P ⊕ F."""

    @classmethod
    def of(cls, base: Node, group: LevelGroup) -> Oplus:
        return cls(cls._shape(base, group, group.order, "form ⊕ of the plan"), (base,), group)

    def syntax(self) -> Syntax:
        return infix(self.base.syntax(), "⊕", self.group._syntax)

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        return self.group.add(codes, copies[:, None])

    def _by_law(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        kinds, numerators, denominator = self._of_base(left, right, moment)
        total = _shift_law.developed(numerators, self.group)
        return PairMatrices.merged(kinds, Rational(total, denominator))

    def _coupled(self, moment: Moment) -> Iterator[Pairs]:
        initial, s = self.base.shape, self.group.order
        cells_each = initial.n_runs + initial.n_blocks * s
        is_small = cells_each * initial.n_factors <= BATCH_CELLS or cells_each <= 16 * s
        if moment is Moment.BLOCK and s >= _LARGE_GROUP and is_small:
            steps = initial.n_blocks * (initial.n_factors * s) ** 2 // 2
            within_limit(steps, MAX_DIFFERENCE_STEPS, f"orthogonality over {self.group}", "steps")
            table = self.base.table(self.every_factor, moment)
            return _shift_law.coupled_when_developed(table, self.group)
        return LawNode._coupled(self, moment)


@attrs.frozen(eq=False)
class Multiplied(Copies):
    """C·P."""

    multipliers: Multipliers

    @classmethod
    def of(cls, base: Node, multipliers: object) -> Multiplied:
        if not isinstance(multipliers, Multipliers):
            raise InvalidTypeError(
                f"a plan is multiplied by Multipliers, such as F.squares, not {shown(multipliers)}"
            )
        if not multipliers:
            raise InvalidValueError(f"the plan would be empty: {multipliers} has no elements")
        shape = cls._shape(base, multipliers.over, len(multipliers), "multiply the plan by these")
        return cls(shape, (base,), multipliers.over, multipliers)

    def syntax(self) -> Syntax:
        return infix(self.multipliers._syntax, "*", self.base.syntax())

    def _altered(self, codes: Codes, copies: Ints, factors: Ints) -> Codes:
        return self.group.multiply(codes, np.array(self.multipliers.elements)[copies, None])

    def _by_law(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        order = self.group.order
        if order >= _LARGE_GROUP and self.base.shape.n_runs <= order**2:
            return Node._pair_matrices(self, left, right, moment)
        kinds, numerators, denominator = self._of_base(left, right, moment)
        total = _shift_law.multiplied(numerators, self.multipliers.elements, self.group)
        return PairMatrices.merged(kinds, Rational(total, denominator))

    def _suspects(self, moment: Moment) -> Iterator[Pairs]:
        # A multiplier that is no unit unbalances every factor.
        radix, is_field = self.group._radix, self.group._radix < self.group.order
        permutes = all(c > 0 if is_field else math.gcd(c, radix) == 1 for c in self.multipliers)
        if permutes or moment is Moment.BLOCK:
            return suspects_among_copies(self.base, moment)
        return all_pairs(self.every_factor)
