"""Reading a user's runs or columns into the leaf of an expression."""

import itertools
from typing import Final

import numpy as np

from designalgebra._checks import as_list, counted, listed, shown, within_cells
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, code_type
from designalgebra._syntax import Syntax, call
from designalgebra.algebra._input.rows import element_codes, group_of
from designalgebra.algebra._operators.literal import Literal, group_levels
from designalgebra.groups._api import LevelGroup, Multipliers, as_group, require_own_field
from designalgebra.model._api import (
    DEFAULT_BLOCK_NAME,
    INFINITY,
    FactorLevels,
    Label,
    Still,
    as_label,
    as_mapping,
    as_names,
    default_names,
    encode,
    natural_order,
    read_blocks,
    require_distinct,
    unknown_factor,
)

_MOST_PRINTED_CELLS: Final = 10_000


def from_runs(
    rows: object, over: object, blocks: object, factors: object, block_name: object
) -> Literal:
    """The leaf for `Plan.from_runs`."""
    group = group_of(rows, over, "the plan")
    codes = element_codes(rows, group, "the plan", infinity=True)
    n_runs, n_factors = codes.shape
    names = default_names(n_factors) if factors is None else as_names(factors)
    if len(names) != n_factors:
        raise InvalidValueError(
            f"factors has {counted(len(names), 'name')} for {counted(n_factors, 'column')}"
        )
    kinds = (codes.max(axis=0) == group.n_levels).astype(np.int64)
    levels = FactorLevels(
        kinds, tuple(group_levels(group, infinity=flag) for flag in (False, True))
    )
    blocking = None if blocks is None else read_blocks(blocks, n_runs, block_name)
    return Literal(codes, names, levels, blocking, group)


def from_columns(
    mapping: object,
    blocks: object,
    over: object,
    levels: object,
    block_name: object,
    fixed: object = (),
) -> Literal:
    """The leaf for `Plan.from_columns`."""
    columns = as_mapping(mapping, "the columns")
    declared = {} if levels is None else as_mapping(levels, "levels")
    names = as_names(list(columns))
    if not names:
        raise InvalidValueError("the plan is empty: it has no factors")
    still = as_names([fixed] if isinstance(fixed, str) else fixed)
    for name in (*declared, *still):
        if name not in columns:
            raise unknown_factor(name, names)
    group = None if over is None else as_group(over)
    each = (
        _column(name, columns[name], declared.get(name), None if name in still else group)
        for name in names
    )
    coded = [next(each)]
    n_runs = len(coded[0][0])
    within_cells(n_runs, len(names), "runs")
    coded += each
    for name, (codes, _) in zip(names, coded, strict=True):
        if len(codes) != n_runs:
            raise InvalidValueError(
                f"the columns are ragged: {name!r} has {counted(len(codes), 'run')} "
                f"and {names[0]!r} has {n_runs}"
            )
    if n_runs == 0:
        raise InvalidValueError("the plan is empty: it has no runs")
    table = np.stack([codes for codes, _ in coded], axis=1)
    blocking = None if blocks is None else read_blocks(blocks, n_runs, block_name)
    each_levels = [
        Still(own) if n in still else own for n, (_, own) in zip(names, coded, strict=True)
    ]
    return Literal(table, names, FactorLevels.of(each_levels), blocking, group)


def from_blocks(blocks: object, over: object) -> tuple[Literal, Syntax | None]:
    """The leaf for `Plan.from_blocks`, and the call if it is short enough to print."""
    given = as_list(blocks, "the blocks")
    listing = list(map(_items, given))
    for number in (number for number, block in enumerate(listing, 1) if not block):
        raise InvalidValueError(f"block {number} is empty")
    items = [item for block in listing for item in block]
    if not items:
        raise InvalidValueError("the plan is empty: it has no blocks")
    rows = [as_list(item, "a run") if _is_run(item) else [item] for item in items]
    if len(widths := set(map(len, rows))) > 1:
        raise InvalidValueError(f"the blocks' runs differ in length: {listed(sorted(widths))}")
    numbers = np.repeat(np.arange(1, len(listing) + 1), list(map(len, listing)))
    group = (
        next((b.over for b in given if isinstance(b, Multipliers)), None) if over is None else over
    )
    if group is None:
        columns = dict(zip(default_names(len(rows[0])), zip(*rows, strict=True), strict=True))
        leaf = from_columns(columns, numbers, None, None, DEFAULT_BLOCK_NAME)
    else:
        leaf = from_runs(rows, group, numbers, None, DEFAULT_BLOCK_NAME)
    if leaf.codes.size > _MOST_PRINTED_CELLS:
        return leaf, None
    labels = ([own[c] for own, c in zip(leaf.levels, run, strict=True)] for run in leaf.codes)
    runs = iter([run[0] if len(run) == 1 else run for run in labels])
    written = [list(itertools.islice(runs, len(block))) for block in listing]
    keywords = {} if leaf.shape.group is None else {"over": leaf.shape.group}
    return leaf, call("Plan.from_blocks", written, **keywords)


def _is_run(item: object) -> bool:
    return item.ndim > 0 if isinstance(item, np.ndarray) else isinstance(item, list | tuple | range)


def _items(block: object) -> list[object]:
    """A set has no order of its own, so it is sorted."""
    if not isinstance(block, set | frozenset):
        return as_list(block, "each block")

    def key(item: object) -> list[tuple[int, float, str, str]]:
        return [
            natural_order(as_label(a, "a block"))
            for a in (item if isinstance(item, tuple) else [item])
        ]

    return sorted(block, key=key)


def _column(
    name: str, values: object, declared: object, group: LevelGroup | None
) -> tuple[Codes, tuple[Label, ...]]:
    where = f"factor {name!r}"
    if group is not None:
        require_own_field(values if isinstance(values, list | tuple) else [values], group, where)
    codes, seen = encode(values, where)
    if declared is not None:
        labels = _as_levels(declared, where)
        if group is not None:
            labels = _over_group(labels, group, where)
    elif group is not None:
        labels = group_levels(group, infinity=INFINITY in seen)
    else:
        labels = tuple(sorted(seen, key=natural_order))
    code_of = {label: code for code, label in enumerate(labels)}
    for label in seen:
        if label not in code_of:
            allowed = str(group) if declared is None else f"its declared levels {listed(labels)}"
            raise InvalidValueError(f"the level {shown(label)} of {where} is outside {allowed}")
    recoding = np.array([code_of[label] for label in seen], dtype=code_type(len(labels)))
    return recoding[codes], labels


def _over_group(labels: tuple[Label, ...], group: LevelGroup, where: str) -> tuple[Label, ...]:
    """Elements keep their own codes; other labels stand for 0, 1, … and then ∞, in order."""
    elements = group_levels(group, infinity=INFINITY in labels)
    if set(labels) == set(elements):
        return elements
    is_numbered = all(isinstance(label, int) for label in labels)
    fits = len(labels) == group.n_levels or (len(labels) == group.n_levels + 1 and not is_numbered)
    if not fits or INFINITY in labels[: group.n_levels]:
        raise InvalidValueError(
            f"{where} declares the levels {listed(labels)}, but over {group} it needs "
            f"{group.n_levels}, and may then have INFINITY"
        )
    return labels


def _as_levels(declared: object, where: str) -> tuple[Label, ...]:
    """A user's list of distinct level labels."""
    labels = tuple(as_label(item, where) for item in as_list(declared, f"the levels of {where}"))
    require_distinct(labels, f"in {where}, the level")
    return labels
