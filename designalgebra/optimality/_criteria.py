"""The criteria. All that depends on which one is asked for is read from its row of `CRITERIA`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Final, Literal, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Floats

if TYPE_CHECKING:
    from designalgebra.optimality._spectrum import Spectrum

Criterion: TypeAlias = Literal["A", "D", "E"]
"""The harmonic mean, the geometric mean or the least of the eigenvalues. Higher is better."""


@attrs.frozen(kw_only=True)
class PowerMean:
    """A criterion, as the power mean of the eigenvalues μ of C̃."""

    exponent: float
    """The mean rises with it. It is also how the compiled searches know the criterion."""
    over_least: Callable[[float, Floats, Floats], float]
    """The mean over the least μ, given that μ, all of them and their multiplicities."""
    merit: Callable[[Floats], Floats]
    """For each row of eigenvalues, a number that rises with their mean."""
    rational: Callable[[Spectrum], Fraction | None] = lambda _: None
    """The mean, if it is known to be rational."""
    compare: Callable[[Spectrum, Spectrum], int]
    """The exact sign of the difference of two means."""
    cost: Callable[[Spectrum], Fraction] | None = None
    """What the exhaustive search lowers. Without one, searches work with C̃ − βI, for β near E."""
    by_trace: bool = False
    """Whether searches follow a trace of the inverse, and not only a determinant."""


CRITERIA: Final[Mapping[Criterion, PowerMean]] = {
    "A": PowerMean(
        exponent=-1.0,
        over_least=lambda least, mu, times: math.fsum(times) / math.fsum(times * (least / mu)),
        merit=lambda mu: -(1 / mu).sum(axis=1),
        rational=lambda spectrum: spectrum.order / spectrum.inverse_trace,
        compare=lambda ours, theirs: ours.compare_harmonic_means(theirs),
        cost=lambda spectrum: spectrum.inverse_trace,
        by_trace=True,
    ),
    "D": PowerMean(
        exponent=0.0,
        over_least=lambda least, mu, times: math.exp(
            math.fsum(times * np.log(mu / least)) / math.fsum(times)
        ),
        merit=lambda mu: np.log(mu).sum(axis=1),
        compare=lambda ours, theirs: ours.compare_geometric_means(theirs),
        cost=lambda spectrum: 1 / spectrum.determinant,
    ),
    "E": PowerMean(
        exponent=-math.inf,
        over_least=lambda *_: 1.0,
        merit=lambda mu: mu.min(axis=1),
        rational=lambda spectrum: spectrum.least_if_rational,
        compare=lambda ours, theirs: ours.compare_least(theirs),
    ),
}


def at_least(criterion: Criterion) -> list[Criterion]:
    """The criterion, then those whose value is never below it: E ≤ A ≤ D for every plan."""
    ascending = sorted(CRITERIA, key=lambda name: CRITERIA[name].exponent)
    return ascending[ascending.index(criterion) :]


def read_criterion(criterion: object) -> Criterion:
    """`criterion`, if it is "A", "D" or "E"."""
    for known in CRITERIA:
        if isinstance(criterion, str) and criterion == known:
            return known
    error = InvalidValueError if isinstance(criterion, str) else InvalidTypeError
    raise error(f'the criterion must be "A", "D" or "E", not {shown(criterion)}')
