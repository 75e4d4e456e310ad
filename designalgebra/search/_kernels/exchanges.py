"""Annealing by exchanges and swaps, for any model, units and rules.

Let M be the cross-product of the columns of the model and of the units, less t on the model's
diagonal. A *slot* is a row of such columns: a treatment, a unit, or a whole run. K holds the slots'
products under M⁻¹, and K₂ = dK/dt. A move takes run i from treatment a to b, and perhaps run j from
b to a. It adds dz′ + zd′ to M, where d = b − a and z is a sum of a few slots, so it multiplies
det M by (1 + d′Kz)² − d′Kd · z′Kz. The trace of (C̃ − tI)⁻¹ follows by differentiating in t.

Unlike tabu search, annealing compares each move with a random threshold and never with another
move. The last bits of K therefore do not steer it, and K may come from BLAS.
"""

import math
from typing import Final

import numpy as np

from designalgebra._compiled import inlined, inner, lean_kernel, unsigned
from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._kernels.dense import LEAST_RATIO, copy_into, draw, field, stirred
from designalgebra.search._kernels.inputs import Cooling, Quotas, Window

_WEIGHING: Final = 16.0
"""The work of weighing one move."""

_FEEDBACK: Final = 0.04
"""The share by which each step uphill lowers the heat."""

_HOPELESS: Final = 16.0
_BARRED: Final = 2**20


@inner
def _recount(quotas: Quotas, part: int, run: int, old: int, new: int) -> int:
    """Count a run at another treatment. Returns by how much that breaks the quotas more."""
    marks, counts, low, high = quotas.marks, quotas.counts, quotas.low, quotas.high
    change = 0
    for column in range(marks.shape[1]):
        lost, gained = marks[old, column], marks[new, column]
        if lost != gained:
            pin = quotas.pins[part, run, column]
            change += _BARRED * (int(lost == pin) - int(gained == pin))
            for depth in range(quotas.groups.shape[1]):
                g = quotas.groups[run, depth]
                change += int(counts[g, lost] <= low[g, lost]) - int(
                    counts[g, lost] > high[g, lost]
                )
                counts[g, lost] -= 1
                change += int(counts[g, gained] >= high[g, gained])
                change -= int(counts[g, gained] < low[g, gained])
                counts[g, gained] += 1
    return change


@inlined
def _forms(
    k: Floats, a: int, b: int, z: Ints, weights: Floats, n: int
) -> tuple[float, float, float]:
    """d′Kd, d′Kz and z′Kz. Two slots in z are the units of a swap, which is the usual move."""
    a, b = unsigned(a), unsigned(b)
    dd, dz, zz = k[a, a] + k[b, b] - 2 * k[a, b], 0.0, 0.0
    if n == 2:
        u, v = unsigned(z[0]), unsigned(z[1])
        return dd, (k[u, b] - k[u, a]) - (k[v, b] - k[v, a]), k[u, u] + k[v, v] - 2 * k[u, v]
    for x in range(n):
        u, row = unsigned(z[x]), 0.0
        for y in range(x):
            row += weights[y] * k[u, unsigned(z[y])]
        dz += weights[x] * (k[u, b] - k[u, a])
        zz += weights[x] * (2 * row + weights[x] * k[u, u])
    return dd, dz, zz


@inner
def _add_products(k: Floats, left: Floats, right: Floats, count: int) -> None:
    """Take the first two or four outer products of the rows of `left` and `right` off `k`."""
    size = len(k)
    for x in range(size):
        p, q, r, s = left[0, x], left[1, x], left[2, x], left[3, x]
        if count == 2:
            for y in range(size):
                k[x, y] -= p * right[0, y] + q * right[1, y]
        else:
            for y in range(size):
                k[x, y] -= (p * right[0, y] + q * right[1, y]) + (r * right[2, y] + s * right[3, y])


@inner
def _shift_slot(k: Floats, slot: int, old: int, new: int) -> None:
    """Follow a whole run's slot from one treatment to another."""
    for x in range(len(k)):
        k[slot, x] += k[new, x] - k[old, x]
    for x in range(len(k)):
        k[x, slot] += k[x, new] - k[x, old]


@lean_kernel
def anneal(
    k: Floats,
    k2: Floats,
    window: Window,
    quotas: Quotas,
    cooling: Cooling,
    scratch: Floats,
    z: Ints,
    state: Ints,
) -> tuple[float, float, float, bool]:
    """Walk on from `window.cells`, and keep the best allowed plan in `window.best`.

    The cost is the trace if there is a K₂, and else −log det. The heat is steered so that the share
    of moves that go uphill is as `cooling` asks. A move may break the quotas at a price, which
    rises until they hold again. Returns the least cost less the first, the heat, the work, and
    whether the quotas hold at the end.
    """
    cells, rest, first, mates = window.cells, window.rest, window.first, window.mates
    n_parts, n_runs = cells.shape
    by_trace, has_quotas, is_folded = len(k2) > 0, len(quotas.marks) > 0, window.is_folded
    left, right, weights = scratch[:4], scratch[4:8], scratch[8]
    update_work = k.size * (0.5 if by_trace else 0.2) + 150
    heat, rate, price = cooling.heat, cooling.first_rate, cooling.price
    cost = least = work = idled = 0.0
    broken, bits = 0, np.uint64(state[0]) * np.uint64(state[0] + 12345)
    while (work < cooling.work or (broken and work < 2 * cooling.work)) and least > cooling.goal:
        work += _WEIGHING
        bits = stirred(bits)
        part, i, j = field(bits, 0, 10, n_parts), field(bits, 10, 22, n_runs), -1
        a, kind = cells[part, i], field(bits, 32, 10, 1024) / 1024
        if kind < window.exchanges:
            b = first[part] + field(bits, 42, 22, first[part + 1] - first[part])
        else:
            is_far = kind > 1 - window.far_swaps
            start, count = (0, n_runs) if is_far else (mates[i, 0], mates[i, 1])
            j = start + field(bits, 42, 22, count)
            b = cells[part, j]
        if a == b:
            continue

        n = 0
        for term in range(rest.shape[1]):
            if j < 0 or rest[i, term] != rest[j, term]:
                z[n], weights[n] = rest[i, term], 1.0
                n += 1
                if j >= 0:
                    z[n], weights[n] = rest[j, term], -1.0
                    n += 1
        if j < 0 or is_folded:
            z[n], weights[n] = b, 0.5 if j < 0 else 1.0
            z[n + 1], weights[n + 1] = a, -weights[n] if is_folded else 0.5
            n += 2
        if n == 0:
            continue
        dd, dz, zz = _forms(k, a, b, z, weights, n)
        dz += 1
        ratio = dz * dz - dd * zz
        if ratio < LEAST_RATIO:
            continue
        dd2 = dz2 = zz2 = 0.0
        if by_trace:
            dd2, dz2, zz2 = _forms(k2, a, b, z, weights, n)
            rise = (zz * dd2 + dd * zz2 - 2 * dz * dz2) / ratio
        else:
            rise = 1 - ratio  # below −log(ratio), which is taken only if it may matter

        heat = min(cooling.most_heat, (heat or abs(rise) * cooling.spark) * (1 + _FEEDBACK * rate))
        if broken:
            price *= 1.002
        elif rise > _HOPELESS * heat + cooling.tie:
            continue
        if not by_trace:
            rise = -math.log(ratio)
        threshold = cooling.tie - heat * math.log((1 + draw(state, 2**30)) / 2**30)
        if rise > threshold and not broken:
            continue
        # A swap of two unreplicated levels changes nothing, and there may be very many.
        is_idle = abs(rise) <= cooling.tie and not broken
        if is_idle and idled > work / 5:
            continue
        breaks = 0
        if has_quotas:
            work += _WEIGHING
            breaks = _recount(quotas, part, i, a, b)
            breaks += _recount(quotas, part, j, b, a) if j >= 0 else 0
            if breaks > _BARRED // 2 or rise + price * breaks > threshold:
                _recount(quotas, part, i, b, a)
                if j >= 0:
                    _recount(quotas, part, j, a, b)
                price *= 1.0 if broken or not window.may_break else 0.99
                continue

        for x in range(len(k)):
            kd, kz, kd2, kz2 = k[b, x] - k[a, x], 0.0, 0.0, 0.0
            for y in range(n):
                kz += weights[y] * k[z[y], x]
            p, q = (dz * kz - zz * kd) / ratio, (dz * kd - dd * kz) / ratio
            left[0, x], left[1, x], right[0, x], right[1, x] = p, q, kd, kz
            if by_trace:
                for y in range(n):
                    kz2 += weights[y] * k2[z[y], x]
                kd2 = k2[b, x] - k2[a, x]
                left[2, x] = kd2 - (p * dd2 + q * dz2) / 2
                left[3, x] = kz2 - (p * dz2 + q * zz2) / 2
        for turn in range(1 + by_trace):
            matrix = k2 if turn else k
            _add_products(matrix, left, right, 2 + 2 * turn)
            if is_folded:
                _shift_slot(matrix, rest[i, 0], a, b)
                if j >= 0:
                    _shift_slot(matrix, rest[j, 0], b, a)
            for x in range(len(k)):
                right[0, x], right[1, x] = left[2, x], left[3, x]
                right[2, x], right[3, x] = left[0, x], left[1, x]
        cells[part, i] = b
        if j >= 0:
            cells[part, j] = a
        cost, broken, work = cost + rise, broken + breaks, work + update_work
        idled += update_work * is_idle
        if rise > cooling.tie:
            heat *= 1 - _FEEDBACK
            rate = cooling.first_rate * cooling.decay ** min(1.0, work / cooling.work)
        elif cost < least - cooling.tie and not broken:
            least = cost
            copy_into(window.best, cells)
        # A move that loses many digits ends the window, and K is made afresh.
        if not 1 / cooling.most_ratio < ratio < cooling.most_ratio and not broken:
            break
    return least, heat, work, not broken
