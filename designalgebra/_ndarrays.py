"""NumPy array types, and arrays that nobody can write to."""

from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.integer]
"""Level codes in any integer type. They may be narrow, so widen them before arithmetic."""

Matrix: TypeAlias = NDArray[np.integer] | NDArray[np.floating] | Sequence[Sequence[int]]
"""A user's matrix of whole numbers."""

DType: TypeAlias = np.dtype[np.generic] | type | str
"""What `__array__` may be asked for. NumPy's own `DTypeLike` admits `Any`."""

_Scalar = TypeVar("_Scalar", bound=np.generic)


def read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A view of `array` whose write flag cannot be switched on again."""
    if array.dtype == object or array.size == 0:
        owner = array.copy()
        owner.flags.writeable = False
        return owner.view()
    return np.asarray(np.ascontiguousarray(array).data.toreadonly()).view(array.dtype)


def code_type(n_levels: int) -> type[np.integer]:
    """The narrowest type that holds the codes 0 … n_levels − 1."""
    if n_levels <= 2**8:
        return np.uint8
    return np.uint16 if n_levels <= 2**16 else np.int64


def wide(codes: Codes | NDArray[np.object_]) -> Ints:
    """`codes` as int64, in which arithmetic on them is safe."""
    return codes.astype(np.int64, copy=False)
