"""Data frames in and out, through narwhals."""

from __future__ import annotations

import importlib.util
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import InvalidTypeError, InvalidValueError, MissingExtraError
from designalgebra._ndarrays import Codes
from designalgebra.algebra._groups import GroupLike
from designalgebra.algebra._labels import BLOCK, INFINITY, Label, encode, require_distinct
from designalgebra.algebra._plan import Plan, require_plan
from designalgebra.formats._assembly import Column, assemble
from designalgebra.formats._cells import labels_of
from designalgebra.formats._choice import Names, Request, choose
from designalgebra.formats._headings import headings_of

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped]
    import polars
    from narwhals import Series
    from narwhals.typing import IntoDataFrame, IntoSeries


def from_frame(
    frame: IntoDataFrame,
    *,
    block: Names | None = None,
    factors: Names | None = None,
    over: GroupLike | None = None,
) -> Plan:
    """The plan in a pandas or Polars frame. Columns are chosen as in `read_plan`.

    The categories of an ordered categorical or an enum are its factor's declared levels.

    Examples:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"day": [1, 1, 2], "oven": ["hot", "cool", "hot"]})
        >>> from_frame(frame, block="day").block_sizes
        (2, 1)
    """
    import narwhals
    from narwhals.exceptions import DuplicateError

    request = Request.of(block, factors)
    try:
        table = narwhals.from_native(frame, eager_only=True)
    except TypeError:
        kind = type(frame).__name__
        raise InvalidTypeError(f"expected a pandas or Polars DataFrame, not a {kind}") from None
    except DuplicateError:
        raise InvalidValueError("the frame has several columns of one name") from None
    if 0 in table.shape:
        raise InvalidValueError("the plan is empty: the frame has no rows or no columns")
    series = list(table.iter_columns())
    headings = [str(name) for name in table.columns]
    choice = choose(headings, request, "the frame", lambda j: series[j].null_count() == len(table))
    return assemble(choice, lambda position: _column(series[position], headings[position]), over)


def _column(series: Series[IntoSeries], name: str) -> Column:
    import narwhals

    where = f"column {shown(name)}"
    for row in series.is_null().arg_true().head(1):
        raise InvalidValueError(f"{where} is missing in row {row}, counted from 0")
    values = series.to_numpy() if series.dtype.is_integer() else series.to_list()
    codes, seen = encode(values, where)
    if not isinstance(series.dtype, narwhals.Enum):
        return Column(codes, _with_infinity(seen))
    categories = encode(series.dtype.categories, where)[1]
    label_of = dict(zip(categories, _with_infinity(categories), strict=True))
    return Column(codes, [label_of[label] for label in seen], list(label_of.values()))


def _with_infinity(labels: Sequence[Label]) -> Sequence[Label]:
    """A column with ∞ in it went out as text, and its numbers with it."""
    if "∞" not in labels:
        return labels
    return labels_of([str(label) for label in labels], decimal_comma=False)


def to_pandas(plan: Plan) -> pandas.DataFrame:
    """The plan as a pandas frame: the block if there are blocks, and then the factors.

    Numbers stay numbers. Other labels become an ordered categorical of their text.

    Examples:
        >>> from designalgebra import families
        >>> to_pandas(families.three_level_potb()).shape
        (10, 4)
    """
    return cast("pandas.DataFrame", _frame(plan, "pandas"))


def to_polars(plan: Plan) -> polars.DataFrame:
    """The plan as a Polars frame, laid out as by `to_pandas`. Text labels become an enum.

    Examples:
        >>> from designalgebra import families
        >>> to_polars(families.three_level_potb()).columns
        ['block', 'A1', 'A2', 'A3']
    """
    return cast("polars.DataFrame", _frame(plan, "polars"))


def _frame(plan: Plan, backend: Literal["pandas", "polars"]) -> object:
    node = require_plan(plan)._node
    if importlib.util.find_spec(backend) is None:
        raise MissingExtraError(f"this frame needs {backend}: run pip install {backend}")
    import narwhals

    columns: list[tuple[Codes, Sequence[Label]]] = list(
        zip(node.columns(node.every_factor).T, node.levels, strict=True)
    )
    if plan.has_blocks:
        columns.insert(0, (node.all_block_codes(), plan.levels[BLOCK]))
    data: dict[str, object] = {}
    enums = {}
    for heading, (codes, labels) in zip(headings_of(node), columns, strict=True):
        values = np.array([str(label) if label is INFINITY else label for label in labels])
        if values.dtype.kind in "bif" and tuple(values.tolist()) == labels:
            data[heading] = values[codes]
        else:
            texts = [str(label) for label in labels]
            require_distinct(texts, f"as text in column {shown(heading)}, the label")
            data[heading] = [texts[code] for code in codes.tolist()]
            enums[heading] = narwhals.Enum(texts)
    frame = narwhals.from_dict(data, backend=backend)
    return frame.with_columns([frame[name].cast(enum) for name, enum in enums.items()]).to_native()
