"""Direct products of groups, and the labels that no shift moves."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence

import attrs
import numpy as np

from designalgebra._checks import MAX_ORDER, counted, integer, within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax, call
from designalgebra.groups._action import LevelGroup


@attrs.frozen(init=False, repr=False)
class Fixed(LevelGroup):
    """n labels that do not move. `G * Fixed(n)` has n orbits of G, for mixed differences.

    As a group it has the one element 0, and acts on the levels 0 … n − 1.

    Examples:
        >>> from designalgebra import Plan, Z
        >>> G = Z(3) * Fixed(2)
        >>> (Plan.from_blocks([[G.code(0, 0), G.code(1, 1)]], over=G) ^ G).runs.T.tolist()
        [[0, 3, 2, 5, 4, 1]]
    """

    _count: int

    def __init__(self, n: int) -> None:
        count = integer(n, "the number of fixed labels", least=1)
        within_limit(count, MAX_ORDER, f"Fixed({count})", "levels")
        object.__setattr__(self, "order", 1)
        object.__setattr__(self, "_count", count)

    @property
    def n_levels(self) -> int:
        """The number of labels."""
        return self._count

    @property
    def _arithmetic(self) -> Hashable:
        return "fixed", self._count

    @property
    def _syntax(self) -> Syntax:
        return call("Fixed", self._count)

    @property
    def _generators(self) -> Ints:
        return np.zeros(1, dtype=np.int64)

    def add(self, left: Codes | int, right: Codes | int) -> Ints:
        """Zeros, broadcast as NumPy does: 0 is the only element."""
        return np.add(*self._operands(left, right))

    def multiply(self, left: Codes | int, right: Codes | int) -> Ints:
        """Zeros, broadcast as NumPy does: 0 is the only element."""
        return self.add(left, right)

    def negate(self, codes: Codes | int) -> Ints:
        """Zeros: the only element is its own inverse."""
        return self.add(codes, 0)

    def shift(self, levels: Codes | int, by: Codes | int) -> Ints:
        """The levels as they are, broadcast against `by`."""
        return np.add(*self._operands(levels, by, self.n_levels))

    def _scale(self, levels: Codes | int, by: Codes | int) -> Ints:
        return self.shift(levels, by)

    def _are_units(self, elements: Ints) -> bool:
        return True


@attrs.frozen(init=False, repr=False)
class Product(LevelGroup):
    """Each part acts on its own digit of a level. No part is a product."""

    parts: tuple[LevelGroup, ...]

    def __init__(self, *groups: LevelGroup) -> None:
        parts = [part for g in groups for part in (g.parts if isinstance(g, Product) else [g])]
        object.__setattr__(self, "parts", tuple(parts))
        object.__setattr__(self, "order", math.prod(part.order for part in parts))
        within_limit(len(parts), 32, "the product", "parts")
        within_limit(self.order, MAX_ORDER, "the product", "elements")
        within_limit(self.n_levels, MAX_ORDER, "the product", "levels")

    @property
    def _orders(self) -> list[int]:
        return [part.order for part in self.parts]

    @property
    def _level_counts(self) -> list[int]:
        return [part.n_levels for part in self.parts]

    @property
    def n_levels(self) -> int:
        return math.prod(self._level_counts)

    @property
    def _arithmetic(self) -> Hashable:
        return "product", *(part._arithmetic for part in self.parts)

    @property
    def _syntax(self) -> Syntax:
        parts = (part._syntax for part in self.parts)
        return functools.reduce(lambda *pair: Syntax("infix", "*", pair), parts)

    @property
    def _is_regular(self) -> bool:
        return all(part._is_regular for part in self.parts)

    @property
    def _generators(self) -> Ints:
        places = (math.prod(self._orders[index + 1 :]) for index in range(len(self.parts)))
        return np.concatenate([p._generators * n for p, n in zip(self.parts, places, strict=True)])

    def _by_part(
        self,
        operation: Callable[[LevelGroup, Ints, Ints], Ints],
        left: Codes | int,
        right: Codes | int,
        sizes: Sequence[int],
    ) -> Ints:
        """`sizes` counts the values of each digit on the left, and of the result."""
        a, b = self._operands(left, right, math.prod(sizes))
        result, place = np.zeros(np.broadcast(a, b).shape, dtype=np.int64), 1
        for part, size in reversed(list(zip(self.parts, sizes, strict=True))):
            result += place * operation(part, a % size, b % part.order)
            a, b, place = a // size, b // part.order, place * size
        return result

    def add(self, left: Codes | int, right: Codes | int) -> Ints:
        return self._by_part(lambda part, a, b: part.add(a, b), left, right, self._orders)

    def negate(self, codes: Codes | int) -> Ints:
        return self._by_part(lambda part, a, _: part.negate(a), codes, 0, self._orders)

    def multiply(self, left: Codes | int, right: Codes | int) -> Ints:
        return self._by_part(lambda part, a, b: part.multiply(a, b), left, right, self._orders)

    def shift(self, levels: Codes | int, by: Codes | int) -> Ints:
        return self._by_part(lambda part, a, b: part.shift(a, b), levels, by, self._level_counts)

    def _scale(self, levels: Codes | int, by: Codes | int) -> Ints:
        return self._by_part(lambda part, a, b: part._scale(a, b), levels, by, self._level_counts)

    def _are_units(self, elements: Ints) -> bool:
        digits = np.unravel_index(elements, self._orders)
        return all(part._are_units(own) for part, own in zip(self.parts, digits, strict=True))

    def _scalar(self, coefficient: int) -> int:
        return self.code(*[coefficient] * len(self.parts))

    def code(self, *parts: int) -> int:
        if len(parts) != len(self.parts):
            given = counted(len(parts), "level")
            raise InvalidValueError(f"{self} has {len(self.parts)} parts, and {given} came")
        digits = [group.code(level) for group, level in zip(self.parts, parts, strict=True)]
        return int(np.ravel_multi_index(digits, self._level_counts))
