"""The defining identities, written straight from the definitions."""

from itertools import combinations

import numpy as np


def is_hadamard(matrix):
    signs = np.asarray(matrix, dtype=float)
    return (abs(signs) == 1).all() and (signs @ signs.T == len(signs) * np.eye(len(signs))).all()


def is_orthogonal(rows, levels, strength=2):
    """`levels` is one count for all columns, or one for each."""
    rows = np.asarray(rows, dtype=np.int64)
    counts = np.broadcast_to(levels, rows.shape[1])
    for chosen in map(list, combinations(range(rows.shape[1]), min(strength, rows.shape[1]))):
        cells = np.ravel_multi_index(rows[:, chosen].T, counts[chosen])
        if np.ptp(np.bincount(cells, minlength=counts[chosen].prod())):
            return False
    return True


def is_difference_matrix(rows, group):
    return all(
        np.ptp(np.bincount(group.subtract(a, b), minlength=group.order)) == 0
        for a, b in combinations(np.asarray(rows).T, 2)
    )
