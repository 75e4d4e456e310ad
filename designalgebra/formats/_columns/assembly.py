"""From coded columns to a plan, for files and frames alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from designalgebra._checks import within_cells
from designalgebra._ndarrays import Codes, Ints, code_type
from designalgebra.algebra._api import Literal, Plan
from designalgebra.formats._columns.choice import Choice
from designalgebra.groups._api import GroupLike
from designalgebra.model._api import (
    FactorLevels,
    Label,
    ListedBlocks,
    as_names,
    by_first_appearance,
    encode,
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
    blocking = None
    if choice.block:
        blocking = _blocking([column(position) for position in choice.block], choice.block_name)
    return Plan(Literal(np.stack(tables, axis=1), names, FactorLevels.of(levels), blocking, group))


def _blocking(columns: list[Column], name: str) -> ListedBlocks:
    """One block for each combination of the columns' labels that occurs."""
    codes: Ints = np.zeros(len(columns[0].codes), dtype=np.int64)
    parts: list[tuple[Label, ...]] = [()]
    for column in columns:
        merged, own = encode(column.labels, "the blocks")
        codes, pairs = by_first_appearance(codes * len(own) + merged[column.codes])
        parts = [(*parts[pair // len(own)], own[pair % len(own)]) for pair in pairs]
    if len(columns) == 1:
        return ListedBlocks(len(codes), name, codes, tuple(label for (label,) in parts))
    labels = tuple(":".join(map(str, part)) for part in parts)
    if len(set(labels)) < len(labels):
        labels = tuple(":".join(map(repr, part)) for part in parts)
    return ListedBlocks(len(codes), name, codes, labels)
