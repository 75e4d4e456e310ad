"""An argument that is either a Hadamard order or the user's own Hadamard matrix."""

from collections.abc import Sequence

import numpy as np

from designalgebra._checks import integer
from designalgebra._ndarrays import Matrix
from designalgebra.algebra._array import Array
from designalgebra.arrays._asking import array_existence
from designalgebra.arrays._builders import ask_hadamard
from designalgebra.arrays._q import q_array, q_from_hadamard


def q_and_order(h: int | Matrix) -> tuple[Array, int | None]:
    """Q(h,h,2), and the order if that alone was given, so that the plan can be named by it."""
    if isinstance(h, Sequence | np.ndarray) and not isinstance(h, str):
        return q_from_hadamard(h), None
    order = integer(h, "the Hadamard order", least=1)
    if not array_existence(q_array, order, order, 2):
        # The reason and the nearest sizes are given as orders, which is what was asked for.
        ask_hadamard(order).required()
    return q_array(order, order, 2), order
