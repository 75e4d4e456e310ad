"""The order of plans: by the criteria, and among equals by what else an experimenter would want."""

from __future__ import annotations

import functools
import math
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.information._api import widths_of
from designalgebra.search._problem import Problem
from designalgebra.search._space.information import Information, model_rows
from designalgebra.search._space.units import unit_space

_MOST_PRODUCTS: Final = 2e9
_CHUNK: Final = 512


class Blemishes(NamedTuple):
    """What breaks a tie. Less is better, and the first counts most."""

    aliasing: float
    """The sum of squared biases that two-factor interactions put on the main effects."""
    repeats: int
    """How many more distinct runs there could be."""
    repeats_in_blocks: int


@attrs.frozen(eq=False)
class Standing:
    """Where some runs stand among the plans of a problem."""

    problem: Problem
    runs: Ints
    values: tuple[float, ...]
    """In order of preference, and rounded so that equal ones tie. All are 0 if it is singular."""

    @classmethod
    def of(cls, problem: Problem, runs: Ints) -> Standing:
        values = Information(problem, runs).values()
        return cls(problem, runs, tuple(float(f"{values[c]:.9g}") for c in problem.preference))

    @property
    def value(self) -> float:
        return self.values[0]

    def __gt__(self, other: Standing) -> bool:
        if self.values != other.values or not self.value:
            return self.values > other.values
        return any(other.blemishes) and self.blemishes < other.blemishes

    @functools.cached_property
    def blemishes(self) -> Blemishes:
        problem, n_cells = self.problem, math.prod(self.problem.levels)
        distinct, cells = np.unique(row_keys(self.runs), return_inverse=True)
        in_blocks = len(np.unique(problem.block_numbers * len(distinct) + cells))
        most_in_blocks = sum(min(size, n_cells) * times for size, times in problem.blocks)
        most = min(problem.n_runs, n_cells)
        return Blemishes(self._aliasing(), most - len(distinct), most_in_blocks - in_blocks)

    def _aliasing(self) -> float:
        """By products of runs, since the interactions may be very many. Each has mean square 1."""
        problem, runs, counts = self.problem, self.runs, self.problem.level_counts
        if len(counts) < 2 or len(runs) ** 2 * problem.n_contrasts > _MOST_PRODUCTS:
            return 0.0
        residuals = unit_space(problem).residuals(model_rows(problem.levels, problem.terms, runs))
        scales = [len(shape) == 1 and shape[0] ** -0.5 for shape in problem.shapes]
        estimators = np.linalg.solve(residuals.T @ residuals, residuals.T).T
        estimators *= np.repeat(scales, widths_of(problem.shapes))
        sizes = np.repeat(counts, counts - 1)
        mains = model_rows(problem.levels, [(f,) for f in range(len(counts))], runs) * sizes**0.5
        total = 0.0
        for start in range(0, len(runs), _CHUNK):
            some = slice(start, start + _CHUNK)
            squares = (mains[some] * (sizes - 2)) @ mains.T + len(sizes)
            pairs = ((mains[some] @ mains.T) ** 2 - squares) / 2
            total += float(((pairs @ estimators) * estimators[some]).sum())
        return abs(round(float(f"{total:.8g}"), 7))


def row_keys(runs: Ints) -> np.typing.NDArray[np.void]:
    """One value for each row, by which rows can be sorted and compared."""
    return np.ascontiguousarray(runs).view(f"V{runs.shape[1] * runs.itemsize}").ravel()
