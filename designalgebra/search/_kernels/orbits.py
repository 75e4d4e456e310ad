"""Tabu search for an initial plan P such that P ⊕ F is good. P itself may well be singular.

The contrast matrix of P ⊕ F falls apart into one Hermitian matrix for each character χ of F: the
within-block cross-product of χ(P), with a row for each factor. These are small, so each step
inverts them afresh and then weighs every change of level in O(1) per character.
"""

from typing import Final, Literal

import numpy as np

from designalgebra._compiled import inner, lean_kernel
from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._kernels.dense import (
    LEAST_RATIO,
    copy_into,
    draw,
    invert,
    least_eigenvalue,
    log_determinant,
)
from designalgebra.search._kernels.inputs import (
    GEOMETRIC,
    TIE,
    Characters,
    Complexes,
    OrbitRoom,
    Tactics,
)

_RIDGE: Final = 0.01
"""Added to the eigenvalues of a matrix that cannot be inverted as it is."""


@inner
def _cross_products(
    runs: Ints, starts: Ints, group: Characters, centred: Complexes, matrices: Complexes
) -> None:
    """For each character, write χ(P) less its block means, and the cross-product of that."""
    n_factors = runs.shape[1]
    for c in range(len(matrices)):
        for f in range(n_factors):
            for g in range(n_factors):
                matrices[c, f, g] = 0
        for block in range(len(starts) - 1):
            for f in range(n_factors):
                total = 0j
                for run in range(starts[block], starts[block + 1]):
                    total += group.values[c, f, runs[run, f]]
                mean = total * (1 / (starts[block + 1] - starts[block]))
                for run in range(starts[block], starts[block + 1]):
                    centred[c, run, f] = group.values[c, f, runs[run, f]] - mean
        for run in range(len(runs)):
            for f in range(n_factors):
                multiple = centred[c, run, f].conjugate()
                for g in range(n_factors):
                    matrices[c, f, g] += multiple * centred[c, run, g]
        for f in range(n_factors):
            matrices[c, f, f] += group.padding[c, f]


@inner
def _square(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag


@inner
def _weigh_moves(
    runs: Ints,
    starts: Ints,
    values: Complexes,
    weight: int,
    centred: Complexes,
    matrix: Complexes,
    inverse: Complexes,
    with_costs: bool,
    ratios: Floats,
    costs: Floats,
    solved: Complexes,
) -> None:
    """Bring in one character's share of each move's determinant ratio and non-orthogonality."""
    n_factors = runs.shape[1]
    for block in range(len(starts) - 1):
        for run in range(starts[block], starts[block + 1]):
            for f in range(n_factors):
                solved[f] = 0
            for f in range(n_factors):
                for g in range(n_factors):
                    solved[g] += centred[run, f] * inverse[f, g]
            spare, length = 1 - 1 / (starts[block + 1] - starts[block]), 0.0
            for f in range(n_factors):
                spare -= (solved[f] * centred[run, f].conjugate()).real
                length += _square(centred[run, f])
            for f in range(n_factors):
                slope, others = 0j, length - _square(centred[run, f])
                for g in range(n_factors if with_costs else 0):
                    if g != f:
                        slope += centred[run, g] * matrix[g, f]
                for level in range(values.shape[1]):
                    change = values[f, level] - values[f, runs[run, f]]
                    ratio = _square(1 + change * solved[f].conjugate())
                    ratio += _square(change) * inverse[f, f].real * spare
                    ratio = ratio if ratio > LEAST_RATIO else 0.0
                    ratios[run, f, level] *= ratio if weight == 1 else ratio * ratio
                    cost = 2 * (change.conjugate() * slope).real + _square(change) * others
                    costs[run, f, level] += weight * cost


@inner
def _is_diagonal(matrices: Complexes) -> bool:
    for c in range(len(matrices)):
        for f in range(matrices.shape[1]):
            for g in range(f):
                if _square(matrices[c, f, g]) > 1e-16:
                    return False
    return True


@inner
def _least_above(matrices: Complexes, identity: Floats, record: float, work: Complexes) -> float:
    """E if it beats `record`, else 0."""
    low, least = record * (1 + TIE), np.inf
    for c in range(len(matrices)):
        if log_determinant(matrices[c], identity, low, work) == -np.inf:
            return 0.0
    for c in range(len(matrices)):
        least = min(least, least_eigenvalue(matrices[c], identity, low, work))
    return least


@lean_kernel
def walk_orbits(
    runs: Ints,
    best: Ints,
    record: float,
    starts: Ints,
    group: Characters,
    is_of_least: Literal[True] | None,
    room: OrbitRoom,
    tactics: Tactics,
    state: Ints,
) -> float:
    """As `tabu.walk`, for P ⊕ F. The record rises with the criterion but is not on its scale."""
    n_runs, n_factors = runs.shape
    centred, matrices, work, inverse, solved, ratios, costs, identity, tabu_until = room
    n_characters = len(matrices)

    for step in range(1, tactics.steps + 1):
        if record and tactics.returns and step % tactics.refresh == 0:
            copy_into(runs, best)
        _cross_products(runs, starts, group, centred, matrices)
        for run in range(n_runs):
            for f in range(n_factors):
                for level in range(ratios.shape[2]):
                    ratios[run, f, level], costs[run, f, level] = 1.0, 0.0
        log_volume = trace = size = 0.0
        shift, regular = tactics.shift * record, True
        for c in range(n_characters):
            matrix, weight = matrices[c], group.weights[c]
            share = log_determinant(matrix, identity, shift + 1e-8, work)
            if share == -np.inf:
                regular = False
                log_determinant(matrix, identity, -_RIDGE, work)
            invert(work, inverse)
            log_volume += weight * share
            size += weight * n_factors
            for f in range(n_factors):
                trace += weight * inverse[f, f].real
            with_costs = tactics.penalty > 0
            _weigh_moves(
                runs, starts, group.values[c], weight, centred[c], matrix, inverse,
                with_costs, ratios, costs, solved,
            )  # fmt: skip

        if regular and (not tactics.penalty or _is_diagonal(matrices)):
            if is_of_least is not None:
                value = _least_above(matrices, identity, record, work)
            elif tactics.exponent == GEOMETRIC:
                value = np.exp(log_volume / size)
            else:
                value = size / trace
            if value > record * (1 + TIE):
                record = value
                copy_into(best, runs)

        top, chosen = -np.inf, (-1, 0, 0)
        for run in range(n_runs):
            for f in range(n_factors):
                if tabu_until[run, f] < step:
                    for level in range(group.n_levels[f]):
                        ratio = ratios[run, f, level]
                        if ratio > 0 and level != runs[run, f]:
                            gain = ratio
                            if tactics.penalty:
                                gain = np.log(ratio) - tactics.penalty * costs[run, f, level]
                            if gain > top:
                                top, chosen = gain, (run, f, level)
        run, f, level = chosen
        if run >= 0:
            runs[run, f] = level
            tabu_until[run, f] = step + 1 + draw(state, tactics.tenure)
    return record
