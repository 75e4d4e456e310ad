"""`designalgebra check`."""

from pathlib import Path

from designalgebra._checks import listed
from designalgebra._work import allowance
from designalgebra.algebra._api import Plan, runs_of
from designalgebra.cli._names import through_named
from designalgebra.cli._output import AsJson, Through, show, show_json
from designalgebra.cli._reading import AS_IT_COMES, ArrayNumber, Reading
from designalgebra.cli._summary import NOT_COMPUTED, SUMMARY_STEPS, Summary, within_limits
from designalgebra.display._api import Heading


def check(
    file: Path,
    /,
    *,
    through: Through = None,
    seconds: float | None = None,
    reading: Reading = AS_IT_COMES,
    array: ArrayNumber = None,
    as_json: AsJson = False,
) -> None:
    """Check a plan or array in a file: orthogonality, strength, connectedness and optimality.

    Args:
        file: A table (CSV, TSV, xlsx), a stored plan (JSON) or a published array.
        seconds: Go on for so long with search and exhaustive proof, if a verdict is open.
    """
    plan = reading.plan(file, array)
    # A table of the user's own is worth waiting for. A stored expression may stand for far more.
    with allowance(SUMMARY_STEPS if plan.expression.operands else None):
        summary = Summary(
            plan, through_named(plan, through), model=reading.model_of(plan), seconds=seconds
        )
        unbalanced = within_limits(lambda: _unbalanced(plan))
        strength = within_limits(lambda: plan.strength)
    if as_json:
        show_json({**summary.as_json(), "strength": strength, "unbalanced": unbalanced})
        return
    facts = [("strength", NOT_COMPUTED if strength is None else str(strength))]
    if unbalanced:
        facts.append(("unequal replication", listed(unbalanced)))
    show([Heading(str(file)), *summary.report(facts)])


def _unbalanced(plan: Plan) -> list[str]:
    """The factors whose levels do not occur equally often, which makes the strength 0."""
    return [name for name, flag in zip(plan.factors, runs_of(plan).unbalanced, strict=True) if flag]
