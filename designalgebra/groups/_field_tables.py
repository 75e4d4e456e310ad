"""An extension field's table of powers, made once for each field."""

import functools
from typing import NamedTuple

import numpy as np

from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Ints, read_only


class FieldTables(NamedTuple):
    """The powers of a primitive element, their inverse table, and the field's polynomial."""

    powers: Ints
    logarithms: Ints
    polynomial: int


@functools.cache
def field_tables(prime: int, degree: int, polynomial: int | None) -> FieldTables:
    """Tables of GF(prime ** degree), over Conway's polynomial unless another is given.

    The digits of a code in base `prime` are the coefficients of a polynomial.
    """
    from flint import fq_default_ctx, nmod_poly

    order, places = prime**degree, prime ** np.arange(degree + 1)
    if polynomial is None:
        # flint has Conway's polynomial for every field up to the limit, and prefers it.
        conway = fq_default_ctx(prime, degree).modulus().coeffs()
        polynomial = int(places @ [int(coefficient) for coefficient in conway])
    modulus = polynomial // places % prime
    factors = nmod_poly(modulus.tolist(), prime).factor()[1]
    if factors[0][0].degree() < degree:
        raise InvalidValueError(
            f"{polynomial} is not the code of a monic irreducible polynomial "
            f"of degree {degree} over GF({prime})"
        )
    times_x = np.vstack([np.eye(degree, dtype=np.int64)[1:], -modulus[:-1] % prime])
    candidates = (_powers(code, times_x, prime) for code in range(prime, order))
    powers = next(powers for powers in candidates if (powers[1:] != 1).all())
    logarithms = np.zeros(order, dtype=np.int64)
    logarithms[powers] = np.arange(order - 1)
    return FieldTables(read_only(powers), read_only(logarithms), polynomial)


def _powers(code: int, times_x: Ints, prime: int) -> Ints:
    """An element's first s − 1 powers, by doubling. A product is a linear map of digits."""
    degree = len(times_x)
    places, count = prime ** np.arange(degree), prime**degree - 1
    images = [code // places % prime]
    while len(images) < degree:
        images.append(images[-1] @ times_x % prime)
    step, digits = np.array(images), np.eye(1, degree, dtype=np.int64)
    while len(digits) < count:
        digits = np.vstack([digits, digits[: count - len(digits)] @ step % prime])
        step = step @ step % prime
    return np.asarray(digits @ places)
