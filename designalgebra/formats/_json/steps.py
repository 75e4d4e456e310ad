"""A node as a step of a stored recipe, and back. A step's members are the operator's fields."""

from collections.abc import Mapping, Sequence
from typing import Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import InvalidValueError
from designalgebra._syntax import abbreviated
from designalgebra.algebra._api import (
    OPERATORS,
    Array,
    ElementTable,
    Generator,
    Literal,
    Named,
    Node,
    nodes_in,
)
from designalgebra.formats._expressions.grammar import MAX_LENGTH
from designalgebra.formats._json.values import (
    Fields,
    Json,
    codes_json,
    group_json,
    labels_from,
    plain_from,
    plain_json,
)
from designalgebra.groups._api import LevelGroup, Multipliers
from designalgebra.model._api import (
    Blocks,
    FactorLevels,
    Listed,
    ListedBlocks,
    Still,
    Units,
    as_names,
    require_distinct,
    units_in,
)

Step: TypeAlias = dict[str, Json]

_STORED_TYPES: Final = (Array, Generator, Multipliers, LevelGroup, Listed | None)
"""A field of any other type holds plain values."""


def table_json(node: Node) -> Step:
    """Any plan written out: its group, factors, blocks and runs."""
    return {
        "group": group_json(node.shape.group),
        "factors": [
            {"name": name, "levels": plain_json(levels)}
            | ({"fixed": True} if node.shape.group and isinstance(levels, Still) else {})
            for name, levels in zip(node.names, node.levels, strict=True)
        ],
        "blocks": _blocks_json(node.blocks),
        "runs": codes_json(node.columns(node.every_factor)),
    }


def table_from(fields: Fields) -> Literal:
    """The inverse of `table_json`."""
    group = fields.group() if fields.has("group") else None
    factors = fields.children("factors")
    names = as_names([factor.get("name", str) for factor in factors])
    if not names:
        raise InvalidValueError("the plan is empty: it has no factors")
    each = [labels_from(factor.get("levels", list), "a level") for factor in factors]
    flags = (factor.members.get("fixed") is True for factor in factors)
    levels = FactorLevels.of([Still(own) if f else own for own, f in zip(each, flags, strict=True)])
    for labels in levels.labels:
        require_distinct(labels, "the level")
        if group and not isinstance(labels, Still) and len(labels) - group.n_levels not in (0, 1):
            raise InvalidValueError(f"a factor over {group} cannot have {len(labels)} levels")
    n_codes = max(int(levels.counts.max()), group.n_levels + 1 if group else 1)
    codes = fields.codes("runs", 2, n_codes)
    if codes.shape[1] != len(names) or (codes.max(axis=0) >= levels.counts).any():
        raise InvalidValueError("the runs do not fit the factors and their levels")
    if (blocks := _blocks_from(fields, "blocks")) and blocks.n_runs != len(codes):
        raise InvalidValueError(f"there are {blocks.n_runs:,} block codes for {len(codes):,} runs")
    return Literal(codes, names, levels, blocks, group)


def _blocks_json(blocks: Blocks) -> Json:
    if not blocks:
        return None
    if isinstance(blocks, Units):
        return {"formula": blocks.formula, "columns": list(map(_blocks_json, blocks.columns))}
    labels = plain_json(blocks.labels)
    return {"name": blocks.name, "labels": labels, "codes": codes_json(blocks.codes())}


def _blocks_from(fields: Fields, member: str) -> Listed | None:
    if not fields.has(member):
        return None
    if not (blocks := fields.child(member)).has("formula"):
        return _column_from(blocks)
    columns = list(map(_column_from, blocks.children("columns")))
    require_distinct([column.name for column in columns], "the unit column")
    if len({column.n_runs for column in columns}) != 1:
        raise InvalidValueError("the unit columns must each have a code for every run")
    return units_in(blocks.get("formula", str), columns)


def _column_from(blocks: Fields) -> ListedBlocks:
    labels = labels_from(blocks.get("labels", list), "a block")
    require_distinct(labels, "the block")
    [name] = as_names([blocks.get("name", str)])
    return ListedBlocks.coded(blocks.codes("codes", 1, len(labels)), labels, name)


def inputs_of(node: Node) -> list[Node]:
    """The plans that a step needs: its operands, and those that a family was called with."""
    return [*node.operands, *(nodes_in(node.call) if isinstance(node, Named) else ())]


def names_of_inputs(step: str, n_inputs: int) -> list[str]:
    """What they are called in the step's text."""
    return [f"_{number}" for number in range(n_inputs)] if step == "name" else ["P"] * n_inputs


def step_of(node: Node, inputs: Sequence[int]) -> Step:
    """A node as numbers, given its inputs' places. If it has a name, `written` is how it reads."""
    if isinstance(node, Literal):
        return {"op": "table", "of": [], **table_json(node)}
    is_name, n_operands = isinstance(node, Named), len(node.operands)
    step: Step = {"op": "name" if is_name else node.notation.step, "of": inputs[:n_operands]}
    step |= {"plans": inputs[n_operands:]} if inputs[n_operands:] else {}
    arguments = {} if is_name else _arguments_of(type(node))
    values = {name: node.fields[name] for name in arguments}
    tables = [value for value in values.values() if isinstance(value, ElementTable | Multipliers)]
    if is_name or (n_operands == 1 and any(table._name for table in tables)):
        names = zip(inputs_of(node), names_of_inputs(str(step["op"]), len(inputs)), strict=True)
        text = abbreviated(node._syntax, MAX_LENGTH, dict(names))
        step |= {"written": text} if len(text) < MAX_LENGTH else {}  # or it could not be read
    for name, value in values.items():
        stored = _argument_json(value) if arguments[name] in _STORED_TYPES else plain_json(value)
        # A lone table is not wrapped in a member of its own.
        is_alone = len(values) == len(tables) == 1
        step |= stored if is_alone and isinstance(stored, dict) else {name: stored}
    return step


def _field_types(kind: type[Node]) -> dict[str, object]:
    return {field.alias: field.type for field in attrs.fields(attrs.resolve_types(kind))}


def _arguments_of(kind: type[Node]) -> Mapping[str, object]:
    """The type of each field that holds no plan."""
    return {
        k: hint for k, hint in _field_types(kind).items() if hint not in (Node, tuple[Node, ...])
    }


def _argument_json(value: object) -> Json:
    if isinstance(value, ElementTable):
        return {"group": group_json(value.over), "rows": codes_json(value._codes)}
    if isinstance(value, Multipliers):
        return {"group": group_json(value.over), "elements": codes_json(np.array(value.elements))}
    if isinstance(value, LevelGroup):
        return group_json(value)
    return _blocks_json(value) if isinstance(value, Blocks) else None


def _argument_from(step: Fields, name: str, hint: object, *, is_alone: bool) -> object:
    if hint is LevelGroup:
        return step.group(name)
    if hint == Listed | None:
        return _blocks_from(step, name)
    if hint not in _STORED_TYPES:
        return plain_from(step.member(name))
    table = step if is_alone else step.child(name)
    group = table.group()
    if hint is Multipliers:
        return Multipliers(table.codes("elements", 1, group.order).tolist(), over=group)
    kind = Array if hint is Array else Generator
    return kind._from_codes(table.codes("rows", 2, group.order), group)


def node_from(step: Fields, operands: Sequence[Node]) -> Node:
    """The inverse of `step_of`, from stored numbers alone: no name is looked up."""
    name = step.get("op", str)
    if (name, len(operands)) in (("table", 0), ("name", 1)):
        return operands[0] if operands else table_from(step)
    hints = _field_types(OPERATORS[name]) if name in OPERATORS else {}
    n_single, takes_more = [*hints.values()].count(Node), tuple[Node, ...] in hints.values()
    if not hints or not (len(operands) > n_single if takes_more else len(operands) == n_single):
        raise InvalidValueError(f"there is no step {shown(name)} on {len(operands)} plans")
    arguments, plans = _arguments_of(OPERATORS[name]), iter(operands)
    fields = {
        field: _argument_from(step, field, hint, is_alone=len(arguments) == 1)
        if field in arguments
        else (next(plans) if hint is Node else tuple(plans))
        for field, hint in hints.items()
    }
    return OPERATORS[name](**fields)
