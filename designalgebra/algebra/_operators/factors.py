"""Operators that keep the runs: they name a plan, or repeat, choose or rename its factors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import counted, integer
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax
from designalgebra.algebra._node import Derived, Node, nodes_in, operator
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.information._api import (
    Adjustment,
    CrossProducts,
    PairMatrices,
    Pairs,
    Rational,
    all_pairs,
    batches,
    ordered,
)
from designalgebra.model._api import Blocks, as_names


@attrs.frozen(eq=False, repr=False)
class SameRuns(Derived):
    """The base's runs and blocks, with each factor one of the base's, which answers for it."""

    def _shape(self) -> Shape:
        return self.base.shape

    def _blocks(self) -> Blocks:
        return self.base.blocks

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return self.base.cells(runs, self.source(factors))

    def _pair_matrices(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        return self.base.pair_matrices(self.source(left), self.source(right), adjustment)

    def _reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        return self.base.reduced(self.source(factors), adjustment)

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        return self.base.cell_products(self.source_terms(terms), adjustment)

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        return self.base.nonorthogonal_batches(adjustment)

    def as_power(self) -> tuple[CrossProducts, int]:
        return self.base.as_power()


@attrs.frozen(eq=False, repr=False)
class Named(SameRuns):
    """A plan that prints as the call that built it."""

    call: Syntax

    @property
    def _syntax(self) -> Syntax:
        return self.call

    @cached_property
    def depth(self) -> int:
        """A name is no operator, unless it is only another name or its call nests further."""
        own = self.base.depth + isinstance(self.base, Named)
        return max([own, *(argument.depth + 1 for argument in nodes_in(self.call))])


def _new_names(names: object) -> dict[str, str] | tuple[str, ...]:
    if isinstance(names, Mapping):
        return dict(zip(names, as_names(list(names.values())), strict=True))
    return as_names(names)


@operator("rename")
@attrs.frozen(eq=False, repr=False)
class Renamed(SameRuns):
    _given: dict[str, str] | tuple[str, ...] = attrs.field(alias="names", converter=_new_names)

    def _shape(self) -> Shape:
        n_names, n_factors = len(as_names(self._names())), len(self.base.names)
        if n_names != n_factors:
            raise InvalidValueError(
                f"rename got {counted(n_names, 'name')} for {counted(n_factors, 'factor')}"
            )
        return self.base.shape

    def _names(self) -> tuple[str, ...]:
        if isinstance(self._given, tuple):
            return self._given
        changes = {self.base.position_of(old): new for old, new in self._given.items()}
        return tuple(changes.get(place, name) for place, name in enumerate(self.base.names))


def _exponent(t: object) -> int:
    return integer(t, "the power of a plan", least=1)


@operator("power", symbol="**")
@attrs.frozen(eq=False, repr=False)
class Power(SameRuns):
    t: int = attrs.field(converter=_exponent)

    def _shape(self) -> Shape:
        return attrs.evolve(self.base.shape, n_factors=self.base.shape.n_factors * self.t)

    def _names(self) -> tuple[str, ...]:
        return self._numbered()

    def as_power(self) -> tuple[CrossProducts, int]:
        root, t = self.base.as_power()
        return root, t * self.t

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        each = self.base.every_factor
        informative = np.zeros(len(each), dtype=np.bool_)
        for some, matrices in self.base.pair_batches(each, each, adjustment):
            informative[some] = matrices.nonzero
        within = self.base.nonorthogonal_pairs(adjustment)
        across = np.concatenate([ordered(each, each)[informative], within, within[:, ::-1]])
        offsets = self.every_factor[:: len(each)]
        for copy, offset in enumerate(offsets if len(across) else []):
            yield within + offset
            later = offsets[copy + 1 :]
            for part in batches(len(later), 8 * len(across)):
                yield ordered(across[:, 0] + offset, across[:, 1] + later[part, None])


@attrs.frozen(eq=False, repr=False)
class Subset(SameRuns):
    """Some of the base's factors."""

    @property
    def kept(self) -> Ints:
        raise NotImplementedError

    def _shape(self) -> Shape:
        if not len(self.kept):
            verb = self.notation.method
            raise InvalidValueError(f"the plan would be empty: {verb} leaves no factors")
        return attrs.evolve(self.base.shape, n_factors=len(self.kept))

    def source(self, factors: Ints) -> Ints:
        return self.kept[factors]

    def _names(self) -> tuple[str, ...]:
        return tuple(self.base.names[position] for position in self.kept.tolist())

    def as_power(self) -> tuple[CrossProducts, int]:
        return self, 1

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        has_repeats = len(np.unique(self.kept)) < len(self.kept)
        if has_repeats or len(self.kept) ** 2 <= 64 * self.base.shape.n_factors:
            for pairs in all_pairs(self.every_factor):
                yield from self.nonorthogonal_among(pairs, adjustment)
            return
        new_position = np.full(self.base.shape.n_factors, -1)
        new_position[self.kept] = self.every_factor
        for pairs in self.base.nonorthogonal_batches(adjustment):
            moved = new_position[pairs]
            yield np.sort(moved[(moved >= 0).all(axis=1)], axis=1)


@operator("select", variadic=True)
@attrs.frozen(eq=False, repr=False)
class Selected(Subset):
    factors: tuple[str, ...] = attrs.field(converter=as_names)

    @cached_property
    def kept(self) -> Ints:
        return np.array([self.base.position_of(name) for name in self.factors], dtype=np.int64)


@operator("drop", variadic=True)
@attrs.frozen(eq=False, repr=False)
class Dropped(Subset):
    factors: tuple[str, ...] = attrs.field(converter=as_names)

    @cached_property
    def kept(self) -> Ints:
        return np.delete(self.base.every_factor, list(map(self.base.position_of, self.factors)))


def definition_of(node: Node) -> Node:
    """The node without the names that it goes by."""
    while isinstance(node, Named):
        node = node.base
    return node
