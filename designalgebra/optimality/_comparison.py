"""Plans against each other: two under a criterion, or several side by side."""

import enum
from collections.abc import Iterable, Mapping

import attrs

from designalgebra._checks import as_list
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra.algebra._api import Plan, require_plan, setup_of
from designalgebra.optimality._certificate import Certificate
from designalgebra.optimality._criteria import CRITERIA, Criterion, read_criterion
from designalgebra.optimality._deciding import with_fixed_work
from designalgebra.optimality._evidence import Evidence
from designalgebra.optimality._spectrum import Spectrum, by_value
from designalgebra.optimality._term_classes import TermClass, model_for
from designalgebra.optimality._verdicts import FrozenTable


class Ordering(enum.Enum):
    """How the first of two plans stands to the second. It has no truth value: test it with `is`.

    Attributes:
        WORSE: The first has the lower value under the criterion.
        EQUAL: The two values are exactly the same.
        BETTER: The first has the higher value.

    Examples:
        >>> from designalgebra import compare, families
        >>> plan = families.three_level_potb()
        >>> compare(plan, plan.select("A3", "A1", "A2"), "D") is Ordering.EQUAL
        True
    """

    WORSE = -1
    EQUAL = 0
    BETTER = 1

    def __bool__(self) -> bool:
        raise InvalidTypeError("a comparison has three outcomes; test it with `is Ordering.BETTER`")

    def __str__(self) -> str:
        return self.name.lower()

    def __repr__(self) -> str:
        return f"Ordering.{self.name}"


def compare(
    first: Plan,
    second: Plan,
    criterion: Criterion,
    factor: str | None = None,
    *,
    model: str | None = None,
) -> Ordering:
    """Whether the first plan is better than the second, as good or worse, decided exactly.

    The plans may differ in size: values are means of eigenvalues, and are compared as they stand.

    Args:
        first: A plan.
        second: Another.
        criterion: "A", "D" or "E".
        factor: Compare the C-matrices of this factor or term, which both plans must have.
        model: A formula whose terms are compared. By default, the main effects.

    Examples:
        >>> from designalgebra import families
        >>> classes, six = families.interclass_two_level(), families.two_level_potb().drop("A7")
        >>> compare(classes, six, "A"), compare(classes, six, "E")
        (Ordering.BETTER, Ordering.EQUAL)
    """
    criterion = read_criterion(criterion)
    models = [model_for(require_plan(plan), factor, model) for plan in (first, second)]
    ours, theirs = map(Spectrum.of_plan, (first, second), (factor, factor), models)
    return Ordering(ours.compare(theirs, criterion))


@attrs.frozen(repr=False)
class Comparison(Displayable):
    """Several plans side by side. `to_text`, `to_latex` and a notebook show it as a table.

    Attributes:
        certificates: Each plan's certificate, by name.
        best: For "A", "D" and "E", the names of the plans with the highest value, exactly.
            A plan that is not connected is never among them.

    Examples:
        >>> from designalgebra import families, side_by_side
        >>> side_by_side([families.two_level_potb(2), families.two_level_witness()]).best["E"]
        ('two_level_witness()',)
    """

    certificates: Mapping[str, Certificate]
    best: Mapping[Criterion, tuple[str, ...]]

    def __repr__(self) -> str:
        best = "; ".join(f"{c}: {', '.join(names) or 'none'}" for c, names in self.best.items())
        return f"<Comparison with the best under {best}>"


def side_by_side(
    plans: Mapping[str, Plan] | Iterable[Plan],
    factor: str | None = None,
    *,
    model: str | None = None,
) -> Comparison:
    """The values, efficiencies and verdicts of several plans, and which is best.

    Plans of the same class serve as witnesses against each other.

    Args:
        plans: The plans by name, or a list, in which their expressions name them.
        factor: Compare the C-matrices of this factor or term, which every plan must have.
        model: A formula whose terms are compared. By default, the main effects.

    Examples:
        >>> from designalgebra import families
        >>> six = families.two_level_potb().drop("A7")
        >>> side_by_side({"POTB": six, "classes": families.interclass_two_level()})
        <Comparison with the best under A: classes; D: classes; E: POTB, classes>
    """
    named = _by_name(plans)
    evidence = {}
    for name, plan in named.items():
        terms = TermClass(plan, factor, model_for(plan, factor, model))
        rivals = [other for n, other in named.items() if n != name and _competes(other, terms)]
        evidence[name] = with_fixed_work(Evidence.gather(plan, factor, rivals, model))
    spectra = {name: found.spectrum for name, found in evidence.items()}
    return Comparison(
        FrozenTable("certificate", {name: found.certificate() for name, found in evidence.items()}),
        FrozenTable("best plan", {c: _best(spectra, c) for c in CRITERIA}),
    )


def _competes(rival: Plan, terms: TermClass) -> bool:
    if terms.is_plain and terms.model is None:
        return setup_of(rival).matches(setup_of(terms.plan))
    return terms.difference_from(rival) is None


def _by_name(plans: object) -> dict[str, Plan]:
    named: dict[str, Plan] = {}
    if isinstance(plans, Mapping):
        given = [(str(name), require_plan(plan)) for name, plan in plans.items()]
    else:
        given = [(repr(plan), require_plan(plan)) for plan in as_list(plans, "the plans")]
        given = [
            (name if len(name) <= 40 else f"plan {n}", p) for n, (name, p) in enumerate(given, 1)
        ]
    for number, (name, plan) in enumerate(given, 1):
        named[f"{name} (plan {number})" if name in named else name] = plan
    if not named:
        raise InvalidValueError("there are no plans to compare")
    return named


def _best(spectra: Mapping[str, Spectrum], criterion: Criterion) -> tuple[str, ...]:
    best = max(spectra.values(), key=by_value(criterion))
    return tuple(n for n, own in spectra.items() if own.order and not own.compare(best, criterion))
