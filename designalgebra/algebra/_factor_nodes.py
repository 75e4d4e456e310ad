"""Operators that keep the runs: they repeat, choose or rename factors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from designalgebra._checks import counted, integer
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._labels import Label, as_names
from designalgebra.algebra._literal import unknown_factor
from designalgebra.algebra._node import Levels, Moment, Node
from designalgebra.algebra._syntax import Syntax, infix, method
from designalgebra.information._pairs import (
    PairMatrices,
    Pairs,
    all_pairs,
    batches,
    ordered,
)
from designalgebra.information._rational import Rational


def names_of_copies(names: tuple[str, ...], n_copies: int) -> tuple[str, ...]:
    """A_1, B_1, …, A_t, B_t."""
    return tuple(f"{name}_{copy}" for copy in range(1, n_copies + 1) for name in names)


def position_of(node: Node, name: object) -> int:
    """Where a treatment factor stands."""
    position = node.positions.get(name) if isinstance(name, str) else None
    if position is None:
        raise unknown_factor(name, node.names)
    return position


@attrs.frozen(eq=False)
class SameRuns(Node):
    """The base's runs, with each factor one of the base's. Questions are passed down to it."""

    def _source(self, factors: Ints) -> Ints:
        return factors

    def _levels(self) -> Levels:
        return self.base.levels.take(self._source(self.every_factor))

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        return self.base.cells(runs, self._source(factors))

    def block_labels(self) -> Sequence[Label]:
        return self.base.block_labels()

    def _pair_matrices(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        return self.base.pair_matrices(self._source(left), self._source(right), moment)

    def _reduced(self, factors: Ints, moment: Moment) -> Rational:
        return self.base.reduced(self._source(factors), moment)

    def _coupled(self, moment: Moment) -> Iterator[Pairs]:
        return self.base.coupled_batches(moment)


@attrs.frozen(eq=False)
class Named(SameRuns):
    """A plan that prints as the call that built it."""

    name: Syntax = attrs.field(eq=False)

    def syntax(self) -> Syntax:
        return self.name

    def as_power(self) -> tuple[Node, int]:
        return self.base.as_power()


@attrs.frozen(eq=False)
class Renamed(SameRuns):
    """`P.rename(…)`."""

    new_names: dict[str, str] | tuple[str, ...]

    @classmethod
    def of(cls, base: Node, names: object) -> Renamed:
        if isinstance(names, Mapping):
            old = [base.names[position_of(base, name)] for name in names]
            changes = dict(zip(old, as_names(list(names.values())), strict=True))
            node = cls(base.shape, (base,), changes)
        else:
            node = cls(base.shape, (base,), as_names(names))
        if len(as_names(node.names)) != len(base.names):
            raise InvalidValueError(
                f"rename got {counted(len(node.names), 'name')} "
                f"for {counted(len(base.names), 'factor')}"
            )
        return node

    def syntax(self) -> Syntax:
        return method(self.base.syntax(), "rename", self.new_names)

    def _names(self) -> tuple[str, ...]:
        if isinstance(self.new_names, tuple):
            return self.new_names
        return tuple(self.new_names.get(name, name) for name in self.base.names)

    def as_power(self) -> tuple[Node, int]:
        return self.base.as_power()


@attrs.frozen(eq=False)
class Power(SameRuns):
    """Pᵗ."""

    t: int

    @classmethod
    def of(cls, base: Node, exponent: object) -> Power:
        t = integer(exponent, "the power of a plan", least=1)
        return cls(attrs.evolve(base.shape, n_factors=base.shape.n_factors * t), (base,), t)

    def syntax(self) -> Syntax:
        return infix(self.base.syntax(), "**", self.t)

    def _source(self, factors: Ints) -> Ints:
        return factors % self.base.shape.n_factors

    def _names(self) -> tuple[str, ...]:
        return names_of_copies(self.base.names, self.t)

    def as_power(self) -> tuple[Node, int]:
        root, t = self.base.as_power()
        return root, t * self.t

    def _coupled(self, moment: Moment) -> Iterator[Pairs]:
        each = self.base.every_factor
        informative = np.zeros(len(each), dtype=np.bool_)
        for some, matrices in self.base.pair_batches(each, each, moment):
            informative[some] = matrices.nonzero
        within = self.base.coupled_pairs(moment)
        across = np.concatenate([ordered(each, each)[informative], within, within[:, ::-1]])
        offsets = self.every_factor[:: len(each)]
        for copy, offset in enumerate(offsets if len(across) else []):
            yield within + offset
            later = offsets[copy + 1 :]
            for part in batches(len(later), 8 * len(across)):
                yield ordered(across[:, 0] + offset, across[:, 1] + later[part, None])


@attrs.frozen(eq=False)
class Selected(SameRuns):
    """`P.select(…)` or `P.drop(…)`."""

    kept: Ints
    verb: str
    arguments: tuple[str, ...]

    @classmethod
    def of(cls, base: Node, verb: str, names: Sequence[object]) -> Selected:
        given = as_names(names)
        named = np.array([position_of(base, name) for name in given], dtype=np.int64)
        kept = named if verb == "select" else np.setdiff1d(base.every_factor, named)
        if not len(kept):
            raise InvalidValueError(f"the plan would be empty: {verb} leaves no factors")
        return cls(attrs.evolve(base.shape, n_factors=len(kept)), (base,), kept, verb, given)

    def syntax(self) -> Syntax:
        return method(self.base.syntax(), self.verb, *self.arguments)

    def _source(self, factors: Ints) -> Ints:
        return self.kept[factors]

    def _names(self) -> tuple[str, ...]:
        return tuple(self.base.names[position] for position in self.kept.tolist())

    def _coupled(self, moment: Moment) -> Iterator[Pairs]:
        if len(self.kept) ** 2 <= 64 * self.base.shape.n_factors:
            for pairs in all_pairs(self.every_factor):
                yield from self.coupled_among(pairs, moment)
            return
        new_position = np.full(self.base.shape.n_factors, -1)
        new_position[self.kept] = self.every_factor
        for pairs in self.base.coupled_batches(moment):
            moved = new_position[pairs]
            yield np.sort(moved[(moved >= 0).all(axis=1)], axis=1)
