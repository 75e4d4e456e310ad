"""A `layout`: the columns of a table whose cells may be empty."""

import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from designalgebra._checks import counted, listed, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan, runs_of, unit_columns
from designalgebra.model._api import (
    Label,
    as_label,
    as_names,
    is_missing,
    natural_order,
    quoted,
)
from designalgebra.search._asking.counts import MAX_RUNS, Factors, bounded

if TYPE_CHECKING:
    from collections.abc import Iterable

    from narwhals.typing import IntoDataFrame

LayoutGiven: TypeAlias = "Mapping[str, Iterable[object]] | IntoDataFrame | Plan"
Cells: TypeAlias = Sequence[Label | None]
"""A column. `None` is an empty cell."""


def read_table(layout: object) -> dict[str, Cells]:
    """The columns by name, all of one length."""
    given = _columns_of(layout)
    table: dict[str, Cells] = {}
    for name, column in zip(as_names(list(given)), given.values(), strict=True):
        where = f"the layout's column {shown(name)}"
        cells = bounded(column, where, MAX_RUNS)
        table[name] = [None if _is_empty(cell) else as_label(cell, where) for cell in cells]
    lengths = {len(cells): name for name, cells in table.items()}
    if len(lengths) > 1:
        words = listed([f"{name} has {counted(count, 'cell')}" for count, name in lengths.items()])
        raise InvalidValueError(f"the layout's columns differ in length: {words}")
    if not any(lengths):
        raise InvalidValueError("the layout is empty")
    return table


def without_marks(table: Mapping[str, Cells], factors: Factors) -> dict[str, Cells]:
    """R writes NA in an empty cell. Where levels are given, that is one only if they say so."""
    blanked = [name for name, labels in factors.items() if "NA" not in labels]
    return {
        name: [None if cell == "NA" else cell for cell in cells] if name in blanked else cells
        for name, cells in table.items()
    }


def own_units(layout: object) -> str | None:
    """The formula of a plan's units."""
    if not isinstance(layout, Plan) or not layout.has_blocks:
        return None
    return getattr(runs_of(layout).blocks, "formula", None) or quoted(layout.block_name)


def _columns_of(layout: object) -> Mapping[object, object]:
    if isinstance(layout, Mapping):
        return layout
    if isinstance(layout, Plan):
        bounded(range(layout.n_runs), "the layout", MAX_RUNS)
        units = {u.name: [u.labels[c] for c in u.codes()] for u in unit_columns(runs_of(layout))}
        return dict([*units.items(), *((name, layout.columns[name]) for name in layout.factors)])
    import narwhals

    try:
        frame = narwhals.from_native(layout, eager_only=True)  # type: ignore[call-overload]
    except TypeError:
        advice = "; read a file with read_layout" * isinstance(layout, str | PathLike)
        raise InvalidTypeError(
            f"layout must be a mapping of columns, a data frame or a plan, not {shown(layout)}"
            + advice
        ) from None
    return {name: frame[name].head(MAX_RUNS + 1).to_list() for name in frame.columns}


def _is_empty(cell: object) -> bool:
    return is_missing(cell) or (isinstance(cell, str) and not cell.strip())


def labels_in(cells: Cells) -> tuple[Label, ...]:
    """Those that occur, in order. pandas turns whole numbers with gaps into floats."""
    labels = {cell for cell in cells if cell is not None}
    if all(isinstance(label, str) and label.isascii() and label.isdigit() for label in labels):
        numbers: set[Label] = {int(str(label)[:30]) for label in labels}
        labels = numbers if set(map(str, numbers)) == labels else labels
    if all(isinstance(label, float) and label.is_integer() for label in labels):
        labels = {int(label) for label in labels if isinstance(label, float)}
    return tuple(sorted(labels, key=natural_order))


def with_labels_of(table: Mapping[str, Cells], factors: Factors) -> Factors:
    """A factor that was given only a count takes the layout's labels, if it shows them all."""
    changed = dict(factors)
    for name, labels in factors.items():
        own = labels_in(table.get(name, ()))
        if labels == tuple(range(len(own))):
            changed[name] = labels if set(map(str, own)) == set(map(str, labels)) else own
    return changed


def codes_in(table: Mapping[str, Cells], factors: Factors) -> Ints:
    """By row and factor, with −1 for an empty cell."""
    codes = np.full((len(next(iter(table.values()))), len(factors)), -1)
    for f, (name, labels) in enumerate(factors.items()):
        code_of = level_codes(labels)
        for row, cell in enumerate(table.get(name, ())):
            if cell is not None:
                where = f"row {row + 1} of the layout"
                codes[row, f] = code_in(code_of, cell, name, labels, where)
    return codes


def level_codes(labels: Sequence[Label]) -> dict[Label, int]:
    """A label's text stands for it too, as it does in a file."""
    codes = {label: code for code, label in enumerate(labels)}
    return {str(label): code for label, code in codes.items()} | codes


def code_in(
    code_of: Mapping[Label, int], label: Label, name: str, labels: Sequence[Label], where: str
) -> int:
    spellings: list[Label] = [label, str(label)]
    with suppress(ValueError):
        spellings.append(float(unicodedata.normalize("NFKC", str(label))))
    if (code := next((code_of[own] for own in spellings if own in code_of), None)) is None:
        raise InvalidValueError(
            f"{where} has {shown(label)}, which is no level of {name}; "
            f"its levels are {listed(labels)}"
        )
    return code
