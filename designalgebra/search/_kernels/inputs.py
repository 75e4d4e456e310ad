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
    """I − P, for the projector P on what the factors are orthogonal through."""
    everywhere: Floats
    """This and the rest are room to work in. See `penalty`."""
    residuals: Floats
    overlap: Floats


class Room(NamedTuple):
    """The arrays that tabu search works in. See `updates`."""

    moving: Ints
    """The factors that it may change: all but those that orthogonality is through."""
    order: Ints
    """Of the blocks."""
    window: Ints
    ones: Ints
    members: Ints
    tabu_until: Ints
    matrix: Floats
    inverse: Floats
    work: Floats
    means: Floats
    stacked: Floats
    half: Floats
    transposed: Floats
    weighted: Floats
    k: Floats
    k2: Floats
    slopes: Floats
    gram: Floats
    scratch: Floats


class OrbitRoom(NamedTuple):
    """The same for a search of initial plans."""

    centred: Complexes
    matrices: Complexes
    work: Complexes
    inverse: Complexes
    solved: Complexes
    ratios: Floats
    costs: Floats
    identity: Floats
    tabu_until: Ints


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


class Window(NamedTuple):
    """The runs that a stretch of annealing may change, in slots. See `exchanges`."""

    cells: Ints
    """By part and run, the slot of its treatment. A part is factors that change together."""
    best: Ints
    first: Ints
    """The first slot of each part's treatments, then their end."""
    rest: Ints
    """For each run, the slots of its units; or, if `is_folded`, one slot for the whole run."""
    is_folded: bool
    mates: Ints
    """For each run, the first of those that it usually swaps with, and how many they are."""
    exchanges: float
    """The share of moves that give one run another treatment."""
    far_swaps: float
    """The share that swap with any run."""
    may_break: bool
    """Whether the price of breaking a quota may fall."""


class Quotas(NamedTuple):
    """The rules for a window. Levels are numbered through all factors; no `marks` is no rules."""

    marks: Ints
    """For the slot of a treatment, its levels, padded with 0."""
    pins: Ints
    """By part and run, the marks that must stay, or −1."""
    groups: Ints
    """For each run, the groups that it counts in: the whole plan, then its replicates."""
    counts: Ints
    """By group and level, as are the bounds."""
    low: Ints
    high: Ints


class Cooling(NamedTuple):
    """How one stretch of annealing is run. Costs count from that of the first plan."""

    work: float
    heat: float
    spark: float
    """If the heat is 0, it begins as this share of the first move's cost."""
    most_heat: float
    first_rate: float
    """The share of moves that are to go uphill."""
    decay: float
    """The last rate over the first."""
    price: float
    """Of breaking a quota by one run."""
    tie: float
    goal: float
    most_ratio: float


class Seating(NamedTuple):
    """Base blocks without their points. A seat holds one orbit of its block's stabiliser."""

    seats: Ints
    """A row has the block, the first place, the width, and the length of the block's orbit; the
    first seat that it may swap with, and their number; and where its menus and spreads begin."""
    menus: Ints
    """For each point, where the list of those that may stand in for it begins, and its length."""
    spreads: Ints
    """For each point, its orbit."""
    pair_orbits: NDArray[np.int32]
    inverse_sizes: Floats
    """Of the orbits of pairs. That of a point with itself is large, which keeps blocks binary."""
