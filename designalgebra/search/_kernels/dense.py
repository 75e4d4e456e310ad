"""Small compiled pieces that the searches share, for real and for Hermitian matrices.

They call neither BLAS nor LAPACK and do without `fastmath`. A walk amplifies the last bit of a
sum, so its course would otherwise depend on a worker's thread count and instruction set.
"""

from typing import Final, TypeAlias

import numpy as np

from designalgebra._compiled import inner
from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._kernels.inputs import Complexes

Matrix: TypeAlias = Floats | Complexes

BISECTIONS: Final = 42

LEAST_RATIO: Final = 1e-3
"""No move may shrink the determinant more than this: updates lose their digits beyond it."""


@inner
def draw(state: Ints, below: int) -> int:
    """A number in 0 … below − 1, from the Lehmer generator whose state is `state[0]`."""
    state[0] = state[0] * 48271 % 2147483647
    return int(state[0] * below >> 31)


@inner
def stirred(bits: np.uint64) -> np.uint64:
    """The next 64 random bits, by Marsaglia's xorshift. It is quicker than several draws."""
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    return bits ^ bits << np.uint64(17)


@inner
def field(bits: np.uint64, start: int, width: int, below: int) -> int:
    """A number in 0 … below − 1, from so many of the bits."""
    own = int(np.int64(bits >> np.uint64(start) & np.uint64((1 << width) - 1)))
    return own * below >> width


@inner
def copy_into(target: Ints, source: Ints) -> None:
    """`target[:] = source`, which would take numba seconds to compile."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inner
def log_determinant(matrix: Matrix, metric: Floats, shift: float, work: Matrix) -> float:
    """log det(matrix − shift·metric), or −∞ unless that is safely positive definite.

    Leaves the upper factor of Gaussian elimination in `work`.
    """
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            work[i, j] = matrix[i, j] - shift * metric[i, j]
    total = 0.0
    for k in range(size):
        pivot = work[k, k].real
        if not pivot > 1e-11 * abs(matrix[k, k].real) + 1e-13:
            return -np.inf
        total += np.log(pivot)
        for i in range(k + 1, size):
            multiple = work[k, i].conjugate() * (1 / pivot)
            for j in range(np.uint64(i), np.uint64(size)):
                work[i, j] -= multiple * work[k, j]
    return total


@inner
def invert(upper: Matrix, inverse: Matrix) -> None:
    """The inverse of the matrix whose factor `log_determinant` left in `upper`."""
    size = len(upper)
    for k in range(size - 1, -1, -1):
        scale = 1 / upper[k, k].real
        for j in range(k, size):
            inverse[k, j] = 0.0
        for i in range(k + 1, size):
            multiple = upper[k, i] * scale
            for j in range(np.uint64(k + 1), np.uint64(size)):
                inverse[k, j] -= multiple * inverse[i, j]
        inverse[k, k] = scale
        for j in range(k + 1, size):
            inverse[j, k] = inverse[k, j].conjugate()
            inverse[k, k] -= (upper[k, j] * inverse[j, k]).real * scale


@inner
def least_eigenvalue(matrix: Matrix, metric: Floats, low: float, work: Matrix) -> float:
    """The largest t with matrix − t·metric positive definite, given that `low` is such a t."""
    high = np.inf
    for i in range(len(matrix)):
        high = min(high, matrix[i, i].real / metric[i, i])
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if log_determinant(matrix, metric, middle, work) > -np.inf:
            low = middle
        else:
            high = middle
    return low


@inner
def multiply(left: Floats, right: Floats, result: Floats) -> None:
    """left @ right, skipping the zeros of `left`."""
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            result[i, j] = 0.0
        for k in range(left.shape[1]):
            multiple = left[i, k]
            if multiple != 0:
                for j in range(right.shape[1]):
                    result[i, j] += multiple * right[k, j]


@inner
def clear(matrix: Floats) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0
