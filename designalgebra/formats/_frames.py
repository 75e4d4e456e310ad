"""Data frames in and out, through narwhals."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Final, Literal, TypeAlias, cast

import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import InvalidTypeError, InvalidValueError, MissingExtraError
from designalgebra._ndarrays import Codes
from designalgebra.algebra._api import Plan, runs_of, unit_columns
from designalgebra.formats._columns.assembly import Column, assemble
from designalgebra.formats._columns.choice import Names, Request, choose
from designalgebra.formats._columns.headings import headings_of
from designalgebra.formats._columns.layouts import unmistakable
from designalgebra.formats._columns.structure import structure_of
from designalgebra.formats._tables.cells import labels_of, trimmed
from designalgebra.groups._api import GroupLike
from designalgebra.model._api import INFINITY, Label, encode, require_distinct

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped]
    import polars
    from narwhals import DataFrame, Series
    from narwhals.typing import IntoDataFrame, IntoSeries

_Backend: TypeAlias = Literal["pandas", "polars"]

_UNNAMED_INDEX: Final = re.compile(r"__index_level_[0-9]+__")
"""What PyArrow and Parquet files call a pandas index that had no name."""


def from_frame(
    frame: IntoDataFrame,
    *,
    block: Names | None = None,
    factors: Names | None = None,
    over: GroupLike | None = None,
    units: str | None = None,
    model: str | None = None,
) -> Plan:
    """The plan in a pandas, Polars or PyArrow frame. Columns are chosen as in `read_plan`.

    A named index is a column. The categories of an ordered categorical, an ordered dictionary
    or an enum are its factor's declared levels.

    Examples:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"day": [1, 1, 2], "oven": ["hot", "cool", "hot"]})
        >>> from_frame(frame, block="day").block_sizes
        (2, 1)
    """
    import narwhals
    from narwhals.exceptions import DuplicateError

    request = Request.of(block, factors, None, units, model)
    try:
        table = narwhals.from_native(frame, eager_only=True)
    except TypeError:
        kind = type(frame).__name__
        raise InvalidTypeError(f"expected a pandas or Polars DataFrame, not a {kind}") from None
    except DuplicateError:
        raise InvalidValueError("the frame has several columns of one name") from None
    named = [pair for pair in _named_series(table) if not _UNNAMED_INDEX.fullmatch(pair[0])]
    if not named or not len(named[0][1]):
        raise InvalidValueError("the plan is empty: the frame has no rows or no columns")
    headings, series = zip(*named, strict=True)
    choice = choose(
        headings,
        request,
        "the frame",
        cells=lambda j: _texts(series[j]),
        is_empty=lambda j: series[j].null_count() == len(series[j]),
    )
    return assemble(choice, lambda position: _column(series[position], headings[position]), over)


def _named_series(table: DataFrame[IntoDataFrame]) -> Iterator[tuple[str, Series[IntoSeries]]]:
    """The named levels of a pandas index, unless a column repeats them, and then the columns."""
    import narwhals

    index = narwhals.maybe_get_index(table)
    for level in [] if index is None else map(index.get_level_values, range(index.nlevels)):
        is_repeated = level.name in table.columns and (
            level.tolist() == table.get_column(level.name).to_list()
        )
        if level.name is not None and not is_repeated:
            yield str(level.name), narwhals.from_native(level.to_series(), series_only=True)
    for name, series in zip(table.columns, table.iter_columns(), strict=True):
        # Polars takes a name such as * or ^a$ for a pattern, even in a method of the series.
        yield str(name), series.alias("values")


def _texts(series: Series[IntoSeries]) -> list[str]:
    """A column as a file would have it."""
    cells = zip(series.to_list(), series.is_null().to_list(), strict=True)
    return ["" if is_null else trimmed(str(value)) for value, is_null in cells]


def _column(series: Series[IntoSeries], name: str) -> Column:
    import narwhals

    where = f"column {shown(name)}"
    for row in series.is_null().arg_true().head(1):
        raise InvalidValueError(f"{where} is missing in row {row}, counted from 0")
    dtype = series.dtype
    fits_numpy = dtype.is_integer() and dtype not in (narwhals.Int128, narwhals.UInt128)
    codes, seen = encode(series.to_numpy() if fits_numpy else series.to_list(), where)
    categories = encode(_ordered_categories(series), where)[1]
    if not categories:
        return Column(codes, _with_infinity(seen))
    label_of = dict(zip(categories, _with_infinity(categories), strict=True))
    return Column(codes, [label_of[label] for label in seen], list(label_of.values()))


def _ordered_categories(series: Series[IntoSeries]) -> Sequence[object]:
    import narwhals

    if isinstance(series.dtype, narwhals.Enum):
        return series.dtype.categories
    native: Any = series.to_native()
    # A PyArrow dictionary can also be the type of a pandas column.
    kind = native.type if series.implementation.is_pyarrow() else native.dtype
    if not getattr(getattr(kind, "pyarrow_dtype", kind), "ordered", False):
        return ()
    array = series.to_arrow()
    chunks = getattr(array, "chunks", [array])
    return [value for chunk in chunks for value in chunk.dictionary.drop_null()]


def _with_infinity(labels: Sequence[Label]) -> Sequence[Label]:
    """A column with ∞ in it went out as text, and its numbers with it."""
    if "∞" not in labels:
        return labels
    return labels_of([str(label) for label in labels], decimal_comma=False)


def to_pandas(plan: Plan) -> pandas.DataFrame:
    """The plan as a pandas frame: the block or other unit columns, and then the factors.

    Numbers stay numbers. Other labels become an ordered categorical of their text. Nested or
    crossed units add a last column, "unit structure", which holds their formula.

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


def _frame(plan: Plan, backend: _Backend) -> object:
    runs = runs_of(plan)
    if importlib.util.find_spec(backend) is None:
        raise MissingExtraError(f"this frame needs {backend}: run pip install {backend}")
    import narwhals

    columns: list[tuple[Codes, Sequence[Label]]] = list(
        zip(runs.columns(runs.every_factor).T, runs.levels, strict=True)
    )
    columns[:0] = [(unit.codes(), tuple(unit.labels)) for unit in unit_columns(runs)]
    if structure := structure_of(runs):
        columns.append((np.zeros(runs.n_runs, dtype=np.int64), (structure,)))
    headings = headings_of(runs)
    data = [_values(name, *each, backend) for name, each in zip(headings, columns, strict=True)]
    headings = unmistakable(headings, runs, lambda j: [trimmed(str(value)) for value in data[j]])
    return narwhals.from_dict(dict(zip(headings, data, strict=True)), backend=backend).to_native()


def _values(
    heading: str, codes: Codes, labels: Sequence[Label], backend: _Backend
) -> Iterable[object]:
    import narwhals

    values = np.array([str(label) if label is INFINITY else label for label in labels])
    if values.dtype.kind in "bif" and tuple(values.tolist()) == labels:
        return values[codes]
    texts = [str(label) for label in labels]
    require_distinct(texts, f"as text in column {shown(heading)}, the label")
    cells = [texts[code] for code in codes.tolist()]
    series = narwhals.new_series("values", cells, narwhals.String, backend=backend)
    return cast("Iterable[object]", series.cast(narwhals.Enum(texts)).to_native())
