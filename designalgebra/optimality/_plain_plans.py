"""The simplest connected plan of a set-up."""

import numpy as np

from designalgebra.algebra._api import Plan
from designalgebra.information._api import reduced_columns
from designalgebra.model._api import Setup, default_names


def connected_plan(setup: Setup) -> Plan:
    """A plan in which one run of each block is all 0, and each other run changes one factor.

    It is connected whenever the set-up has a connected plan at all.
    """
    setup = setup.largest_first()
    changing = np.flatnonzero(np.diff(setup.block_numbers, prepend=0) == 0)
    factor, level = (np.resize(side, len(changing)) for side in reduced_columns(setup.level_counts))
    runs = np.zeros((setup.n_runs, len(setup.levels)), dtype=np.int64)
    runs[changing, factor] = level + 1
    names = default_names(len(setup.levels))
    levels = dict(zip(names, map(range, setup.levels), strict=True))
    columns = dict(zip(names, runs.T, strict=True))
    return Plan.from_columns(columns, setup.block_numbers, levels=levels)
