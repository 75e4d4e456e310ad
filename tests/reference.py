"""A plain dense reference, written from the definitions. It shares no code with the library."""

import functools
import itertools
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag, null_space

from designalgebra import BLOCK


def indicators(plan, factor):
    """X_A. A term has a column for each combination, and BLOCK one for each unit of each term."""
    if factor is BLOCK and len(plan.units) > 1:
        return np.hstack([indicators(plan, name) for name in plan.units])
    if factor in plan.units and factor not in plan.factors:
        return np.eye(plan.units[factor].max() + 1, dtype=int)[plan.units[factor]]
    if factor is not BLOCK and factor not in plan.factors:
        parts = [indicators(plan, name) for name in factor.split(":")]
        return np.array([functools.reduce(np.kron, rows) for rows in zip(*parts, strict=True)])
    if factor is BLOCK:
        codes = plan.blocks if plan.blocks is not None else np.zeros(plan.n_runs, dtype=int)
        return np.eye(codes.max() + 1, dtype=int)[codes]
    codes = plan.runs[:, plan.factors.index(factor)]
    return np.eye(len(plan.levels[factor]), dtype=int)[codes]


def design(plan, factors):
    """X_T."""
    return np.hstack([np.zeros((plan.n_runs, 0), int)] + [indicators(plan, f) for f in factors])


def residuals(plan, matrix, adjusted_for):
    """(I − P_U)·matrix."""
    basis = np.hstack([np.ones((plan.n_runs, 1)), design(plan, adjusted_for)])
    return matrix - basis @ np.linalg.pinv(basis, rcond=1e-10) @ matrix


def cross_product(plan, left, right, adjusted_for):
    """X_left′(I − P_U)X_right, in floats."""
    return design(plan, left).T @ residuals(plan, design(plan, right), adjusted_for)


def information(plan, of, adjusted_for):
    return cross_product(plan, of, of, adjusted_for)


def exact_information(plan, of, adjusted_for):
    """C_{T;U} in fractions, by Gram–Schmidt on the runs."""
    columns = np.hstack([np.ones((plan.n_runs, 1), int), design(plan, [*adjusted_for, *of])])
    columns = columns.astype(object) * Fraction(1)
    n_adjusting = 1 + design(plan, adjusted_for).shape[1]
    for index in range(n_adjusting):
        pivot, later = columns[:, index], columns[:, index + 1 :]
        if pivot.any():
            later -= np.outer(pivot, pivot @ later / (pivot @ pivot))
    return columns[:, n_adjusting:].T @ columns[:, n_adjusting:]


def c_matrix(plan, factor):
    return information(plan, [factor], [BLOCK, *(f for f in plan.factors if f != factor)])


def contrast_rows(plan, term):
    """Orthonormal. A term's are the Kronecker products of its factors'."""
    names = [term] if term in plan.factors else term.split(":")
    each = (null_space(np.ones((1, len(plan.levels[name])))).T for name in names)
    return functools.reduce(np.kron, each)


def contrast_matrix(plan, terms=None):
    terms = terms or plan.factors
    rows = block_diag(*(contrast_rows(plan, term) for term in terms))
    return rows @ information(plan, terms, [BLOCK]) @ rows.T


def inside(term):
    names = term.split(":")
    sizes = range(1, len(names))
    return [":".join(some) for size in sizes for some in itertools.combinations(names, size)]


def efficiency_factors(plan, term):
    values, vectors = np.linalg.eigh(information(plan, [term], inside(term)))
    root = vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8])
    return np.linalg.eigvalsh(root.T @ information(plan, [term], [BLOCK, *inside(term)]) @ root)


def rank(matrix):
    return int(np.linalg.matrix_rank(matrix, tol=1e-8)) if matrix.size else 0


def violations(plan, through):
    outside = [f for f in plan.factors if f not in through]
    adjusted = {f: residuals(plan, indicators(plan, f), through) for f in outside}
    return tuple(
        (a, b)
        for index, a in enumerate(outside)
        for b in outside[index + 1 :]
        if np.abs(adjusted[a].T @ adjusted[b]).max() > 1e-8
    )


def is_connected(plan):
    return all(rank(c_matrix(plan, f)) == len(plan.levels[f]) - 1 for f in plan.factors)
