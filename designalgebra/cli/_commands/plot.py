"""`designalgebra plot`."""

import warnings
from pathlib import Path
from typing import Annotated, Final, Literal

from cyclopts import Parameter

from designalgebra._checks import require_extra
from designalgebra._errors import InvalidValueError
from designalgebra._files import atomic_write
from designalgebra.algebra._api import Plan
from designalgebra.analysis._api import anova
from designalgebra.cli._names import through_named, treatments_named
from designalgebra.cli._output import note
from designalgebra.cli._reading import AS_IT_COMES, ArrayNumber, Reading
from designalgebra.display._api import (
    plot_effects,
    plot_orthogonality,
    plot_plan,
    plot_residuals,
    plot_spectrum,
)
from designalgebra.optimality._api import certify

_FORMATS: Final = ("png", "svg", "pdf")
_DOTS_PER_INCH: Final = 150


def plot(
    kind: Literal["plan", "orthogonality", "spectrum", "effects", "residuals"],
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
    """Draw a plan, its orthogonality or its spectrum, or an experiment's effects or residuals.

    Args:
        kind: What to draw.
        source: A file; for the first three kinds also an expression, as in "two_level_potb()".
        output: The picture to write: .png, .svg or .pdf.
        response: The responses' column, which effects and residuals need (default: y).
        of: The factor whose spectrum, or the factors whose effects, are drawn (default: all).
        through: Map orthogonality through these (default: block), as in A,B; "" for the mean.
        confidence: The level of the effects' intervals (default: 0.95).
    """
    for option, value, kinds in (
        ("--through", through, ["orthogonality"]),
        ("--of", of, ["spectrum", "effects"]),
        ("--confidence", confidence, ["effects"]),
        ("--array", array, ["plan", "orthogonality", "spectrum"]),
    ):
        if value is not None and kind not in kinds:
            raise InvalidValueError(f"{option} goes with {' or '.join(kinds)}, not with {kind}")
    file_format = output.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InvalidValueError(f"cannot draw to {output}: its name must end in .png, .svg or .pdf")
    require_extra("matplotlib", "plot", "plotting")
    if kind in ("effects", "residuals"):
        experiment = reading.experiment(Path(source), response or "y")
        result = anova(experiment.plan, experiment.responses)
        level = 0.95 if confidence is None else confidence
        draw = {
            "effects": lambda: plot_effects(
                result, *treatments_named(result.plan, of), confidence=level
            ),
            "residuals": lambda: plot_residuals(result),
        }
    else:
        if response is None:
            plan = reading.plan_or_expression(source, array)
        else:
            plan = reading.experiment(Path(source), response).plan
        relation = plan.orthogonal_through(*through_named(plan, through))
        draw = {
            "plan": lambda: plot_plan(plan),
            "orthogonality": lambda: plot_orthogonality(relation),
            "spectrum": lambda: plot_spectrum(certify(plan, _one_factor(plan, of))),
        }
    with warnings.catch_warnings(record=True) as caught, atomic_write(output) as stream:
        warnings.simplefilter("always")
        draw[kind]().savefig(stream, format=file_format, dpi=_DOTS_PER_INCH)
    if any("missing from" in str(warning.message) for warning in caught):
        note("note: the font lacks some letters of the labels; set font.family in matplotlibrc")
    note(f"wrote {output}")


def _one_factor(plan: Plan, names: str | None) -> str | None:
    factors = treatments_named(plan, names)
    if len(factors) > 1:
        raise InvalidValueError(f"a spectrum is of one factor or of all, not of {len(factors)}")
    return factors[0] if factors else None
