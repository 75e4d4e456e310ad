"""The JSON format, which keeps everything about a plan and opens in every later release."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Final

from designalgebra._checks import shown, within_limit
from designalgebra._errors import DesignError, InvalidValueError, LimitError
from designalgebra._syntax import abbreviated
from designalgebra.algebra._api import (
    Literal,
    Named,
    Node,
    Plan,
    node_of,
    same_content,
    same_recipe,
)
from designalgebra.families._api import calls_shared
from designalgebra.formats._expressions.parser import evaluated
from designalgebra.formats._json.steps import (
    Step,
    inputs_of,
    names_of_inputs,
    node_from,
    step_of,
    table_from,
    table_json,
)
from designalgebra.formats._json.values import MAX_PLAIN_CELLS, Budget, Fields, Json, typed
from designalgebra.formats._source import Source
from designalgebra.groups._api import Ring
from designalgebra.model._api import Units, same_partition

FORMAT: Final = "designalgebra plan"
VERSION: Final = 2
"""A plan that needs nothing of version 2 is written as version 1."""

_STEPS_OF_VERSION_2: Final = frozenset(
    ["with_units", "develop", "dual", "complement", "derive", "where", "substitute", "cross"]
)

MAX_JSON_BYTES: Final = 2**28
MAX_STEPS: Final = 100_000
_MAX_COMPARED_CELLS: Final = 2**24


def json_of(plan: Plan) -> bytes:
    """The runs if they are few or are all there is, and the recipe that makes them."""
    node = node_of(plan)
    document: Step = {"format": FORMAT, "version": 1}
    is_table = isinstance(node, Literal)
    if not is_table:
        document["summary"] = abbreviated(node)
    if is_table or plan.n_runs * plan.n_factors <= MAX_PLAIN_CELLS:
        document["table"] = table_json(node)
    nodes = [node]
    if not is_table:
        document["recipe"], nodes = _recipe(node)
    if any(map(_needs_version_2, nodes)):
        document["version"] = VERSION
    content = "".join([*_laid_out(document, ""), "\n"]).encode(errors="backslashreplace")
    within_limit(len(content), MAX_JSON_BYTES, "the JSON file", "bytes")
    return content


def _needs_version_2(node: Node) -> bool:
    """Whether it has several unit columns, or an operator, group or factor that version 1 lacks."""
    if isinstance(node, Literal):
        group = node.shape.group
        is_new = group is not None and (not isinstance(group, Ring) or node.levels.is_still.any())
    else:
        is_new = not isinstance(node, Named) and node.notation.step in _STEPS_OF_VERSION_2
    return bool(is_new) or isinstance(node.blocks, Units)


def _recipe(root: Node) -> tuple[list[Step], list[Node]]:
    """The steps, and their plans. Each refers to earlier ones, so a shared part is stored once."""
    steps: list[Step] = []
    index_of: dict[Node, int] = {}

    def index(node: Node) -> int:
        if node not in index_of:
            steps.append(step_of(node, [index(part) for part in inputs_of(node)]))
            index_of[node] = len(steps) - 1
            within_limit(len(steps), MAX_STEPS, "the recipe", "steps or more")
        return index_of[node]

    index(root)
    return steps, list(index_of)


def _laid_out(value: Json, indent: str) -> Iterator[str]:
    """A line for each run, where `json.dumps` would give one for each number or one in all."""
    if isinstance(value, Mapping) and ("op" in value or not {"levels", "kind"} & value.keys()):
        brackets = "{}"
        items = [
            (json.dumps(name, ensure_ascii=False) + ": ", item) for name, item in value.items()
        ]
    elif isinstance(value, list) and value and isinstance(value[0], list | dict):
        brackets, items = "[]", [("", item) for item in value]
    else:
        yield json.dumps(value, ensure_ascii=False)
        return
    yield brackets[0]
    for number, (name, item) in enumerate(items):
        yield f"{',' if number else ''}\n{indent}  {name}"
        yield from _laid_out(item, indent + "  ")
    yield f"\n{indent}{brackets[1]}"


def is_json(source: Source) -> bool:
    """Whether the file is named or starts as JSON does."""
    start = source.data[:400].decode(source.encoding, "ignore")
    return source.suffix == ".json" or re.match(r'[\s\ufeff]*\{\s*"', start) is not None


def plan_from_json(source: Source) -> Plan:
    """The stored plan."""
    within_limit(len(source.data), MAX_JSON_BYTES, f"reading {source.path} as JSON", "bytes")
    text = source.data.decode(source.encoding).lstrip("\ufeff").rstrip("\x1a")
    try:
        members = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError) as error:
        raise source.error(None, f"this is not usable JSON: {error}") from None
    if not isinstance(members, dict) or members.get("format") != FORMAT:
        raise source.error(None, f'this JSON is not a stored plan: it lacks "format": "{FORMAT}"')
    try:
        with calls_shared():
            return Plan(_node_from(source, Fields(members, Budget())))
    except RecursionError:
        raise source.error(None, "this is not usable JSON: it is nested too deeply") from None
    except LimitError as error:
        raise LimitError(f"{source.path}: {error}") from None
    except DesignError as error:
        raise source.error(None, str(error)) from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for name, value in pairs:
        if name in members:
            raise ValueError(f"the member {shown(name)} is repeated")
        members[name] = value
    return members


def _node_from(source: Source, document: Fields) -> Node:
    version = document.get("version", int)
    if not 1 <= version <= VERSION:
        advice = "; upgrade designalgebra to read it" if version > VERSION else ""
        raise InvalidValueError(
            f"the plan is in version {shown(version)} of the format, "
            f"and this release reads versions 1 to {VERSION}{advice}"
        )
    if not document.has("recipe"):
        return table_from(document.child("table"))
    steps = document.children("recipe")
    within_limit(len(steps), MAX_STEPS, "the recipe", "steps")
    nodes: list[Node] = []
    lost: dict[str, str] = {}
    for step in steps:
        operands = _earlier(step.get("of", list), nodes)
        inputs = operands + _earlier(step.get("plans", list) if step.has("plans") else [], nodes)
        node = node_from(step, operands)
        if step.has("written"):
            text = step.get("written", str)
            names = zip(names_of_inputs(step.get("op", str), len(inputs)), inputs, strict=True)
            if (rebuilt := _as_written(text, dict(names), node)) is None:
                lost[text.partition("(")[0]] = text
            node = rebuilt or node
        nodes.append(node)
    for text in lost.values():
        source.log.warning(
            "%s: %s is unknown here or gives other runs; the runs are kept, without that name",
            *(source.path, shown(text)),
        )
    if not nodes:
        raise InvalidValueError("the recipe has no steps")
    if document.has("table") and not _agree(table_from(document.child("table")), nodes[-1]):
        raise InvalidValueError(
            'the table is not what the recipe makes; if it was edited, delete "recipe"'
        )
    return nodes[-1]


def _earlier(numbers: list[object], nodes: list[Node]) -> list[Node]:
    indices = [typed(number, int, "a step's number") for number in numbers]
    if not all(0 <= index < len(nodes) for index in indices):
        raise InvalidValueError(f"step {len(nodes)} acts on a step that does not precede it")
    return [nodes[index] for index in indices]


def _as_written(text: str, inputs: Mapping[str, Node], stored: Node) -> Node | None:
    """A step gets its name back only if the name still stands for what is stored."""
    try:
        rebuilt = node_of(evaluated(text, {name: Plan(node) for name, node in inputs.items()}))
    except DesignError:
        return None
    return rebuilt if _agree(stored, rebuilt) else None


def _agree(stored: Node, other: Node) -> bool:
    if stored.n_runs * stored.shape.n_factors > _MAX_COMPARED_CELLS:
        return same_recipe(stored, other)
    ours, theirs = stored.blocks, other.blocks
    if not same_content(stored, other) or (ours and ours.formula != theirs.formula):
        return False
    return all(
        (a.labels == b.labels or [*a.labels] == [*b.labels]) and same_partition(a, b)
        for a, b in zip(ours.columns, theirs.columns, strict=False)
    )
