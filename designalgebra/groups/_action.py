"""A group that acts on levels, and sets of multipliers from one."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import as_list, counted, integer, shown, within_cells
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Codes, Ints, wide
from designalgebra._syntax import Syntax, Written, abbreviated, call, method, text_of
from designalgebra._work import spend
from designalgebra.information._api import component_labels

if TYPE_CHECKING:
    from galois import FieldArray

GroupLike: TypeAlias = "LevelGroup | type[FieldArray]"


@attrs.frozen(repr=False)
class LevelGroup(Written):
    """A group whose elements 0 … order − 1 permute the levels 0 … n_levels − 1. 0 moves nothing.

    In `GF`, `Z` and their products the levels are the elements, and a shift adds one to another.
    `G * H` is the direct product, whose codes have G's part most significant. Elements and
    levels are both given as integer codes.

    Attributes:
        order: The number of elements.

    Examples:
        >>> from designalgebra import GF, Fixed, Z
        >>> int(GF(4).add(1, 1)), int(Z(4).add(1, 1))
        (0, 2)
        >>> G = Z(5) * Fixed(3)
        >>> G.order, G.n_levels, G.code(4, 1), int(G.shift(13, by=1))
        (5, 15, 13, 1)
    """

    order: int

    def __attrs_post_init__(self) -> None:
        # The groups have constructors of their own, which do not come here.
        order = shown(self.order)
        raise InvalidTypeError(f"make a group with GF({order}) or Z({order})")

    @property
    def n_levels(self) -> int:
        """The number of levels that it acts on, not counting ∞."""
        return self.order

    @property
    def _arithmetic(self) -> Hashable:
        """Equal for groups that compute alike, as GF(p) and Z(p) do."""
        raise _unknown(self)

    @property
    def _syntax(self) -> Syntax:
        return call(type(self).__name__, self.order)

    @property
    def _is_regular(self) -> bool:
        """Whether the levels are the elements and addition commutes, so that differences serve."""
        return False

    @property
    def _generators(self) -> Ints:
        """Elements from which all others follow."""
        raise _unknown(self)

    def add(self, left: Codes | int, right: Codes | int) -> Ints:
        """The elements that shift by `right` and then by `left`, broadcast as NumPy does."""
        raise _unknown(self)

    def negate(self, codes: Codes | int) -> Ints:
        """The inverse of each element: the one whose shift undoes its own."""
        raise _unknown(self)

    def subtract(self, left: Codes | int, right: Codes | int) -> Ints:
        """The sums of `left` and the inverses of `right`, broadcast as NumPy does."""
        return self.add(left, self.negate(right))

    def multiply(self, left: Codes | int, right: Codes | int) -> Ints:
        """Products of elements in `GF` or `Z`, broadcast as NumPy does.

        A direct product multiplies part by part. A `PermutationGroup` has no multiplication.
        """
        raise InvalidValueError(f"{self} has no multiplication; GF, Z and their products have")

    def shift(self, levels: Codes | int, by: Codes | int) -> Ints:
        """The levels to which the elements `by` move `levels`, broadcast as NumPy does."""
        return self.add(levels, by)

    def _scale(self, levels: Codes | int, by: Codes | int) -> Ints:
        """The levels that multipliers make of these."""
        return self.multiply(levels, by)

    def _are_units(self, elements: Ints) -> bool:
        """Whether each of these multipliers permutes the levels."""
        return False

    def code(self, *parts: int) -> int:
        """The level that has this level in each part of a product. −x stands for x's negative."""
        if len(parts) != 1:
            raise InvalidValueError(f"{self} has 1 part, and {counted(len(parts), 'level')} came")
        level = integer(parts[0], "a level")
        if self._is_regular and -self.order < level < 0:
            return int(self.negate(-level))
        if not 0 <= level < self.n_levels:
            raise self._outside(level, self.n_levels)
        return level

    def _scalar(self, coefficient: int) -> int:
        """The multiplier that is this in every part."""
        return self.code(coefficient)

    def _outside(self, code: object, count: int) -> InvalidValueError:
        kind = "elements are" if count == self.order else "levels are"
        kind = "which is" if self.order == self.n_levels else f"whose {kind}"
        return InvalidValueError(f"{code} is outside {self}, {kind} 0 … {count - 1}")

    def _operands(
        self, left: Codes | int, right: Codes | int, n_left: int | None = None
    ) -> tuple[Ints, Ints]:
        a, b = self._checked(left, n_left or self.order), self._checked(right, self.order)
        n_results = np.broadcast(a, b).size
        spend(15_000 + 11 * n_results, n_results)
        return a, b

    def _checked(self, codes: Codes | int, count: int) -> Ints:
        array = np.asarray(codes)
        if array.dtype.kind not in "iu":
            raise InvalidTypeError(f"elements of {self} are integer codes, not {shown(codes)}")
        if array.size and not 0 <= array.min() <= array.max() < count:
            raise self._outside(array[(array < 0) | (array >= count)].flat[0], count)
        return wide(array)

    def _images(self, elements: Ints) -> Ints:
        """For each element, where it moves each level and then ∞."""
        moved = self.shift(np.arange(self.n_levels), elements[:, None])
        return np.pad(moved, ((0, 0), (0, 1)), constant_values=self.n_levels)

    @cached_property
    def _orbits(self) -> Ints:
        """For each level and then ∞, the first level of its orbit."""
        return _linked(self._images(self._generators))

    @cached_property
    def _pair_orbits(self) -> Ints:
        """The same for each two levels, when one element moves both."""
        images, size = self._images(self._generators), self.n_levels + 1
        within_cells(len(images) * size, size, "pairs of levels")
        spend(200 * len(images) * size**2, size**2)
        pairs = images[:, :, None] * size + images[:, None, :]
        return _linked(pairs.reshape(len(images), -1)).reshape(size, size)

    @property
    def squares(self) -> Multipliers:
        """C₀: the non-zero elements of the form x·x, ascending."""
        nonzero = np.arange(1, self.order)
        return self._named("squares", np.setdiff1d(self.multiply(nonzero, nonzero), [0]))

    @property
    def nonsquares(self) -> Multipliers:
        """C₁: the non-zero elements that are not of the form x·x, ascending."""
        return self._named("nonsquares", np.setdiff1d(np.arange(1, self.order), list(self.squares)))

    @property
    def half_system(self) -> Multipliers:
        """The smaller code of each pair ±c of non-zero elements. The order must be odd."""
        if self.order % 2 == 0:
            raise InvalidValueError(f"{self} has no half system: its order is even, so some c = −c")
        nonzero = np.arange(1, self.order)
        return self._named("half_system", nonzero[nonzero < self.negate(nonzero)])

    @property
    def _powers(self) -> Ints:
        """g⁰, g¹, … for the least primitive element g."""
        raise InvalidValueError(f"cyclotomic classes need a field, and {self} is none")

    def cyclotomic(self, e: int, i: int = 0) -> Multipliers:
        """The i-th class of e-th powers in a field: g^i times them, for the least primitive g.

        Examples:
            >>> from designalgebra import GF
            >>> list(GF(13).cyclotomic(4)), list(GF(13).cyclotomic(4, 1))
            ([1, 3, 9], [2, 5, 6])
        """
        powers, e, i = self._powers, integer(e, "e", least=1), integer(i, "the class", least=0)
        if len(powers) % e:
            raise InvalidValueError(f"e must divide {len(powers)} in {self}, and {e} does not")
        if i >= e:
            raise InvalidValueError(f"the classes are 0 … {e - 1}, so there is no class {i}")
        syntax = method(self, "cyclotomic", e, *[i] * bool(i))
        return self._named(syntax, np.sort(powers[i::e]))

    def _named(self, name: str | Syntax, elements: Ints) -> Multipliers:
        multipliers = Multipliers(elements.tolist(), over=self)
        syntax = name if isinstance(name, Syntax) else Syntax("attribute", name, (self,))
        object.__setattr__(multipliers, "_name", syntax)
        return multipliers

    def __mul__(self, other: GroupLike) -> LevelGroup:
        from designalgebra.groups._products import Product

        if not isinstance(other, LevelGroup) and galois_field(other) is None:
            return NotImplemented
        return Product(as_group(self), as_group(other))

    def __repr__(self) -> str:
        return abbreviated(self)


def _linked(images: Ints) -> Ints:
    """The first item of each item's orbit, under permutations that are given as rows."""
    size = images.shape[1]
    links = np.stack([np.broadcast_to(np.arange(size), images.shape), images], axis=-1)
    return component_labels(size, links.reshape(-1, 2))


def _unknown(group: object) -> InvalidTypeError:
    return InvalidTypeError(
        f"{type(group).__name__} is not a group that is known here; "
        "give its permutations to PermutationGroup"
    )


@attrs.frozen(init=False, repr=False)
class Multipliers(Written):
    """Elements to multiply a plan by: `C * P` has one copy of P for each.

    Attributes:
        elements: Their codes, in the order of the copies. `len` and iteration give these too.
        over: The group that they belong to.

    Examples:
        >>> from designalgebra import GF, Plan
        >>> P = Plan.from_runs([[1, 2]], over=GF(5))
        >>> (Multipliers([1, 3], over=GF(5)) * P).runs.tolist()
        [[1, 2], [3, 1]]
    """

    elements: tuple[int, ...]
    over: LevelGroup
    _name: Syntax | None = attrs.field(eq=False)
    _letter: ClassVar[str] = "C"

    def __init__(self, elements: Iterable[int], over: GroupLike) -> None:
        group = as_group(over)
        is_set = isinstance(elements, set | frozenset)
        given = elements if is_set else as_list(elements, "the multipliers")
        require_own_field([elements, *given], group, "multipliers")
        codes = tuple(integer(element, "a multiplier") for element in given)
        for code in codes:
            if not 0 <= code < group.order:
                raise InvalidValueError(f"the multiplier {code} is outside {group}")
        self.__attrs_init__(codes, group, None)

    @property
    def _syntax(self) -> Syntax:
        return self._name or call("Multipliers", self.elements, over=self.over)

    def __iter__(self) -> Iterator[int]:
        return iter(self.elements)

    def __len__(self) -> int:
        return len(self.elements)

    def __repr__(self) -> str:
        return text_of(self)


def galois_field(value: object) -> LevelGroup | None:
    """The `GF` for a galois field class, and `None` for anything else."""
    # Whoever holds such a class has imported galois already; nobody else should wait for it.
    galois = sys.modules.get("galois")
    if galois and isinstance(value, type) and issubclass(value, galois.FieldArray):
        from designalgebra.groups._rings import GF

        field: type[FieldArray] = value
        return GF(int(field.order), int(field.irreducible_poly))
    return None


def as_group(over: object) -> LevelGroup:
    """The group that `over` stands for."""
    group = over if isinstance(over, LevelGroup) else galois_field(over)
    if group is None:
        raise InvalidTypeError(
            f"expected a group such as GF(s) or Z(n), or a galois field class, not {shown(over)}"
        )
    # A subclass may compute in any way, which no law and no file could follow.
    if not type(group).__module__.startswith(f"{__package__}."):
        raise _unknown(group)
    return group


def require_own_field(values: Iterable[object], group: LevelGroup, what: str) -> None:
    """Refuse galois arrays or elements of another field, whose codes mean something else."""
    for kind in set(map(type, values)) if "galois" in sys.modules else ():
        if (own := galois_field(kind)) is not None:
            require_same_group(own, group, f"make {what} from this galois array")


def require_same_group(left: LevelGroup, right: LevelGroup, action: str) -> None:
    """Refuse to mix two groups whose arithmetic differs."""
    if left._arithmetic != right._arithmetic:
        raise InvalidValueError(f"cannot {action}: one is over {left} and the other over {right}")
