"""Looks for plans that beat a given one: the user's own, and those of the families."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Final

import numpy as np

from designalgebra._checks import as_list
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import Plan, require_plan, runs_of, setup_of
from designalgebra.families._api import fitting_plans
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import Bound
from designalgebra.optimality._certificate import Witness
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._plain_plans import connected_plan
from designalgebra.optimality._spectrum import Spectrum

# The largest plain connected plan that is written out to refute a disconnected one.
_MOST_PLAIN_CELLS: Final = 2**22
_MOST_PLAIN_CONTRASTS: Final = 1024


def read_rivals(rivals: object) -> list[Plan]:
    """One plan or several."""
    given = [rivals] if isinstance(rivals, Plan) else as_list(rivals, "the witnesses")
    return [require_plan(plan) for plan in given]


def in_class(plans: list[Plan], setup: Setup) -> list[Plan]:
    """The plans, each checked to lie in the class."""
    for plan in plans:
        if not (own := setup_of(plan)).matches(setup):
            raise InvalidValueError(f"a witness must have {setup}, and this one has {own}")
    return plans


def known_rivals(setup: Setup, ours: Spectrum) -> Iterator[Plan]:
    """The families' plans. Against a singular matrix, any connected plan will do."""
    yield from fitting_plans(setup)
    is_small = (
        setup.n_runs * len(setup.level_counts) <= _MOST_PLAIN_CELLS
        and setup.n_contrasts <= _MOST_PLAIN_CONTRASTS
    )
    if not ours.order and setup.has_connected_plan and is_small:
        yield connected_plan(setup)


def find_witnesses(
    ours: Spectrum,
    bounds: Mapping[Criterion, Bound],
    rivals: Iterator[Plan],
    spectra_of: Callable[[Plan], Iterable[tuple[str | None, Spectrum]]],
) -> dict[Criterion, Witness]:
    """The first plan that is better under each criterion, as a whole or for one factor."""
    criteria = [c for c in CRITERIA if ours.compare(bounds[c].spectrum, c) < 0]
    found: dict[Criterion, Witness] = {}
    while len(found) < len(criteria) and (rival := next(rivals, None)) is not None:
        for name, theirs in spectra_of(rival):
            for criterion in criteria:
                if criterion not in found and theirs.compare(ours, criterion) > 0:
                    found[criterion] = Witness(rival, name, criterion, theirs.value(criterion))
    return found


def main_spectra(
    rival: Plan, factor: str | None, judged: Setup
) -> Iterator[tuple[str | None, Spectrum]]:
    """That of all a plan's contrasts, or those of its factors that may stand against one."""
    if not rival.is_connected:
        return
    for name in [None] if factor is None else _counterparts(rival, factor, judged.levels[0]):
        yield name, Spectrum.of_plan(rival, name)


def _counterparts(plan: Plan, factor: str, n_levels: int) -> list[str]:
    """The factors worth an exact comparison: a namesake, and the best under each criterion."""
    alike = [
        plan.factors[position]
        for part in runs_of(plan).information.classes
        for position in part.members[0, part.matrix.level_counts == n_levels]
    ]
    chosen = [factor] if len(plan.levels.get(factor, ())) == n_levels else []
    if alike:
        # Floats only choose whom to try.
        spectra = np.array([plan.c_matrix[name].eigenvalues[1:] for name in alike])
        spectra = np.maximum(spectra, np.finfo(np.float64).eps)
        chosen += [alike[mean.merit(spectra).argmax()] for mean in CRITERIA.values()]
    return list(dict.fromkeys(chosen))
