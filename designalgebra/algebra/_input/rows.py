"""Reading a user's rows of group elements into narrow codes."""

import itertools
from collections.abc import Iterable

import numpy as np

from designalgebra._checks import as_list, counted, shown, within_cells
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Codes, code_type
from designalgebra.groups._api import LevelGroup, as_group, galois_field, require_own_field
from designalgebra.model._api import INFINITY


def group_of(rows: object, over: object, what: str) -> LevelGroup:
    """The group named by `over`, or else the field that a galois array belongs to."""
    own = galois_field(type(rows))
    if own is None and isinstance(rows, list | tuple) and rows:
        own = galois_field(type(rows[0]))
    if over is None and own is None:
        raise InvalidTypeError(f"{what} needs its group: pass over=GF(s) or over=Z(n)")
    group = as_group(own if over is None else over)
    require_own_field([rows], group, what)
    return group


def element_codes(rows: object, group: LevelGroup, what: str, *, infinity: bool) -> Codes:
    """A private copy of a rectangular, non-empty table. ∞, where allowed, gets code s.

    With ∞ allowed they are the group's levels, and otherwise its elements.
    """
    size = group.n_levels if infinity else group.order
    is_numbers = isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype.kind in "iub"
    if is_numbers and not np.ma.is_masked(rows):
        plain = np.asarray(rows)
        _require_shape(len(plain), plain.shape[1], what)
        if plain.min() >= 0 and plain.max() < size:
            return plain.astype(code_type(size + 1), order="C")
        row, column = np.argwhere((plain < 0) | (plain >= size))[0].tolist()
        raise _outside(int(plain[row, column]), group, row, column, infinity)

    table: list[list[object]] = []
    given = as_list(rows, f"the rows of {what}")
    for values_of_row in given:
        table.append(as_list(values_of_row, f"each row of {what}"))
        if len(table) == 1:
            within_cells(len(given), len(table[0]), "rows")
    width = len(table[0]) if table else 0
    for index, values in enumerate(table):
        if len(values) != width:
            raise InvalidValueError(
                f"the rows of {what} are ragged: row {index} has "
                f"{counted(len(values), 'value')} and row 0 has {width}"
            )
    _require_shape(len(table), width, what)
    require_own_field(itertools.chain(given, *table), group, what)
    code_of: dict[object, int] = {code: code for code in range(size)}
    if infinity:
        code_of[INFINITY] = size
    codes = np.empty((len(table), width), dtype=code_type(size + 1))
    for index, values in enumerate(table):
        try:
            codes[index] = [code_of[value] for value in values]
        except (KeyError, TypeError):
            plain_values = [v.tolist() if isinstance(v, np.ndarray) else v for v in values]
            for column, value in enumerate(plain_values):
                if isinstance(value, Iterable) or value not in code_of:
                    raise _outside(value, group, index, column, infinity) from None
            codes[index] = [code_of[value] for value in plain_values]
    return codes


def _require_shape(n_rows: int, n_columns: int, what: str) -> None:
    if n_rows == 0 or n_columns == 0:
        raise InvalidValueError(f"{what} is empty: it has no {'columns' if n_rows else 'rows'}")
    within_cells(n_rows, n_columns, "rows")


def _outside(
    value: object, group: LevelGroup, row: int, column: int, infinity: bool
) -> InvalidValueError:
    size = group.n_levels if infinity else group.order
    means_infinity = infinity and isinstance(value, int) and value == size
    where = f"the level {shown(value)} in row {row}, column {column}"
    return InvalidValueError(
        f"{group._outside(where, size)}{'; write INFINITY for ∞' * means_infinity}"
    )
