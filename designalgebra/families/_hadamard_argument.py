"""An argument that is either a Hadamard order or the user's own Hadamard matrix."""

from collections.abc import Sequence

import numpy as np

from designalgebra._checks import integer


def hadamard_order(h: object) -> int | None:
    """The order that was asked for, or `None` if a matrix was given."""
    if isinstance(h, Sequence | np.ndarray) and not isinstance(h, str):
        return None
    return integer(h, "the Hadamard order", least=1)
