"""Tabu search over changes of level and swaps of levels between two runs. See `updates`."""

from typing import Final, Literal, NamedTuple

import numpy as np

from designalgebra._compiled import inner, lean_kernel
from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._kernels.dense import (
    BISECTIONS,
    LEAST_RATIO,
    clear,
    copy_into,
    draw,
    invert,
    least_eigenvalue,
    log_determinant,
)
from designalgebra.search._kernels.inputs import (
    GEOMETRIC,
    TIE,
    Constraint,
    Indices,
    Room,
    Tactics,
)
from designalgebra.search._kernels.penalty import (
    add_gram,
    fill_slopes,
    is_orthogonal,
    move_run,
    residual_products,
)
from designalgebra.search._kernels.updates import cross_product, slot_products, update

_RIDGE: Final = 1e-6
"""Added to every eigenvalue of a singular start, so that the first steps raise its rank."""

_SINGULAR_STEPS: Final = 16

_FREE_TESTS: Final = 4e6
"""Multiplications that tests of E may take, per refresh, beyond as many as the steps take."""


class _Move(NamedTuple):
    """Slot i goes from level a to b of `factor`, and slot j from b to a."""

    gain: float
    factor: int
    i: int
    j: int
    a: int
    b: int


@inner
def _choose_window(indices: Indices, order: Ints, window: Ints, state: Ints) -> None:
    """Fill `window` with random whole blocks, so that swaps within a block stay plentiful."""
    filled = 0
    for place in range(len(order)):
        other = place + draw(state, len(order) - place)
        order[place], order[other] = order[other], order[place]
        start = indices.starts[order[place]]
        size = indices.starts[order[place] + 1] - start
        offset = draw(state, size)
        for run in range(min(size, len(window) - filled)):
            window[filled] = start + (offset + run) % size
            filled += 1


@inner
def _best_move(
    best: _Move,
    factor: int,
    second_level: int,
    n_levels: int,
    members: Ints,
    k: Floats,
    k2: Floats,
    slopes: Floats,
    gram: Floats,
    tactics: Tactics,
    partner: Floats,
) -> _Move:
    """The best of `best` and the factor's moves.

    Row a of `members` holds a count and then that many slots: "no run", and the runs at level a
    that are not tabu.
    """
    top, by_trace, price = best.gain, tactics.by_trace, 2 * tactics.penalty
    no_run = np.uint64(members[0, 1])
    for b in range(1, n_levels):
        slot_b = np.uint64(second_level + b - 1)
        for a in range(b):
            if members[a, 0] == members[b, 0] == 1:
                continue
            slot_a = np.uint64(second_level + a - 1) if a else no_run
            dd = k[slot_a, slot_a] + k[slot_b, slot_b] - 2 * k[slot_a, slot_b]
            dd2 = k2[slot_a, slot_a] + k2[slot_b, slot_b] - 2 * k2[slot_a, slot_b]
            for y in range(1, members[b, 0] + 1):
                j = np.uint64(members[b, y])
                partner[0, y], partner[1, y] = k[slot_b, j] - k[slot_a, j], k[j, j]
                if by_trace:
                    partner[2, y], partner[3, y] = k2[slot_b, j] - k2[slot_a, j], k2[j, j]
                elif price:
                    partner[2, y] = gram[j, j] - slopes[b, j] + slopes[a, j]
            for x in range(1, members[a, 0] + 1):
                i = np.uint64(members[a, x])
                own, own2 = 1 + k[slot_b, i] - k[slot_a, i], k2[slot_b, i] - k2[slot_a, i]
                k_ii, k2_ii = k[i, i], k2[i, i]
                cost = gram[i, i] + slopes[b, i] - slopes[a, i] if price else 0.0
                last = members[b, 0] if tactics.swaps or x == 1 else 1
                for z in range(np.uint64(2 if x == 1 else 1), np.uint64(last + 1)):
                    j = np.uint64(members[b, z])
                    ud = own - partner[0, z]
                    uu = k_ii + partner[1, z] - 2 * k[i, j]
                    gain = ratio = ud * ud - dd * uu
                    if by_trace:
                        uu2 = k2_ii + partner[3, z] - 2 * k2[i, j]
                        gain = (2 * ud * (own2 - partner[2, z]) - dd2 * uu - dd * uu2) / ratio
                    elif price:
                        gain -= price * (cost + partner[2, z] - 2 * gram[i, j])
                    # A move that changes nothing, such as a reordering of runs, would stall us.
                    if (
                        gain > top
                        and ratio > LEAST_RATIO
                        and (abs(ud) > TIE or abs(ratio - 1) > TIE)
                    ):
                        top = gain
                        best = _Move(gain, factor, int(np.int64(i)), int(np.int64(j)), a, b)
    return best


@inner
def _harmonic_mean(k: Floats, indices: Indices) -> float:
    """A, if the shift is 0."""
    first, offset = indices.first, len(k) - len(indices.metric)
    trace = 0.0
    for f in range(len(first) - 1):
        for i in range(first[f], first[f + 1]):
            for j in range(first[f], first[f + 1]):
                trace += k[offset + i, offset + j] * indices.metric[i, j]
    return len(indices.metric) / trace


@inner
def _least_above(
    k: Floats, indices: Indices, shift: float, record: float, negated: Floats, work: Floats
) -> float:
    """E if it beats `record`, else 0. The least eigenvalue of −VB is −1 / (E − shift)."""
    size = len(negated)
    offset = len(k) - size
    low = -1 / (record * (1 + TIE) - shift) if record else -size / _harmonic_mean(k, indices) * 2
    for i in range(size):
        if -k[offset + i, offset + i] <= low * indices.inverse_metric[i, i]:
            return 0.0
        for j in range(size):
            negated[i, j] = -k[offset + i, offset + j]
    if log_determinant(negated, indices.inverse_metric, low, work) == -np.inf:
        return 0.0
    return shift - 1 / least_eigenvalue(negated, indices.inverse_metric, low, work)


@lean_kernel
def walk(
    runs: Ints,
    best: Ints,
    record: float,
    indices: Indices,
    constraint: Constraint | None,
    is_of_least: Literal[True] | None,
    room: Room,
    tactics: Tactics,
    state: Ints,
) -> float:
    """Walk on from `runs`, in place, and put any plan that beats `record` into `best`.

    Returns the record, which is 0 until a connected plan that meets the constraint is seen.
    What depends on an argument that is `None` is not compiled.
    """
    first, metric, moving, window = indices.first, indices.metric, room.moving, room.window
    size, no_run, k, k2 = len(metric), tactics.window, room.k, room.k2
    matrix, inverse, work, scratch = room.matrix, room.inverse, room.work, room.scratch
    slopes, gram, members, tabu_until = room.slopes, room.gram, room.members, room.tabu_until
    log_metric = log_determinant(metric, metric, 0.0, work)

    step = turn = 0
    while step < tactics.steps:
        cross_product(runs, indices, room.means, matrix, room.ones)
        shift = tactics.shift * record
        unsafe = log_determinant(matrix, metric, shift * 1.001 + 1e-9, work) == -np.inf
        if record and (unsafe or tactics.returns):
            copy_into(runs, best)
            cross_product(runs, indices, room.means, matrix, room.ones)
        elif unsafe:
            shift = -_RIDGE
        log_volume = log_determinant(matrix, metric, shift, work) - log_metric
        invert(work, inverse)
        if no_run < len(runs):
            _choose_window(indices, room.order, window, state)
        slot_products(runs, indices, room, tactics.by_trace)
        if constraint is not None:
            residual_products(runs, first, constraint, window)

        credit = _FREE_TESTS
        last = min(step + tactics.refresh, tactics.steps) if shift >= 0 else step + _SINGULAR_STEPS
        while True:
            is_valid = shift >= 0
            if constraint is not None:
                is_valid = is_valid and is_orthogonal(constraint.overlap)
            if is_valid:
                value = 0.0
                if is_of_least is not None:
                    if credit > 0 or step == last:
                        value = _least_above(k, indices, shift, record, inverse, work)
                        credit -= size * size * size / 6 * (BISECTIONS if value else 0.5)
                elif tactics.exponent == GEOMETRIC:
                    value = np.exp(log_volume / size)
                else:
                    value = _harmonic_mean(k, indices)
                if value > record * (1 + TIE):
                    record = value
                    copy_into(best, runs)
            if step == last:
                break
            step += 1
            credit += 2 * k.size

            if constraint is not None:
                clear(gram)
                add_gram(constraint.residuals, 0, len(constraint.residuals), 1.0, gram)
            move = _Move(-np.inf, -1, 0, 0, 0, 0)
            for _ in range(tactics.width):
                turn = (turn + 1) % len(moving)
                f = moving[turn]
                n_levels = first[f + 1] - first[f] + 1
                for level in range(n_levels):
                    members[level, 0], members[level, 1] = 1, no_run
                for i in range(no_run):
                    if tabu_until[f, window[i]] < step:
                        level = runs[window[i], f]
                        members[level, 0] += 1
                        members[level, members[level, 0]] = i
                low, high = first[f] + f, first[f] + f + n_levels
                if constraint is not None:
                    fill_slopes(constraint.residuals, constraint.overlap, low, high, slopes)
                    add_gram(constraint.residuals, low, high, -1.0, gram)
                second_level = no_run + 1 + first[f]
                move = _best_move(
                    move, f, second_level, n_levels, members, k, k2, slopes, gram, tactics, scratch
                )
                if constraint is not None:
                    add_gram(constraint.residuals, low, high, 1.0, gram)
            if move.factor < 0:
                continue

            f = move.factor
            slot_a = no_run + first[f] + move.a if move.a else no_run
            slot_b = no_run + first[f] + move.b
            ratio = update(k, k2, tactics.by_trace, move.i, move.j, slot_a, slot_b, scratch)
            log_volume += np.log(ratio)
            for i, old, new in ((move.i, move.a, move.b), (move.j, move.b, move.a)):
                if i != no_run:
                    runs[window[i], f] = new
                    tabu_until[f, window[i]] = step + 1 + draw(state, tactics.tenure)
                    if constraint is not None:
                        low, high = first[f] + f, first[f + 1] + f + 1
                        levels, span = (low + old, low + new), (low, high)
                        move_run(constraint, window, i, levels, span)
    return record
