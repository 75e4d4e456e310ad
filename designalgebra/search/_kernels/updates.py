"""The products from which every move is weighed in O(1), and their rank-2 updates.

Let X hold the indicator columns, R project out the blocks, Z = RX, C = Z′Z and V = (C − tB)⁻¹ for
the metric B. Stack as Y the rows of Z for the runs in the window, a zero row, and I. Then

    K = Y V Y′ − R  (R padded with zeros)    and    K₂ = dK/dt = Y V B V Y′.

A row of K is a *slot*. The zero row is the slot of every factor's first level, and also stands
for "no run". A move takes run i from level a to b, and run j from b to a; with no run j it is a
plain change of level. Write d for slot b minus slot a, and u for slot i minus slot j. The move
multiplies det (C − tB) by (1 + u′Kd)² − d′Kd · u′Ku, and the derivative in t of the logarithm
of that is what it takes off tr VB.
"""

import numpy as np

from designalgebra._compiled import inner
from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._kernels.dense import clear, multiply
from designalgebra.search._kernels.inputs import Indices, Room


@inner
def cross_product(runs: Ints, indices: Indices, means: Floats, result: Floats, ones: Ints) -> None:
    """Write C into `result`, and each block's column means into `means`."""
    starts, first = indices.starts, indices.first
    n_factors, size = runs.shape[1], len(result)
    clear(result)
    clear(means)
    for block in range(len(means)):
        for run in range(starts[block], starts[block + 1]):
            count = 0
            for f in range(n_factors):
                ones[count] = first[f] + runs[run, f] - 1
                count += runs[run, f] > 0
            for x in range(count):
                means[block, ones[x]] += 1
                for y in range(x + 1):
                    result[np.uint64(ones[x]), np.uint64(ones[y])] += 1
        block_size = starts[block + 1] - starts[block]
        for column in range(size):
            total = means[block, column]
            means[block, column] /= block_size
            for other in range(column + 1 if total else 0):
                result[column, other] -= total * means[block, other]
    for column in range(size):
        for other in range(column):
            result[other, column] = result[column, other]


@inner
def slot_products(runs: Ints, indices: Indices, room: Room, by_trace: bool) -> None:
    """K, and if `by_trace` K₂, from scratch."""
    means, window, stacked, half, k = room.means, room.window, room.stacked, room.half, room.k
    n_runs, (n_slots, size), transposed = len(window), stacked.shape, room.transposed
    clear(stacked)
    for i in range(n_runs):
        run = window[i]
        for column in range(size):
            stacked[i, column] = -means[indices.blocks[run], column]
        for f in range(runs.shape[1]):
            if runs[run, f]:
                stacked[i, indices.first[f] + runs[run, f] - 1] += 1
    for column in range(size):
        stacked[n_runs + 1 + column, column] = 1

    multiply(stacked, room.inverse, half)
    for slot in range(n_slots):
        for column in range(size):
            transposed[column, slot] = half[slot, column]
    multiply(stacked, transposed, k)
    for i in range(n_runs):
        block = indices.blocks[window[i]]
        k[i, i] -= 1
        for j in range(n_runs):
            if indices.blocks[window[j]] == block:
                k[i, j] += 1 / (indices.starts[block + 1] - indices.starts[block])
    if by_trace:
        multiply(indices.metric, transposed, room.weighted)
        multiply(half, room.weighted, room.k2)


@inner
def update(
    k: Floats, k2: Floats, by_trace: bool, i: int, j: int, a: int, b: int, scratch: Floats
) -> float:
    """Bring K and K₂ up to date after a move, given in slots. Returns the determinant's ratio."""
    n_slots = len(k)
    kd, v, e, g = scratch[0], scratch[1], scratch[2], scratch[3]
    for x in range(n_slots):
        kd[x] = k[b, x] - k[a, x]
        v[x] = k[i, x] - k[j, x]
    dd, ud, uu = kd[b] - kd[a], 1 + kd[i] - kd[j], v[i] - v[j]
    ratio = ud * ud - dd * uu
    along, weight = ud / dd, dd / ratio

    # Forget what was known about d, then add what the new runs say about it.
    for x in range(n_slots):
        v[x] -= along * kd[x]
    for x in range(n_slots):
        lost, gained = kd[x] / dd, weight * v[x]
        for y in range(n_slots):
            k[x, y] += gained * v[y] - lost * kd[y]
    if not by_trace:
        return float(ratio)

    # The same lines, differentiated in t.
    for x in range(n_slots):
        e[x] = k2[b, x] - k2[a, x]
        g[x] = k2[i, x] - k2[j, x]
    dd2, ud2, uu2 = e[b] - e[a], e[i] - e[j], g[i] - g[j]
    along2 = (ud2 - along * dd2) / dd
    weight2 = (dd2 - weight * (2 * ud * ud2 - dd2 * uu - dd * uu2)) / ratio
    for x in range(n_slots):
        g[x] = weight * (g[x] - along * e[x] - along2 * kd[x]) + weight2 / 2 * v[x]
        e[x] = (kd[x] * dd2 / (2 * dd) - e[x]) / dd
    for x in range(n_slots):
        kd_x, v_x, e_x, g_x = kd[x], v[x], e[x], g[x]
        for y in range(n_slots):
            k2[x, y] += (kd_x * e[y] + e_x * kd[y]) + (v_x * g[y] + g_x * v[y])
    return float(ratio)
