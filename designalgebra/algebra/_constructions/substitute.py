"""Each level of some factors becomes a run of another plan, or a block of it."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import counted, within_cells
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax, method
from designalgebra.algebra._constructions.cross import as_parts, common_group
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._runs import Shape
from designalgebra.information._api import (
    Adjustment,
    ByLaw,
    PairMatrices,
    Rational,
    combinations,
    distinct_rows,
    exact_product,
    groups,
)
from designalgebra.model._api import (
    Blocks,
    FactorLevels,
    ListedBlocks,
    as_names,
    default_names,
    has_residual_term,
    no_blocks,
    product_of,
    regrouped,
    repeated,
    require_distinct,
)


@operator("substitute")
@attrs.frozen(eq=False, repr=False)
class Substituted(ByLaw, Derived):
    """A run becomes as many as its levels' blocks have, matched by their position in the block."""

    factors: tuple[str, ...] = attrs.field(converter=as_names)
    parts: tuple[Node, ...] = attrs.field(converter=as_parts)

    @property
    def _syntax(self) -> Syntax:
        return method(self.base, "substitute", dict(zip(self.factors, self.parts, strict=True)))

    @cached_property
    def _part_of(self) -> dict[int, Node]:
        if not self.parts or len(self.parts) != len(self.factors):
            raise InvalidValueError("substitute needs a plan for each of at least one factor")
        return dict(zip(map(self.base.position_of, self.factors), self.parts, strict=True))

    @cached_property
    def _sizes(self) -> dict[int, Ints]:
        """For each factor whose levels become blocks, the size of each."""
        sizes = {}
        for factor, part in self._part_of.items():
            n_levels = self.base.n_levels(factor)
            if part.has_blocks and part.n_blocks == n_levels:
                sizes[factor] = part.blocks.sizes
            elif part.n_runs != n_levels:
                blocks = f" in {counted(part.n_blocks, 'block')}" * part.has_blocks
                raise InvalidValueError(
                    f"{self.base.names[factor]} has {counted(n_levels, 'level')}, each of which "
                    f"needs a run or a block, and its substitute has "
                    f"{counted(part.n_runs, 'run')}{blocks}"
                )
        return sizes

    @cached_property
    def _length(self) -> int | Ints:
        """How many runs each one becomes."""
        every = {size for sizes in self._sizes.values() for size in sizes.tolist()}
        if len(every) <= 1:
            return max(every, default=1)
        first, *others = (sizes[self.base.column(f)] for f, sizes in self._sizes.items())
        for other in (other for other in others if (other != first).any()):
            run = int(np.argmax(other != first))
            raise InvalidValueError(
                f"the blocks that meet in a run must have one size, and in run {run} they have "
                f"{first[run]} and {other[run]}"
            )
        return first

    def _shape(self) -> Shape:
        base, length, n_kept = (
            self.base,
            self._length,
            self.base.shape.n_factors - len(self._part_of),
        )
        n_runs = base.n_runs * length if isinstance(length, int) else int(length.sum())
        require_distinct(self._names(), "the factor name")
        group = common_group([*self.parts, *[base] * bool(n_kept)])
        return Shape(n_runs, len(self._origins), group)

    @cached_property
    def _origins(self) -> Ints:
        """For each factor, that of the base and that of its substitute; −1 if it has none."""
        widths = np.ones(self.base.shape.n_factors, dtype=np.int64)
        widths[list(self._part_of)] = [part.shape.n_factors for part in self._part_of.values()]
        sources = np.repeat(self.base.every_factor, widths)
        inner = np.arange(len(sources)) - (np.cumsum(widths) - widths)[sources]
        return np.stack([sources, np.where(np.isin(sources, list(self._part_of)), inner, -1)], 1)

    def source(self, factors: Ints) -> Ints:
        return np.asarray(self._origins[factors, 0])

    def _names(self) -> tuple[str, ...]:
        """A substitute's names, unless they are the default or are taken."""
        kept = (name for f, name in enumerate(self.base.names) if f not in self._part_of)
        uses, names = Counter([*kept, *(n for part in self.parts for n in part.names)]), list[str]()
        for factor, name in enumerate(self.base.names):
            own = self._part_of[factor].names if factor in self._part_of else ()
            if own != default_names(len(own)) and all(uses[new] == 1 for new in own):
                names += own
            else:
                names += [f"{name}_{n + 1}" for n in range(len(own))] if len(own) > 1 else [name]
        return tuple(names)

    def _levels(self) -> FactorLevels:
        return FactorLevels.of(
            [
                self.base.levels[factor] if inner < 0 else self._part_of[factor].levels[inner]
                for factor, inner in self._origins.tolist()
            ]
        )

    @cached_property
    def _base_runs(self) -> Ints:
        within_cells(self.n_runs, 1, "runs")
        return np.repeat(np.arange(self.base.n_runs), self._length)

    def _blocks(self) -> Blocks:
        old, length = self.base.blocks, self._length
        if not self._sizes:
            return old
        if not isinstance(length, int):
            runs, numbers = self._base_runs, range(1, old.n_runs + 1)
            return (
                regrouped(old.taken(runs)) if old else ListedBlocks.coded(runs, numbers, old.name)
            )
        if old:
            units = product_of(old, no_blocks(length))
            return regrouped(units) if has_residual_term(old) else units
        one = ListedBlocks(length, old.name, np.zeros(length, dtype=np.int64), (1,))
        return repeated(one, old.n_runs)

    @cached_property
    def _tables(self) -> dict[int, Ints]:
        """For each substitute, its run for each level and each position."""
        tables, width = {}, int(np.max(self._length))
        for factor, part in self._part_of.items():
            within_cells(self.base.n_levels(factor), width, "runs of the substitute")
            first = np.arange(self.base.n_levels(factor))[:, None]
            tables[factor] = first + np.zeros(width, dtype=np.int64)
            if factor in self._sizes:
                sizes, order = self._sizes[factor], np.argsort(part.blocks.codes(), kind="stable")
                places = (np.cumsum(sizes) - sizes)[:, None] + np.arange(width)
                tables[factor] = order[places.clip(0, part.n_runs - 1)]
        return tables

    def _images(self, factor: int) -> Codes:
        """A factor's code for each level of its source and each position."""
        source, inner = self._origins[factor].tolist()
        if inner < 0:
            levels = np.arange(self.base.n_levels(source))[:, None]
            return np.repeat(levels, np.max(self._length), axis=1)
        return self._part_of[source].column(inner)[self._tables[source]]

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        if isinstance(self._length, int):
            old, positions = np.divmod(runs, self._length)
        else:
            old = self._base_runs[runs]
            positions = runs - np.searchsorted(self._base_runs, old)
        codes = self.base.cells(old, self.source(factors)).astype(np.int64)
        for place in np.flatnonzero(self._origins[factors, 1] >= 0).tolist():
            codes[:, place] = self._images(factors[place])[codes[:, place], positions]
        return codes

    def _has_law(self, adjustment: Adjustment) -> bool:
        has_same_units = not (self._sizes and has_residual_term(self.base.blocks))
        return has_same_units and isinstance(self._length, int) and self.base.is_worth_a_law

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        """N = Σ X_p′·N·X_p over the positions p; within blocks, less M′(N − C)M/k for M = Σ X_p."""
        pieces = []
        inner = self._origins[:, 1] >= 0
        alike = combinations(*(np.where(inner[side], side + 1, 0) for side in (left, right)))[2]
        for some in groups(alike):
            rows, columns = (
                np.eye(self.n_levels(f), dtype=np.int64)[self._images(f).T]
                for f in (left[some[0]], right[some[0]])
            )
            sources = self.source(left[some]), self.source(right[some])
            counts = self.base.pair_matrices(*sources, Adjustment.NONE)
            is_adjusted = adjustment is Adjustment.BLOCK and self.base.has_blocks
            adjusted = self.base.pair_matrices(*sources, adjustment) if is_adjusted else counts
            examples, kinds = distinct_rows(np.stack([counts.kinds, adjusted.kinds], axis=1))
            between = counts.distinct[counts.kinds[examples]]
            each = (self._mapped(between, *pair) for pair in zip(rows, columns, strict=True))
            total = sum(each, next(each))
            if is_adjusted:
                own = adjusted.distinct[adjusted.kinds[examples]]
                between += Rational(-own.numerators, own.denominator)
            if adjustment is Adjustment.BLOCK:
                mean = self._mapped(between, rows.sum(axis=0), columns.sum(axis=0))
                total += Rational(-mean.numerators, mean.denominator * len(rows))
            pieces.append((some, PairMatrices.merged(kinds, total)))
        return PairMatrices.gathered(pieces)

    def _mapped(self, stack: Rational, rows: Ints, columns: Ints) -> Rational:
        product = exact_product(rows.T, exact_product(stack.numerators, columns))
        return Rational(product, stack.denominator)
