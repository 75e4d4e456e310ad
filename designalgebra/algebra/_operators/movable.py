"""Whether a plan's group can move it, and what to tell the user if it cannot."""

from typing import cast

import numpy as np

from designalgebra._checks import MAX_LISTED, listed, shown
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._node import Node
from designalgebra.groups._api import LevelGroup
from designalgebra.model._api import Still, Tied, names_in_term


def group_to_move(plan: Node, action: str, wanted: LevelGroup | None = None) -> LevelGroup:
    """The plan's group, if it can move the plan."""
    if (group := plan.shape.group) is None:
        raise InvalidValueError(
            f"cannot {action}: the plan's levels are plain labels; {_advice(plan, wanted)}"
        )
    # A power may have too many factors to list, and has its root's kinds.
    root = cast("Node", plan.as_power()[0])
    if root.shape.n_factors <= MAX_LISTED:
        kinds = {type(root.levels.labels[kind]) for kind in np.unique(root.levels.kinds).tolist()}
        if Tied in kinds:
            tied = [n for n, own in zip(root.names, root.levels, strict=True) if type(own) is Tied]
            raise InvalidValueError(
                f"cannot {action}: the levels of {listed(tied)} are not those of {group}; "
                "drop that first, or shift before it is derived or filtered"
            )
        if kinds == {Still}:
            raise InvalidValueError(f"cannot {action}: {group} moves none of its factors")
    return group


def _advice(plan: Node, group: LevelGroup | None) -> str:
    if group is None:
        return "name its group when you make it, as in Plan.from_blocks(blocks, over=Z(7))"
    size, units = group.n_levels, plan.blocks
    others = [name for name, n in zip(plan.names, plan.level_counts, strict=True) if n != size]
    if len(others) == len(plan.names):
        return f"and no factor has the {size:,} levels of {group}"
    fixed = f", fixed={shown(others) if len(others) <= 6 else '[the other factors]'}" * bool(others)
    made = f"Plan.from_columns(plan.columns, plan.blocks, over={group}, levels=plan.levels{fixed})"
    if len(names := [column.name for column in units.columns]) > 1:
        terms = {name: term.name for term in units.terms[::-1] for name in names_in_term(term.name)}
        codes = (f"plan.units[{terms[n]!r}]" if n in terms else "range(plan.n_runs)" for n in names)
        labels = ", ".join(f"{name!r}: {own}" for name, own in zip(names, codes, strict=True))
        made += f".with_units({units.formula!r}, labels={{{labels}}})"
    return f"give it a group with {made}"
