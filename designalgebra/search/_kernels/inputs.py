"""What the compiled searches are told, in plain tuples. Importing this does not import numba."""

from typing import Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from designalgebra._ndarrays import Floats, Ints

Complexes: TypeAlias = NDArray[np.complex128]

HARMONIC: Final = -1.0
GEOMETRIC: Final = 0.0
"""The exponents of these power means. That of the least eigenvalue is −∞."""

TIE: Final = 1e-9
"""Values closer than this, relatively, count as equal while searching."""


class Indices(NamedTuple):
    """Where each block's runs and each factor's columns lie. Blocks are consecutive runs.

    Each level but a factor's first has an indicator column. The eigenvalues of the contrast
    matrix are those of the columns' within-block cross-product relative to `metric`.
    """

    starts: Ints
    """The first run of each block, then the number of runs."""
    blocks: Ints
    """The block of each run."""
    first: Ints
    """The first column of each factor, then the number of columns."""
    metric: Floats
    """I − J/s for each factor, down the diagonal."""
    inverse_metric: Floats


class Constraint(NamedTuple):
    """The orthogonality that a search insists on."""

    residual: Floats
    """I − P, for the projector P on what the factors are orthogonal through; empty if nothing."""
    moving: Ints
    """The factors that the search may change: all but those that P depends on."""


class Characters(NamedTuple):
    """The characters of a level group, one of each conjugate pair."""

    values: Complexes
    """By character, factor and level. The trivial character contrasts ∞ with the other levels."""
    weights: Ints
    """2 for a character that also stands for its conjugate, else 1."""
    padding: Floats
    """By character and factor: a large diagonal entry where the factor has no such contrast."""
    n_levels: Ints


class Tactics(NamedTuple):
    """How one stretch of tabu search is run."""

    exponent: float
    """Of the power mean of the eigenvalues that is to be raised."""
    steps: int
    refresh: int
    """Steps between recomputing everything from the runs."""
    tenure: int
    """A cell that has changed is left alone for up to this many steps."""
    window: int
    """Runs that may change between refreshes."""
    width: int
    """Factors whose moves are weighed in one step."""
    swaps: bool
    by_trace: bool
    """Climb −tr (C − tI)⁻¹ rather than log det (C − tI)."""
    shift: float
    """t, as a fraction of the best E so far."""
    returns: bool
    """Go back to the best plan at each refresh."""
    penalty: float
    """The price of a unit of squared non-orthogonality; 0 if none is asked for."""
