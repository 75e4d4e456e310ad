"""Plans against each other: two under a criterion, or several side by side."""

import enum
from collections.abc import Iterable, Mapping

import attrs

from designalgebra._checks import as_list
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra.algebra._api import Plan, require_plan, runs_of, setup_of
from designalgebra.optimality._certificate import Certificate
from designalgebra.optimality._certify import Evidence
from designalgebra.optimality._criteria import CRITERIA, Criterion, read_criterion
from designalgebra.optimality._spectrum import Spectrum, by_value
from designalgebra.optimality._verdicts import FrozenTable


class Ordering(enum.Enum):
    """How the first of two plans stands to the second. It has no truth value: test it with `is`.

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


def compare(first: Plan, second: Plan, criterion: Criterion, factor: str | None = None) -> Ordering:
    """Whether the first plan is better than the second, as good or worse, decided exactly.

    The plans may differ in size: values are means of eigenvalues, and are compared as they stand.

    Args:
        first: A plan.
        second: Another.
        criterion: "A", "D" or "E".
        factor: Compare the C-matrices of this factor, which both plans must have.

    Examples:
        >>> from designalgebra import families
        >>> classes, six = families.interclass_two_level(), families.two_level_potb().drop("A7")
        >>> compare(classes, six, "A"), compare(classes, six, "E")
        (Ordering.BETTER, Ordering.EQUAL)
    """
    criterion = read_criterion(criterion)
    for plan in map(require_plan, (first, second)):
        if factor is not None:
            runs_of(plan).position_of(factor)
    ours, theirs = Spectrum.of_plan(first, factor), Spectrum.of_plan(second, factor)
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
    plans: Mapping[str, Plan] | Iterable[Plan], factor: str | None = None
) -> Comparison:
    """The values, efficiencies and verdicts of several plans, and which is best.

    Plans of the same class serve as witnesses against each other.

    Args:
        plans: The plans by name, or a list, in which their expressions name them.
        factor: Compare the C-matrices of this factor, which every plan must have.

    Examples:
        >>> from designalgebra import families
        >>> six = families.two_level_potb().drop("A7")
        >>> side_by_side({"POTB": six, "classes": families.interclass_two_level()})
        <Comparison with the best under A: classes; D: classes; E: POTB, classes>
    """
    named = _by_name(plans)
    classes = {name: setup_of(plan) for name, plan in named.items()}
    evidence = {
        name: Evidence.gather(
            plan,
            factor,
            [named[n] for n in named if n != name and classes[n].matches(classes[name])],
        )
        for name, plan in named.items()
    }
    spectra = {name: found.spectrum for name, found in evidence.items()}
    return Comparison(
        FrozenTable("certificate", {name: found.certificate() for name, found in evidence.items()}),
        FrozenTable("best plan", {c: _best(spectra, c) for c in CRITERIA}),
    )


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
