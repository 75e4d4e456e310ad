"""The level labels of many factors, with equal lists stored once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias, overload

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra.information._api import combinations
from designalgebra.model._labels import Label

_Labels: TypeAlias = tuple[Label, ...]


class Still(tuple[Label, ...]):
    """The levels of a factor that the plan's group does not move."""

    __slots__ = ()


class Tied(Still):
    """Levels that would have to move with the plan's group, which cannot move them."""

    __slots__ = ()


@attrs.frozen(eq=False)
class FactorLevels:
    """Factor f has the levels `labels[kinds[f]]`."""

    kinds: Ints
    labels: tuple[_Labels, ...]

    @classmethod
    def of(cls, each: Sequence[_Labels]) -> FactorLevels:
        """From one tuple of labels for each factor."""
        # The types are part of the key because Python holds 1, 1.0 and True to be equal.
        kind_of: dict[tuple[_Labels, tuple[type, ...]], int] = {}
        known = {
            address: kind_of.setdefault((own, (type(own), *map(type, own))), len(kind_of))
            for address, own in {id(own): own for own in each}.items()
        }
        kinds = [known[id(own)] for own in each]
        return cls(np.array(kinds, dtype=np.int64), tuple(labels for labels, _ in kind_of))

    @cached_property
    def counts(self) -> Ints:
        """Each factor's number of levels."""
        return np.array([len(labels) for labels in self.labels], dtype=np.int64)[self.kinds]

    @cached_property
    def is_still(self) -> Bools:
        """For each factor, whether its levels are not those of the plan's group."""
        return np.array([isinstance(labels, Still) for labels in self.labels])[self.kinds]

    def take(self, factors: Ints) -> FactorLevels:
        """Those of some factors."""
        kinds = self.kinds[factors]
        return self if np.array_equal(kinds, self.kinds) else FactorLevels(kinds, self.labels)

    def _beside(self, other: FactorLevels) -> tuple[list[tuple[_Labels, _Labels]], Ints]:
        """The distinct pairs of a factor's levels here and there, and which each factor has."""
        if other is self:
            return list(zip(self.labels, self.labels, strict=True)), self.kinds
        mine, theirs, kinds = combinations(self.kinds, other.kinds)
        return [(self.labels[a], other.labels[b]) for a, b in zip(mine, theirs, strict=True)], kinds

    def union(self, other: FactorLevels) -> FactorLevels:
        """Each factor's levels, then any that it has only in the other."""
        pairs, kinds = self._beside(other)
        unions = tuple(_union(mine, more) for mine, more in pairs)
        is_same = all(union is mine for union, (mine, _) in zip(unions, pairs, strict=True))
        return self if is_same else FactorLevels(kinds, unions)

    def extends(self, other: FactorLevels) -> bool:
        """Whether each of the other's levels that a group moves has the same code here."""
        pairs = self._beside(other)[0]
        return all(isinstance(mine, Still) or mine[: len(own)] == own for mine, own in pairs)

    def __getitem__(self, factor: int) -> _Labels:
        return self.labels[int(self.kinds[factor])]

    def __iter__(self) -> Iterator[_Labels]:
        return (self.labels[kind] for kind in self.kinds.tolist())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FactorLevels) or len(other.kinds) != len(self.kinds):
            return False
        return all(mine == theirs for mine, theirs in self._beside(other)[0])


def _union(mine: _Labels, more: _Labels) -> _Labels:
    if mine is more:
        return mine
    kind = type(mine) if type(mine) is type(more) else Tied
    union = kind(dict.fromkeys(mine + more))
    return mine if (kind, len(union)) == (type(mine), len(mine)) else union


@attrs.frozen(eq=False)
class Decoded(Sequence[Label]):
    """A column's labels, looked up only as they are read."""

    codes: Codes
    labels: Sequence[Label]

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[Label]:
        return (self.labels[code] for code in self.codes)

    @overload
    def __getitem__(self, index: int) -> Label: ...
    @overload
    def __getitem__(self, index: slice) -> Decoded: ...
    def __getitem__(self, index: int | slice) -> Label | Decoded:
        if isinstance(index, slice):
            return Decoded(self.codes[index], self.labels)
        return self.labels[int(self.codes[index])]
