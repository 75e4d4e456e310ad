"""`families.bibd`: a design, a proof that there is none, or neither."""

from collections.abc import Iterator

from designalgebra import BIBD, ImpossibleError, LimitError, Plan, family
from designalgebra._checks import integer
from designalgebra.arrays._api import Answer, add_question, failed_check
from designalgebra.families._bibd.obstacles import obstacle
from designalgebra.families._bibd.routes import MOST_LEVELS, Route, is_too_large, route_to
from designalgebra.families._shared import MOST_LISTED_RUNS, Counts, for_bibds

_MOST_NEAREST = 12


def _ask(v: int, k: int, lambda_: int = 1) -> Answer[Route]:
    wanted = integer(v, "v", least=2), integer(k, "k", least=2), integer(lambda_, "λ", least=1)
    label = f"BIBD{wanted}"
    # The theorems factorise k and λ.
    if max(wanted) < 2**32 and (reason := obstacle(*wanted)):
        return Answer(label, error=ImpossibleError, reason=reason)
    if is_too_large(*wanted):
        limits = f"the limits are {MOST_LEVELS:,} levels and {MOST_LISTED_RUNS:,} runs"
        return Answer(label, error=LimitError, reason=limits)

    def nearest() -> list[str]:
        others = ((*wanted[:2], wanted[2] + more) for more in range(1, _MOST_NEAREST))
        return [f"BIBD{own}" for own in others if _ask(*own).route][:1]

    return Answer(label, route_to(*wanted), nearest=nearest)


def _arguments(v: int, k: int, lambda_: int) -> Iterator[Counts]:
    return iter([(v, k, lambda_)] if _ask(v, k, lambda_).route else [])


@family(fits=for_bibds(_arguments))
def bibd(v: int, k: int, lambda_: int = 1) -> Plan:
    """A balanced incomplete block design: v levels in blocks of k, each pair together λ times.

    It is checked before it is returned. `array_existence(bibd, v, k, lambda_)` asks without
    building, and `explain_array` names the construction.

    Raises:
        ImpossibleError: If divisibility or a theorem rules it out.
        NoConstructionError: If none is built here, though the literature may know one.

    Examples:
        >>> bibd(25, 4, 1).bibd("A1")
        BIBD(v=25, b=50, r=8, k=4, lambda_=1)
        >>> bibd(22, 7, 2)
        Traceback (most recent call last):
        designalgebra._errors.ImpossibleError: BIBD(22, 7, 2) is impossible: k − λ = 5 is no...
    """
    answer = _ask(v, k, lambda_)
    route = answer.required()
    plan, r = route.build(), lambda_ * (v - 1) // (k - 1)
    if plan.bibd("A1") != BIBD(v, v * r // k, r, k, lambda_):
        raise failed_check(answer.label, route.name)
    return plan


add_question(bibd, _ask)
