"""Takes an extension field's table of powers from galois, once for each field."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import attrs
import numpy as np

from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Ints, read_only

_GALOIS_LOCK = threading.Lock()


@attrs.frozen(eq=False)
class FieldTables:
    """The powers of a primitive element, their inverse table, and the field's polynomial."""

    powers: Ints
    logarithms: Ints
    polynomial: int


@contextmanager
def _compile_modes_kept() -> Iterator[None]:
    """galois shares its field classes with the user's program, so leave them as they would be."""
    import galois

    with _GALOIS_LOCK:
        before = {field: field.ufunc_mode for field in galois.FieldArray.__subclasses__()}
        try:
            yield
        finally:
            for field in galois.FieldArray.__subclasses__():
                field.compile(before.get(field, field.default_ufunc_mode))


@functools.cache
def field_tables(prime: int, degree: int, polynomial: int | None) -> FieldTables:
    """Tables of GF(prime ** degree), over Conway's polynomial unless another is given."""
    import galois

    order = prime**degree
    with _compile_modes_kept():
        # Without JIT compilation a field is created in milliseconds, not seconds.
        galois.GF(prime, compile="python-calculate")
        try:
            field = galois.GF(
                prime, degree, irreducible_poly=polynomial, compile="python-calculate"
            )
        except ValueError as error:
            raise InvalidValueError(
                f"{polynomial} is not the code of a monic irreducible polynomial "
                f"of degree {degree} over GF({prime})"
            ) from error
        powers = np.array(field.primitive_element ** np.arange(order - 1), dtype=np.int64)
        code = int(field.irreducible_poly)
    logarithms = np.zeros(order, dtype=np.int64)
    logarithms[powers] = np.arange(order - 1)
    return FieldTables(read_only(powers), read_only(logarithms), code)
