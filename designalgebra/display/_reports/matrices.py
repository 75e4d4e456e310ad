"""Reports of information matrices."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._ndarrays import Floats
from designalgebra.display._report import Heading, Report, Table, number, report_of
from designalgebra.information._api import ContrastMatrix, InformationMatrix, ResidualMatrix

_SHOWN_ORDER: Final = 10
_LONGEST_FRACTION: Final = 9


def spectrum_in_words(eigenvalues: Floats) -> str:
    """'4 (×4), 6.4 (×2)'. Values that print alike are counted together."""
    values, counts = np.unique(eigenvalues, return_counts=True)
    tally: dict[str, int] = {}
    for value, count in zip(values.tolist(), counts.tolist(), strict=True):
        tally[number(value)] = tally.get(number(value), 0) + count
    words = [f"{value} (×{count:,})" if count > 1 else value for value, count in tally.items()]
    return listed(words) if len(words) <= 8 else f"{', '.join(words[:4])}, …, {words[-1]}"


def _corner(
    matrix: InformationMatrix | ResidualMatrix, rows: Sequence[object], columns: Sequence[object]
) -> Report:
    """Fractions while they are short and cheap, and floats otherwise."""
    corner = np.s_[:_SHOWN_ORDER, :_SHOWN_ORDER]
    is_cheap = isinstance(matrix, ResidualMatrix) or matrix._whole.order <= 64
    cells = [list(map(str, row)) for row in matrix.exact[corner]] if is_cheap else []
    if not cells or max(len(cell) for row in cells for cell in row) > _LONGEST_FRACTION:
        cells = [[number(value, 4) for value in row] for row in np.asarray(matrix)[corner]]
    body = [[str(label), *row] for label, row in zip(rows, cells, strict=False)]
    table = Table(["", *map(str, columns[:_SHOWN_ORDER])], body, align="lr")
    is_cut = max(len(rows), len(columns)) > _SHOWN_ORDER
    return [table, "… showing the top left corner"] if is_cut else [table]


@report_of.register
def _information(matrix: InformationMatrix) -> Report:
    order = matrix.shape[0]
    heading = Heading(f"{order} × {order} information matrix of rank {matrix.rank}")
    return [heading, *_corner(matrix, matrix._labels, matrix._labels)]


@report_of.register
def _residual(matrix: ResidualMatrix) -> Report:
    return [Heading("Residual matrix"), *_corner(matrix, matrix._row_labels, matrix._column_labels)]


@report_of.register
def _contrasts(matrix: ContrastMatrix) -> Report:
    n_blocks = sum(len(part.members) for part in matrix._classes)
    form = counted(n_blocks, "diagonal block") if matrix.scalar is None else f"{matrix.scalar}·I"
    facts = [
        ("form", form),
        ("rank", f"{matrix.rank:,}"),
        ("eigenvalues", spectrum_in_words(matrix.eigenvalues)),
    ]
    return [Heading(f"Contrast matrix of order {matrix.shape[0]:,}"), Table((), facts)]
