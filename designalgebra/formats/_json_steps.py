"""Each operator of the algebra as a step of a stored recipe, and back.

These names and members are a file format: add to them, and never change them.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Final, TypeAlias

import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import wide
from designalgebra.algebra._array import Array, ElementTable, Generator
from designalgebra.algebra._block_nodes import BlocksReordered, Reblocked
from designalgebra.algebra._combining_nodes import Joined, Stacked
from designalgebra.algebra._copy_nodes import Diamond, Multiplied, Oplus, Plus
from designalgebra.algebra._factor_nodes import (
    Named,
    Power,
    Renamed,
    Selected,
)
from designalgebra.algebra._groups import Multipliers
from designalgebra.algebra._labels import as_names, by_first_appearance, require_distinct
from designalgebra.algebra._level_nodes import Relabelled
from designalgebra.algebra._literal import Blocking, Literal
from designalgebra.algebra._node import Levels, Node
from designalgebra.formats._json_values import (
    Fields,
    Json,
    codes_json,
    group_json,
    labels_from,
    labels_json,
)

Step: TypeAlias = dict[str, Json]


def table_json(node: Node) -> Step:
    """Any plan written out: its group, factors, blocks and runs."""
    blocking = None
    if node.shape.n_blocks:
        blocking = Blocking(node.all_block_codes(), tuple(node.block_labels()), node.block_name())
    return {
        "group": group_json(node.shape.group),
        "factors": [
            {"name": name, "levels": labels_json(levels)}
            for name, levels in zip(node.names, node.levels, strict=True)
        ],
        "blocks": _blocking_json(blocking),
        "runs": codes_json(node.columns(node.every_factor)),
    }


def table_from(fields: Fields) -> Literal:
    """The inverse of `table_json`."""
    group = fields.group() if fields.has("group") else None
    factors = fields.children("factors")
    names = as_names([factor.get("name", str) for factor in factors])
    if not names:
        raise InvalidValueError("the plan is empty: it has no factors")
    levels = Levels.of([labels_from(factor.get("levels", list), "a level") for factor in factors])
    for labels in levels.labels:
        require_distinct(labels, "the level")
        if group is not None and len(labels) - group.order not in (0, 1):
            raise InvalidValueError(f"a factor over {group} cannot have {len(labels)} levels")
    n_codes = max(int(levels.counts.max()), group.order + 1 if group else 1)
    codes = fields.codes("runs", 2, n_codes)
    if codes.shape[1] != len(names) or (codes.max(axis=0) >= levels.counts).any():
        raise InvalidValueError("the runs do not fit the factors and their levels")
    return Literal.of(codes, names, levels, _blocking_from(fields, len(codes)), group)


def _blocking_json(blocking: Blocking | None) -> Json:
    if blocking is None:
        return None
    labels = labels_json(blocking.labels)
    return {"name": blocking.name, "labels": labels, "codes": codes_json(blocking.codes)}


def _blocking_from(fields: Fields, n_runs: int) -> Blocking | None:
    if not fields.has("blocks"):
        return None
    blocks = fields.child("blocks")
    labels = labels_from(blocks.get("labels", list), "a block")
    require_distinct(labels, "the block")
    codes, used = by_first_appearance(wide(blocks.codes("codes", 1, len(labels))))
    if len(codes) != n_runs:
        raise InvalidValueError(f"there are {len(codes):,} block codes for {n_runs:,} runs")
    [name] = as_names([blocks.get("name", str)])
    return Blocking(codes, tuple(labels[code] for code in used), name)


def operands_of(node: Node) -> Sequence[Node]:
    """The plans that a step acts on, as its user gave them."""
    is_block_by = isinstance(node, Reblocked) and node.former_factor is not None
    return node.base.operands if is_block_by else node.operands


@functools.singledispatch
def step_of(node: Node) -> Step:
    """A node without its operands. `written` is how it reads, with P for its operand."""
    raise InvalidTypeError(f"the operator {shown(node.syntax().name)} has no stored form")


@step_of.register
def _literal(node: Literal) -> Step:
    return {"op": "table", **table_json(node)}


@step_of.register
def _named(node: Named) -> Step:
    return {"op": "name", "written": str(node.name)}


def _shifts_json(shifts: ElementTable, template: str) -> Step:
    written: Step = {} if shifts._name is None else {"written": template.format(shifts._name)}
    return {**written, "group": group_json(shifts.over), "rows": codes_json(shifts._codes)}


@step_of.register
def _plus(node: Plus) -> Step:
    return {"op": "shift", **_shifts_json(node.shifts, "P + {}")}


@step_of.register
def _diamond(node: Diamond) -> Step:
    return {"op": "diamond", **_shifts_json(node.shifts, "{} ◇ P")}


@step_of.register
def _oplus(node: Oplus) -> Step:
    return {"op": "oplus", "group": group_json(node.group)}


@step_of.register
def _multiplied(node: Multiplied) -> Step:
    is_named = node.multipliers._syntax.form == "attribute"
    return {
        "op": "multiply",
        **({"written": f"{node.multipliers} * P"} if is_named else {}),
        "group": group_json(node.group),
        "elements": codes_json(np.array(node.multipliers.elements)),
    }


@step_of.register
def _power(node: Power) -> Step:
    return {"op": "power", "t": node.t}


@step_of.register
def _selected(node: Selected) -> Step:
    return {"op": node.verb, "factors": node.arguments}


@step_of.register
def _renamed(node: Renamed) -> Step:
    return {"op": "rename", "names": node.new_names}


@step_of.register
def _relabelled(node: Relabelled) -> Step:
    images = {name: labels_json(image) for name, image in node.images.items()}
    return {"op": "relabel", "levels": images}


@step_of.register
def _reblocked(node: Reblocked) -> Step:
    if node.former_factor is not None:
        return {"op": "block_by", "factor": node.former_factor}
    return {"op": "reblock", "blocks": _blocking_json(node.blocking)}


@step_of.register
def _reordered(node: BlocksReordered) -> Step:
    return {"op": "reorder_blocks", "order": node.order.tolist()}


@step_of.register
def _stacked(node: Stacked) -> Step:
    return {"op": "stack"}


@step_of.register
def _joined(node: Joined) -> Step:
    return {"op": "join"}


def _shifts_from(step: Fields, kind: type[ElementTable]) -> ElementTable:
    group = step.group()
    return kind._from_codes(step.codes("rows", 2, group.order), group)


def _multipliers_from(step: Fields) -> Multipliers:
    group = step.group()
    return Multipliers(step.codes("elements", 1, group.order).tolist(), over=group)


def _images_from(step: Fields) -> dict[str, object]:
    return {name: labels_from(image, "a level") for name, image in step.get("levels", dict).items()}


_ON_ONE_PLAN: Final[Mapping[str, Callable[[Fields, Node], Node]]] = {
    "name": lambda step, base: base,
    "shift": lambda step, base: Plus.of(base, _shifts_from(step, Generator)),
    "diamond": lambda step, base: Diamond.of(base, _shifts_from(step, Array)),
    "oplus": lambda step, base: Oplus.of(base, step.group()),
    "multiply": lambda step, base: Multiplied.of(base, _multipliers_from(step)),
    "power": lambda step, base: Power.of(base, step.get("t", int)),
    "select": lambda step, base: Selected.of(base, "select", step.get("factors", list)),
    "drop": lambda step, base: Selected.of(base, "drop", step.get("factors", list)),
    "rename": lambda step, base: Renamed.of(base, step.members.get("names")),
    "relabel": lambda step, base: Relabelled.of(base, _images_from(step)),
    "block_by": lambda step, base: Reblocked.by_factor(base, step.get("factor", str)),
    "reorder_blocks": lambda step, base: BlocksReordered.of(base, step.get("order", list)),
    "reblock": lambda step, base: Reblocked.of(base, _blocking_from(step, base.shape.n_runs)),
}
_ON_SEVERAL: Final[Mapping[str, Callable[[Sequence[Node]], Node]]] = {
    "stack": Stacked.of,
    "join": Joined.of,
}


def node_from(step: Fields, operands: Sequence[Node]) -> Node:
    """The inverse of `step_of`, from stored numbers alone: no name is looked up."""
    operator = step.get("op", str)
    if operator == "table" and not operands:
        return table_from(step)
    if operator in _ON_ONE_PLAN and len(operands) == 1:
        return _ON_ONE_PLAN[operator](step, operands[0])
    if operator in _ON_SEVERAL and operands:
        return _ON_SEVERAL[operator](operands)
    raise InvalidValueError(f"there is no step {shown(operator)} on {len(operands)} plans")
