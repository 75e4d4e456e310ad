"""Any group of permutations of the levels, listed element by element."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import ClassVar, Final

import attrs
import numpy as np

from designalgebra._checks import MAX_ORDER, as_list, integer, shown, within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints, code_type, read_only, wide
from designalgebra._syntax import Syntax, call
from designalgebra.groups._action import LevelGroup

_MOST_IMAGES: Final = 2**25
"""Elements times levels."""


@attrs.frozen(init=False, repr=False, eq=False)
class PermutationGroup(LevelGroup):
    """The group that some permutations of the levels 0 … n − 1 generate.

    Its elements are numbered in the order of their lists of images, so the identity is 0. Two such
    groups are equal if they have the same elements.

    Args:
        generators: Each lists the image of every level.

    Attributes:
        generators: The permutations that were given, as tuples.

    Examples:
        >>> from designalgebra import Plan
        >>> G = PermutationGroup([[1, 2, 3, 4, 5, 6, 0], [0, 2, 4, 6, 1, 3, 5]])
        >>> G.order, G.permutations[1].tolist()
        (21, [0, 2, 4, 6, 1, 3, 5])
        >>> Plan.from_blocks([[1, 2, 4]], over=G).develop().bibd("A1")
        BIBD(v=7, b=7, r=3, k=3, lambda_=1)
    """

    generators: tuple[tuple[int, ...], ...]
    _table: Codes
    _letter: ClassVar[str] = "G"

    def __init__(self, generators: Iterable[Iterable[int]]) -> None:
        given = [as_list(images, "a generator") for images in as_list(generators, "the generators")]
        if not given or not given[0]:
            raise InvalidValueError("a permutation group needs a generator that lists some levels")
        within_limit(size := len(given[0]), MAX_ORDER, "the permutation group", "levels")
        checked = tuple(tuple(integer(level, "an image") for level in own) for own in given)
        for images in (own for own in checked if sorted(own) != list(range(size))):
            raise InvalidValueError(
                f"a generator must list each of 0 … {size - 1} once, "
                f"and {shown([*images])} does not"
            )
        table = _closure(np.array(checked, dtype=code_type(size)))
        object.__setattr__(self, "order", len(table))
        object.__setattr__(self, "generators", checked)
        object.__setattr__(self, "_table", table)

    @property
    def n_levels(self) -> int:
        """The number of levels that it permutes: the length of a generator."""
        return int(self._table.shape[1])

    @property
    def permutations(self) -> Ints:
        """A row for each element, with the image of every level."""
        return read_only(wide(self._table))

    @cached_property
    def _arithmetic(self) -> Hashable:
        return "permutations", self.n_levels, self._table.tobytes()

    @property
    def _syntax(self) -> Syntax:
        return call("PermutationGroup", self.generators)

    @cached_property
    def _code_of(self) -> dict[bytes, int]:
        return {row.tobytes(): code for code, row in enumerate(self._table)}

    def _codes_of(self, permutations: Iterable[Codes]) -> Ints:
        keys = (row.astype(self._table.dtype).tobytes() for row in permutations)
        return np.fromiter(map(self._code_of.__getitem__, keys), dtype=np.int64)

    @property
    def _generators(self) -> Ints:
        return self._codes_of(np.array(self.generators))

    def add(self, left: Codes | int, right: Codes | int) -> Ints:
        """The elements that permute by `right` and then by `left`, broadcast as NumPy does."""
        a, b = self._operands(left, right)
        pairs, kinds = np.unique(a * self.order + b, return_inverse=True)
        both = zip(*np.divmod(pairs, self.order), strict=True)
        sums = self._codes_of(self._table[last][self._table[first]] for last, first in both)
        return sums[kinds].reshape(np.broadcast(a, b).shape)

    @cached_property
    def _inverses(self) -> Ints:
        return self._codes_of(map(np.argsort, self._table))

    def negate(self, codes: Codes | int) -> Ints:
        """The elements that are the inverse permutations of these."""
        return self._inverses[self._checked(codes, self.order)]

    def shift(self, levels: Codes | int, by: Codes | int) -> Ints:
        """The images of `levels` under the elements `by`, broadcast as NumPy does."""
        moved, elements = self._operands(levels, by, self.n_levels)
        return wide(self._table[elements, moved])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PermutationGroup):
            return NotImplemented
        return self._arithmetic == other._arithmetic

    def __hash__(self) -> int:
        return hash(self._arithmetic)

    def __reduce__(self) -> tuple[type[PermutationGroup], tuple[object]]:
        return PermutationGroup, (self.generators,)


def _closure(generators: Codes) -> Codes:
    size = generators.shape[1]
    found = [np.arange(size, dtype=generators.dtype)]
    seen, used = {found[0].tobytes()}, list[Codes]()
    for generator in generators:
        # One that the others already give costs nothing, so at most 15 are used.
        if generator.tobytes() in seen:
            continue
        used.append(generator)
        for element in found:
            for product in (own[element] for own in used):
                if (key := product.tobytes()) not in seen:
                    seen.add(key)
                    found.append(product)
            within_limit(len(found), MAX_ORDER, "the permutation group", "elements or more")
            within_limit(len(found) * size, _MOST_IMAGES, "listing the group", "images or more")
    table = np.array(found)
    return table[np.lexsort(table.T[::-1])]
