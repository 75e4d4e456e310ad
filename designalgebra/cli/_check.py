"""`designalgebra check`."""

from pathlib import Path

from designalgebra._checks import listed, shown
from designalgebra._errors import UnknownNameError
from designalgebra.algebra import BLOCK, Factor, Plan
from designalgebra.cli._output import AsJson, show, show_json
from designalgebra.cli._reading import AS_IT_COMES, ArrayNumber, Reading, split_list
from designalgebra.cli._summary import Summary, within_limits
from designalgebra.display._report import Heading
from designalgebra.formats._headings import key


def check(
    file: Path,
    /,
    *,
    through: str | None = None,
    reading: Reading = AS_IT_COMES,
    array: ArrayNumber = None,
    as_json: AsJson = False,
) -> None:
    """Check a plan or array in a file: orthogonality, strength, connectedness and optimality.

    Args:
        file: A table (CSV, TSV, xlsx), a stored plan (JSON) or a published array.
        through: Test orthogonality through these (default: block), as in A,B; "" for the mean.
    """
    plan = reading.plan(file, array)
    given = None if through is None else [_factor(plan, name) for name in split_list(through)]
    summary = Summary.of(plan, [BLOCK] if given is None else given)
    strength = within_limits(lambda: plan.strength)
    unbalanced = within_limits(lambda: _unbalanced(plan))
    if as_json:
        show_json({**summary.as_json(), "strength": strength, "unbalanced": unbalanced})
        return
    facts = [("strength", "not computed: past a size limit" if strength is None else str(strength))]
    if unbalanced:
        facts.append(("unequal replication", listed(unbalanced)))
    show([Heading(str(file)), *summary.report(facts)])


def _unbalanced(plan: Plan) -> list[str]:
    """The factors whose levels do not occur equally often, which makes the strength 0."""
    return [name for name, flag in zip(plan.factors, plan._node.unbalanced, strict=True) if flag]


def _factor(plan: Plan, name: str) -> Factor:
    """The factor or block that a name stands for, matched as the columns of a file are."""
    if name in plan.factors:
        return name
    if plan.has_blocks and key(name) in ("block", key(plan.block_name)):
        return BLOCK
    alike = [factor for factor in plan.factors if key(factor) == key(name)]
    if len(alike) != 1:
        known = [plan.block_name] * plan.has_blocks + list(plan.factors)
        raise UnknownNameError(f"unknown factor {shown(name)}; the plan has {listed(known)}")
    return alike[0]
