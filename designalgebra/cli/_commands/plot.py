"""`designalgebra plot`."""

import warnings
from pathlib import Path
from typing import Annotated, Final, Literal

from cyclopts import Parameter

from designalgebra._checks import require_extra
from designalgebra._errors import InvalidValueError
from designalgebra._files import atomic_write
from designalgebra.algebra._api import Plan
from designalgebra.analysis._api import Anova
from designalgebra.cli._names import through_named, treatments_named
from designalgebra.cli._output import note
from designalgebra.cli._reading import AS_IT_COMES, ArrayNumber, Reading
from designalgebra.display._api import (
    plot_aliases,
    plot_concurrence,
    plot_effects,
    plot_interaction,
    plot_layout,
    plot_orthogonality,
    plot_plan,
    plot_residuals,
    plot_spectrum,
)
from designalgebra.model._api import term_name
from designalgebra.optimality._api import certify

_FORMATS: Final = ("png", "svg", "pdf")
_DOTS_PER_INCH: Final = 150
_OF_PLANS: Final = ["plan", "layout", "orthogonality", "aliases", "concurrence", "spectrum"]


def plot(
    kind: Literal[
        "plan",
        "layout",
        "orthogonality",
        "aliases",
        "concurrence",
        "spectrum",
        "effects",
        "interaction",
        "residuals",
    ],
    source: str,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    response: str | None = None,
    of: str | None = None,
    through: str | None = None,
    confidence: float | None = None,
    reading: Reading = AS_IT_COMES,
    array: ArrayNumber = None,
) -> None:
    """Draw a plan or what it can tell, or an experiment's effects, interactions or residuals.

    Args:
        kind: What to draw.
        source: A file; for a plan also an expression, as in "two_level_potb()".
        output: The picture to write: .png, .svg or .pdf.
        response: The responses' column, for effects, interaction, residuals (default: y).
        of: The factor or term to draw, as in A:B; for effects, several (default: all).
        through: Map orthogonality through these (default: block), as in A,B; "" for the mean.
        confidence: The level of the intervals (default: 0.95).
    """
    for option, value, kinds in (
        ("--through", through, ["orthogonality"]),
        ("--of", of, ["layout", "concurrence", "spectrum", "effects", "interaction"]),
        ("--confidence", confidence, ["effects", "interaction"]),
        ("--array", array, _OF_PLANS),
    ):
        if value is not None and kind not in kinds:
            raise InvalidValueError(f"{option} goes with {' or '.join(kinds)}, not with {kind}")
    file_format = output.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InvalidValueError(f"cannot draw to {output}: its name must end in .png, .svg or .pdf")
    require_extra("matplotlib", "plot", "plotting")
    if kind not in _OF_PLANS:
        result = reading.analysis(Path(source), response or "y")[1]
        level = 0.95 if confidence is None else confidence
        draw = {
            "effects": lambda: plot_effects(
                result, *treatments_named(result.plan, of), confidence=level
            ),
            "interaction": lambda: plot_interaction(
                result, _interaction(result, of), confidence=level
            ),
            "residuals": lambda: plot_residuals(result),
        }
    else:
        if response is None:
            plan = reading.plan_or_expression(source, array)
        else:
            plan = reading.experiment(Path(source), response).plan
        model, one = reading.model_of(plan), _one_factor(plan, of, kind)
        relation = plan.orthogonal_through(*through_named(plan, through))
        is_of_terms = model is not None and through is None
        draw = {
            "plan": lambda: plot_plan(plan),
            "layout": lambda: plot_layout(reading.as_sheet(plan, source), one),
            "orthogonality": lambda: plot_orthogonality(
                plan.under(model).orthogonality if is_of_terms else relation
            ),
            "aliases": lambda: plot_aliases(plan, model or ".^2"),
            "concurrence": lambda: plot_concurrence(plan, one),
            "spectrum": lambda: plot_spectrum(certify(plan, one, model=model)),
        }
    with warnings.catch_warnings(record=True) as caught, atomic_write(output) as stream:
        warnings.simplefilter("always")
        draw[kind]().savefig(stream, format=file_format, dpi=_DOTS_PER_INCH)
    if any("missing from" in str(warning.message) for warning in caught):
        note("note: the font lacks some letters of the labels; set font.family in matplotlibrc")
    note(f"wrote {output}")


def _one_factor(plan: Plan, names: str | None, kind: str) -> str | None:
    factors = treatments_named(plan, names)
    if len(factors) > 1:
        raise InvalidValueError(f"a {kind} is of one factor or of all, not of {len(factors)}")
    return factors[0] if factors else None


def _interaction(result: Anova, names: str | None) -> str:
    """The term that --of names, as A:B or as A,B; without it, the model's first interaction."""
    if given := treatments_named(result.plan, names):
        return given[0] if len(given) == 1 else term_name(tuple(given))
    for term in (term for term in result.terms if term not in result.plan.levels):
        return term
    raise InvalidValueError('an interaction plot needs a model that has one, as in --model "A*B"')
