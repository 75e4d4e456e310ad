"""From coded columns to a plan, for files and frames alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from designalgebra._checks import within_cells
from designalgebra._ndarrays import Codes, code_type
from designalgebra.algebra._api import Literal, Plan
from designalgebra.formats._columns.choice import Choice
from designalgebra.groups._api import GroupLike
from designalgebra.model._api import (
    Blocks,
    FactorLevels,
    Label,
    ListedBlocks,
    as_names,
    combined,
    encode,
    units_of,
)


@attrs.frozen(eq=False)
class Column:
    """Run i has `labels[codes[i]]`."""

    codes: Codes
    labels: Sequence[Label]
    declared: Sequence[Label] | None = None


def assemble(choice: Choice, column: Callable[[int], Column], over: GroupLike | None) -> Plan:
    """The plan of the chosen columns, with its levels as `Plan.from_columns` would order them."""
    names = as_names([choice.names[position] for position in choice.factors])
    tables, levels, group = [], [], None
    for name, position in zip(names, choice.factors, strict=True):
        given = column(position)
        within_cells(len(given.codes), len(names), "runs")
        declared = None if given.declared is None else {name: given.declared}
        once_each = Plan.from_columns({name: given.labels}, over=over, levels=declared)
        group = once_each.over
        levels.append(once_each.levels[name])
        tables.append(once_each.runs[:, 0].astype(code_type(len(levels[-1])))[given.codes])
    blocks = [_blocks(column(position), choice.names[position]) for position in choice.block]
    blocking: Blocks | None = None
    if choice.units:
        blocking = units_of(choice.units, {own.name: own for own in blocks}.__getitem__)
    elif blocks:
        blocking = combined(blocks, choice.block_name)
    return Plan(Literal(np.stack(tables, axis=1), names, FactorLevels.of(levels), blocking, group))


def _blocks(column: Column, name: str) -> ListedBlocks:
    merged, labels = encode(column.labels, "the blocks")
    return ListedBlocks.coded(merged[column.codes], labels, name)
