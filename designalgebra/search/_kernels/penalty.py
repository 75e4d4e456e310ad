"""The price of non-orthogonality: the sum of squares of C_{AB;U} over the pairs of factors.

Here every level has a row, the first of each factor too. `residuals` is X′(I − P_U) at the runs
of the window, with a zero column for "no run". `overlap` is X′(I − P_U)X without the entries
that lie within one factor.
"""

from designalgebra._compiled import inner
from designalgebra._ndarrays import Floats, Ints
from designalgebra.search._kernels.dense import clear
from designalgebra.search._kernels.inputs import Constraint


@inner
def residual_products(runs: Ints, first: Ints, constraint: Constraint, window: Ints) -> None:
    """`residuals` and `overlap` from scratch."""
    residual, everywhere, overlap = constraint.residual, constraint.everywhere, constraint.overlap
    (n_levels, n_runs), n_factors = everywhere.shape, runs.shape[1]
    clear(everywhere)
    clear(overlap)
    for run in range(n_runs):
        for f in range(n_factors):
            level = first[f] + f + runs[run, f]
            for other in range(n_runs):
                everywhere[level, other] += residual[run, other]
    for run in range(n_runs):
        for f in range(n_factors):
            for level in range(n_levels):
                if not first[f] + f <= level <= first[f + 1] + f:
                    overlap[first[f] + f + runs[run, f], level] += everywhere[level, run]
    for level in range(n_levels):
        for i in range(len(window)):
            constraint.residuals[level, i] = everywhere[level, window[i]]


@inner
def is_orthogonal(overlap: Floats) -> bool:
    """A filter only: a plan that passes is checked exactly before it is kept."""
    for i in range(len(overlap)):
        for j in range(i):
            if abs(overlap[i, j]) > 1e-8:
                return False
    return True


@inner
def add_gram(residuals: Floats, low: int, high: int, sign: float, gram: Floats) -> None:
    """Add `sign` times the runs' inner products over the levels low … high − 1 to `gram`."""
    size = residuals.shape[1]
    for level in range(low, high):
        for i in range(size):
            multiple = sign * residuals[level, i]
            for j in range(size):
                gram[i, j] += multiple * residuals[level, j]


@inner
def fill_slopes(residuals: Floats, overlap: Floats, low: int, high: int, slopes: Floats) -> None:
    """Half the first-order cost of putting each run at each of the levels low … high − 1."""
    clear(slopes)
    for level in range(low, high):
        for other in range(len(overlap)):
            multiple = overlap[level, other]
            for i in range(residuals.shape[1]):
                slopes[level - low, i] += multiple * residuals[other, i]


@inner
def move_run(
    constraint: Constraint,
    window: Ints,
    i: int,
    levels: tuple[int, int],
    span: tuple[int, int],
) -> None:
    """Follow run i of the window from one level to another of the factor that has `span`."""
    residuals, overlap, (old, new) = constraint.residuals, constraint.overlap, levels
    for level in range(len(overlap)):
        if not span[0] <= level < span[1]:
            overlap[old, level] -= residuals[level, i]
            overlap[new, level] += residuals[level, i]
            overlap[level, old] = overlap[old, level]
            overlap[level, new] = overlap[new, level]
    for j in range(len(window)):
        residuals[old, j] -= constraint.residual[window[i], window[j]]
        residuals[new, j] += constraint.residual[window[i], window[j]]
