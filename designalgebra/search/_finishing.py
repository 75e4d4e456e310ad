"""What is done to the best plan once the search is over: ties are broken, and it is certified."""

from typing import Final

import attrs

from designalgebra.optimality._api import Certificate, certify, certify_at_once
from designalgebra.search._outcomes import Outcome
from designalgebra.search._space.standing import Standing
from designalgebra.search._walks.untangling import untangled

_MOST_ADOPTIONS: Final = 8
_MOST_ADOPTED_ORDER: Final = 200
"""Past this a certificate is slow, and the gain from one change is in the sixth digit."""

_SLIGHT: Final = 0.8
_UNTANGLING: Final = 2e7
_BRIEF_UNTANGLING: Final = 4e5


def finished(best: Outcome, *, may_adopt: bool) -> tuple[Outcome, Certificate]:
    """After very few restarts, the certificate's own short search may do better."""
    request, problem = best.request, best.request.problem
    n_left = _MOST_ADOPTIONS * (may_adopt and problem.order <= _MOST_ADOPTED_ORDER)
    while True:
        best = _untangled(best, _UNTANGLING)
        certificate = certify(best.plan, model=request.model)
        witness = certificate.witness.get(problem.criterion)
        runs = request.runs_of(witness.plan) if witness and n_left else None
        if runs is None:
            return best, certificate
        rival = attrs.evolve(best, standing=Standing.of(problem, runs))
        if not rival.is_allowed:
            return best, certificate
        best, n_left = rival, n_left - 1


def finished_at_once(best: Outcome, *, by_families: bool) -> tuple[Outcome, Certificate]:
    best = _untangled(best, _BRIEF_UNTANGLING)
    return best, certify_at_once(best.plan, model=best.request.model, by_families=by_families)


def _untangled(best: Outcome, work: float) -> Outcome:
    """A construction is worth more than a slight fall in aliasing."""
    rival = attrs.evolve(best, standing=untangled(best.standing, work))
    if rival.standing is best.standing or not rival.is_allowed:
        return best
    ours, theirs = best.standing.blemishes, rival.standing.blemishes
    is_slight = theirs.aliasing > _SLIGHT * ours.aliasing and theirs[1:] >= ours[1:]
    is_tie = rival.standing.values == best.standing.values
    return best if is_tie and is_slight and best.construction is not None else rival
