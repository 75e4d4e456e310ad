"""`GF(s)` and `Z(n)`: the groups that act on themselves, and multiply too."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import attrs
import numpy as np

from designalgebra._checks import MAX_ORDER, integer, within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax, call
from designalgebra._work import spend
from designalgebra.groups._action import LevelGroup
from designalgebra.groups._field_tables import FieldTables, field_tables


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


class Ring(LevelGroup):
    """Arithmetic on codes that add digit by digit."""

    __slots__ = ()

    @property
    def _radix(self) -> int:
        return self.order

    @property
    def _arithmetic(self) -> tuple[int, int, int | None]:
        return self.order, self._radix, None

    @property
    def _is_regular(self) -> bool:
        return True

    @property
    def _generators(self) -> Ints:
        return self._radix ** np.arange(round(math.log(self.order, self._radix)))

    def add(self, left: Codes | int, right: Codes | int) -> Ints:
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
        return self.multiply(codes, self._radix - 1)

    def multiply(self, left: Codes | int, right: Codes | int) -> Ints:
        a, b = self._operands(left, right)
        return a * b % self.order

    def _are_units(self, elements: Ints) -> bool:
        is_field = self._radix < self.order
        return bool((elements > 0 if is_field else np.gcd(elements, self.order) == 1).all())

    @property
    def _powers(self) -> Ints:
        if prime_factors(self.order) != ((self.order, 1),):
            return super()._powers
        exponents = [(self.order - 1) // p for p, _ in prime_factors(self.order - 1)]
        candidates = range(1, self.order)
        root = next(g for g in candidates if all(pow(g, e, self.order) > 1 for e in exponents))
        return np.array([pow(root, n, self.order) for n in range(self.order - 1)])


@attrs.frozen(init=False, repr=False)
class Z(Ring):
    """The integers modulo n: the levels 0 … n − 1, which add and multiply with remainder.

    Args:
        n: The number of elements, at least 2.

    Examples:
        >>> int(Z(6).multiply(2, 3))
        0
    """

    def __init__(self, n: int) -> None:
        order = integer(n, "the order of Z", least=2)
        within_limit(order, MAX_ORDER, f"Z({order})", "elements")
        object.__setattr__(self, "order", order)


@attrs.frozen(init=False, repr=False)
class GF(Ring):
    """The field with s elements. An element's code is its integer in galois.

    Args:
        s: A prime power.
        polynomial: For an extension field, the integer that galois gives its irreducible
            polynomial. The default is Conway's polynomial.

    Attributes:
        characteristic: The prime p of which s is a power. Any element added p times gives 0.
        degree: The exponent k in s = pᵏ. The k digits of a code in base p are the coefficients
            of a polynomial.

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
        """The code of the polynomial modulo which elements multiply; `None` for a prime field."""
        return None if self.degree == 1 else self._tables.polynomial

    @cached_property
    def _tables(self) -> FieldTables:
        return field_tables(self.characteristic, self.degree, self._custom_polynomial)

    @property
    def _powers(self) -> Ints:
        return super()._powers if self.degree == 1 else self._tables.powers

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
        """Products of elements in the field, broadcast as NumPy does."""
        if self.degree == 1:
            return super().multiply(left, right)
        a, b = self._operands(left, right)
        logarithms = self._tables.logarithms
        product = self._tables.powers[(logarithms[a] + logarithms[b]) % (self.order - 1)]
        return np.where((a == 0) | (b == 0), 0, product)


def usual_group(order: int) -> Ring:
    """The field of that order if there is one, and otherwise the integers modulo it."""
    ring = Z(order)
    return GF(order) if has_field(ring.order) else ring
