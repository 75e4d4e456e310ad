"""The groups that levels live in, `GF(s)` and `Z(n)`, and sets of multipliers from them."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import MAX_ORDER, as_list, integer, shown, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Codes, Ints, wide
from designalgebra._syntax import Syntax, Written, call, text_of
from designalgebra._work import spend
from designalgebra.groups._field_tables import FieldTables, field_tables

if TYPE_CHECKING:
    from galois import FieldArray

GroupLike: TypeAlias = "LevelGroup | type[FieldArray]"


@lru_cache(maxsize=2**14)
def prime_factors(number: int) -> tuple[tuple[int, int], ...]:
    """Each prime that divides the number, ascending, with its exponent."""
    factors = []
    prime = 2
    while prime * prime <= number:
        exponent = 0
        while number % prime == 0:
            number, exponent = number // prime, exponent + 1
        if exponent:
            factors.append((prime, exponent))
        prime += 1 if prime == 2 else 2
    return (*factors, (number, 1)) if number > 1 else tuple(factors)


def has_field(order: int) -> bool:
    """Whether `GF(order)` can be made."""
    return order <= MAX_ORDER and len(prime_factors(order)) == 1


@attrs.frozen(repr=False)
class LevelGroup(Written):
    """What `GF` and `Z` have in common: arithmetic on the codes 0 … order − 1.

    Examples:
        >>> from designalgebra import GF, Z
        >>> int(GF(4).add(1, 1)), int(Z(4).add(1, 1))
        (0, 2)
    """

    order: int

    def __attrs_post_init__(self) -> None:
        # GF and Z have constructors of their own, which do not come here.
        order = shown(self.order)
        raise InvalidTypeError(f"make a group with GF({order}) or Z({order})")

    @property
    def _radix(self) -> int:
        """Codes add digit by digit in this base."""
        return self.order

    @property
    def _arithmetic(self) -> tuple[int, int, int | None]:
        """Equal for groups that compute alike, as GF(p) and Z(p) do."""
        return self.order, self._radix, None

    @property
    def _syntax(self) -> Syntax:
        return call("Z", self.order)

    def add(self, left: Codes | int, right: Codes | int) -> Ints:
        """Sums of codes, broadcast as NumPy does."""
        a, b = self._operands(left, right)
        radix = self._radix
        if radix == 2:
            return a ^ b
        total, place = (a + b) % radix, radix
        while place < self.order:
            spend(8 * np.size(total))
            total += (a // place + b // place) % radix * place
            place *= radix
        return total

    def negate(self, codes: Codes | int) -> Ints:
        """Additive inverses of codes."""
        return self.multiply(codes, self._radix - 1)

    def subtract(self, left: Codes | int, right: Codes | int) -> Ints:
        """Differences of codes, broadcast as NumPy does."""
        return self.add(left, self.negate(right))

    def multiply(self, left: Codes | int, right: Codes | int) -> Ints:
        """Products of codes, broadcast as NumPy does."""
        a, b = self._operands(left, right)
        return a * b % self.order

    def _operands(self, left: Codes | int, right: Codes | int) -> tuple[Ints, Ints]:
        a, b = self._elements(left), self._elements(right)
        n_results = np.broadcast(a, b).size
        spend(15_000 + 11 * n_results, n_results)
        return a, b

    def _elements(self, codes: Codes | int) -> Ints:
        array = np.asarray(codes)
        if array.dtype.kind not in "iu":
            raise InvalidTypeError(f"elements of {self} are integer codes, not {shown(codes)}")
        if array.size and not 0 <= array.min() <= array.max() < self.order:
            stray = array[(array < 0) | (array >= self.order)].flat[0]
            raise InvalidValueError(f"{stray} is outside {self}, which is 0 … {self.order - 1}")
        return wide(array)

    @property
    def squares(self) -> Multipliers:
        """C₀, the non-zero squares."""
        nonzero = np.arange(1, self.order)
        return self._named("squares", np.setdiff1d(self.multiply(nonzero, nonzero), [0]))

    @property
    def nonsquares(self) -> Multipliers:
        """C₁, the elements that are not squares."""
        return self._named("nonsquares", np.setdiff1d(np.arange(1, self.order), list(self.squares)))

    @property
    def half_system(self) -> Multipliers:
        """The smaller code of each pair ±c of non-zero elements. The order must be odd."""
        if self.order % 2 == 0:
            raise InvalidValueError(f"{self} has no half system: its order is even, so some c = −c")
        nonzero = np.arange(1, self.order)
        return self._named("half_system", nonzero[nonzero < self.negate(nonzero)])

    def _named(self, name: str, elements: Ints) -> Multipliers:
        multipliers = Multipliers(elements.tolist(), over=self)
        object.__setattr__(multipliers, "_name", Syntax("attribute", name, (self,)))
        return multipliers

    def __repr__(self) -> str:
        return text_of(self)


@attrs.frozen(init=False, repr=False)
class Z(LevelGroup):
    """The integers modulo n.

    Examples:
        >>> int(Z(6).multiply(2, 3))
        0
    """

    def __init__(self, n: int) -> None:
        order = integer(n, "the order of Z", least=2)
        within_limit(order, MAX_ORDER, f"Z({order})", "elements")
        object.__setattr__(self, "order", order)


@attrs.frozen(init=False, repr=False)
class GF(LevelGroup):
    """The field with s elements. An element's code is its integer in galois.

    Args:
        s: A prime power.
        polynomial: For an extension field, the integer that galois gives its irreducible
            polynomial. The default is Conway's polynomial.

    Examples:
        >>> list(GF(7).squares)
        [1, 2, 4]
        >>> int(GF(9).multiply(3, 3)), int(GF(9, polynomial=10).multiply(3, 3))
        (4, 2)
    """

    characteristic: int
    degree: int
    _custom_polynomial: int | None

    def __init__(self, s: int, polynomial: int | None = None) -> None:
        order = integer(s, "the order of GF", least=2)
        within_limit(order, MAX_ORDER, f"GF({order})", "elements")
        if not has_field(order):
            raise InvalidValueError(
                f"there is no field GF({order}): {order} is not a prime power; "
                f"Z({order}) is the integers mod {order}"
            )
        [(prime, degree)] = prime_factors(order)
        if polynomial is not None:
            polynomial = integer(polynomial, "the polynomial's code")
            if not order <= polynomial < 2 * order:
                raise InvalidValueError(
                    f"{polynomial} is not the code of a monic polynomial "
                    f"of degree {degree} over GF({prime})"
                )
            if degree == 1 or polynomial == field_tables(prime, degree, None).polynomial:
                polynomial = None
            else:
                field_tables(prime, degree, polynomial)
        object.__setattr__(self, "order", order)
        object.__setattr__(self, "characteristic", prime)
        object.__setattr__(self, "degree", degree)
        object.__setattr__(self, "_custom_polynomial", polynomial)

    @property
    def polynomial(self) -> int | None:
        """The code of the irreducible polynomial; `None` for a prime field."""
        return None if self.degree == 1 else self._tables.polynomial

    @cached_property
    def _tables(self) -> FieldTables:
        return field_tables(self.characteristic, self.degree, self._custom_polynomial)

    @property
    def _radix(self) -> int:
        return self.characteristic

    @property
    def _arithmetic(self) -> tuple[int, int, int | None]:
        return self.order, self.characteristic, self._custom_polynomial

    @property
    def _syntax(self) -> Syntax:
        if self._custom_polynomial is None:
            return call("GF", self.order)
        return call("GF", self.order, polynomial=self._custom_polynomial)

    def multiply(self, left: Codes | int, right: Codes | int) -> Ints:
        """Products of codes, broadcast as NumPy does."""
        if self.degree == 1:
            return super().multiply(left, right)
        a, b = self._operands(left, right)
        logarithms = self._tables.logarithms
        product = self._tables.powers[(logarithms[a] + logarithms[b]) % (self.order - 1)]
        return np.where((a == 0) | (b == 0), 0, product)


@attrs.frozen(init=False, repr=False)
class Multipliers(Written):
    """Elements to multiply a plan by: `C * P` has one copy of P for each.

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


def usual_group(order: int) -> LevelGroup:
    """The field of that order if there is one, and otherwise the integers modulo it."""
    ring = Z(order)
    return GF(order) if has_field(ring.order) else ring


def galois_field(value: object) -> GF | None:
    """The `GF` for a galois field class, and `None` for anything else."""
    # Whoever holds such a class has imported galois already; nobody else should wait for it.
    galois = sys.modules.get("galois")
    if galois and isinstance(value, type) and issubclass(value, galois.FieldArray):
        field: type[FieldArray] = value
        return GF(int(field.order), int(field.irreducible_poly))
    return None


def as_group(over: object) -> LevelGroup:
    """The group that `over` stands for."""
    group = over if isinstance(over, LevelGroup) else galois_field(over)
    if group is None:
        raise InvalidTypeError(f"expected GF(s), Z(n) or a galois field class, not {shown(over)}")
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
