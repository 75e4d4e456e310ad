"""`designalgebra build`."""

from designalgebra._work import allowance
from designalgebra.cli._names import model_named, through_named
from designalgebra.cli._output import (
    AsJson,
    Force,
    PlanFile,
    Through,
    line_width,
    note,
    show,
    show_json,
)
from designalgebra.cli._reading import on_units
from designalgebra.cli._summary import SUMMARY_STEPS, Summary
from designalgebra.display._api import excerpt, title
from designalgebra.formats._api import parse, write_plan


def build(
    expression: str,
    /,
    *,
    units: str | None = None,
    model: str | None = None,
    through: Through = None,
    seconds: float | None = None,
    output: PlanFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Build the plan that an expression stands for, and check it.

    Args:
        expression: For example "Q(9,5,3) ◇ three_level_potb()". @ and ^ serve for ◇ and ⊕.
        units: Make units of these factors and any block, as in "block*A1".
        model: Judge these terms, as in "A1*A2 + A3". By default, every factor's main effect.
        seconds: Go on for so long with search and exhaustive proof, if a verdict is open.
    """
    plan = on_units(parse(expression), units, model)
    with allowance(SUMMARY_STEPS):
        summary = Summary(
            plan, through_named(plan, through), model=model_named(plan, model), seconds=seconds
        )
    if output is not None:
        write_plan(plan, output, overwrite=force)
        note(f"wrote {output}")
    if as_json:
        show_json({"expression": str(plan.expression), **summary.as_json()})
    else:
        show([title(plan), *excerpt(plan, line_width()), *summary.report()])
