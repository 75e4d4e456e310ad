"""Matrices of interactions, whose contrasts are the Kronecker products of their factors'.

A term's *cells* are the combinations of its factors' levels, the first factor most significant. Its
reduced coordinates are the cells in which no factor has its last level, once every margin is 0.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias, TypeVar, cast

import attrs
import numpy as np

from designalgebra._checks import within_cells
from designalgebra._ndarrays import Codes, Floats, Ints
from designalgebra._work import spend
from designalgebra.information._coordinates import contrast_rows, spans
from designalgebra.information._counting.table import CodedTable, nonorthogonal_in
from designalgebra.information._exact.rational import (
    Exact,
    Rational,
    exact_product,
    magnitude,
    wide_enough,
)
from designalgebra.information._matrices import OrthogonalClasses
from designalgebra.information._pairs import component_labels, groups
from designalgebra.information._reduced import ReducedMatrix

Shapes: TypeAlias = tuple[tuple[int, ...], ...]
"""For each term, its factors' numbers of levels."""

_Array = TypeVar("_Array", Exact, Floats)


def cell_codes(codes: Codes, level_counts: Ints) -> Ints:
    """The cell of each run, from a column for each factor."""
    return np.asarray(np.ravel_multi_index(tuple(codes.T), tuple(level_counts)), dtype=np.int64)


def widths_of(shapes: Shapes) -> list[int]:
    """Each term's number of contrasts."""
    return [math.prod(s - 1 for s in shape) for shape in shapes]


def _kronecker(make: Callable[[int], _Array], shape: tuple[int, ...]) -> _Array:
    product = make(shape[0])
    for count in shape[1:]:
        right = make(count)
        crossed = product[:, None, :, None] * right[None, :, None, :]  # np.kron, but quicker
        shape_of = len(product) * len(right), product.shape[1] * right.shape[1]
        product = cast("_Array", crossed.reshape(shape_of))
    return product


def _restoring(s: int) -> Exact:
    return np.vstack([np.eye(s - 1, dtype=np.int64), np.full((1, s - 1), -1)])


def _centring(s: int) -> Exact:
    """All but the last row of sI − J."""
    return s * np.eye(s - 1, s, dtype=np.int64) - 1


def _weights(s: int) -> Exact:
    return np.eye(s - 1, dtype=np.int64) + 1


def _alike(shapes: Shapes) -> list[Ints]:
    kind_of: dict[tuple[int, ...], int] = {}
    return groups(np.array([kind_of.setdefault(shape, len(kind_of)) for shape in shapes]))


def _applied(make: Callable[[int], _Array], shapes: Shapes, matrix: _Array) -> _Array:
    """B·matrix, where B has each term's Kronecker product down its diagonal."""
    is_exact = matrix.dtype != np.float64
    product = cast("Callable[[object, object], _Array]", exact_product if is_exact else np.matmul)
    if len(shapes) == 1 and len(matrix):
        return product(_kronecker(make, shapes[0]), matrix)
    pieces = [(terms, _kronecker(make, shapes[terms[0]])) for terms in _alike(shapes)]
    heights, widths = np.zeros((2, len(shapes)), dtype=np.int64)
    for terms, piece in pieces:
        heights[terms], widths[terms] = piece.shape
    bound = magnitude(matrix) * int(widths.max()) * max(magnitude(piece) for _, piece in pieces)
    kind = matrix.dtype if not is_exact else np.int64 if bound < 2**63 else object
    result = np.zeros((int(heights.sum()), matrix.shape[1]), dtype=kind)
    for terms, piece in pieces:
        if piece.size:
            rows = matrix[spans(widths, terms).reshape(len(terms), -1)]
            result[spans(heights, terms).reshape(len(terms), -1)] = product(piece, rows)
    return cast("_Array", result)


def _on_both_sides(make: Callable[[int], _Array], shapes: Shapes, matrix: _Array) -> _Array:
    return _applied(make, shapes, _applied(make, shapes, matrix).T)


@attrs.frozen(eq=False)
class TermMatrix(ReducedMatrix):
    """The matrix of some terms. Each counts as a factor with one level more than its contrasts."""

    _shapes: Shapes

    @classmethod
    def of(cls, matrix: Rational, shapes: Shapes) -> TermMatrix:
        """From reduced coordinates."""
        return cls(matrix, np.array(widths_of(shapes), dtype=np.int64) + 1, shapes)

    @classmethod
    def from_cells(cls, matrix: Rational, shapes: Shapes) -> TermMatrix:
        """From an adjusted matrix with a row for every cell of every term."""
        centred = _on_both_sides(_centring, shapes, matrix.numerators)
        return cls._scaled_down(Rational(centred, matrix.denominator), shapes)

    @classmethod
    def counted(cls, table: CodedTable, terms: Sequence[Sequence[int]]) -> TermMatrix:
        """From the runs, with a column for each contrast, however many cells there are."""
        shapes = tuple(tuple(table.level_counts[list(term)].tolist()) for term in terms)
        n_runs, order = len(table.codes), sum(widths_of(shapes))
        within_cells(n_runs, order, "contrasts of the model")
        spend(10 * n_runs * order, n_runs * order)
        own = [_centring(s).T[c] for s, c in zip(table.level_counts, table.codes.T, strict=True)]

        def crossed(first: Exact, second: Exact) -> Exact:
            return (first[:, :, None] * second[:, None, :]).reshape(n_runs, -1)

        columns = np.hstack([functools.reduce(crossed, (own[f] for f in term)) for term in terms])
        return cls._scaled_down(table.adjusted_gram(columns), shapes)

    @classmethod
    def _scaled_down(cls, matrix: Rational, shapes: Shapes) -> TermMatrix:
        """Divides out the number of cells, by which centring has multiplied each coordinate."""
        n_cells = list(map(math.prod, shapes))
        common = math.lcm(*n_cells)
        bound = max(1, magnitude(matrix.numerators)) * common**2
        each = np.array([common // n for n in n_cells], dtype=object)
        shares = wide_enough(np.repeat(each, widths_of(shapes)), bound)
        numerators = wide_enough(matrix.numerators, bound) * shares * shares[:, None]
        return cls.of(Rational.of(numerators, matrix.denominator * common**2), shapes)

    @property
    def shapes(self) -> Shapes:
        return self._shapes

    def _part(self, matrix: Rational, factors: Ints) -> TermMatrix:
        return TermMatrix.of(matrix, tuple(self.shapes[term] for term in factors.tolist()))

    def _alike(self) -> list[Ints]:
        return _alike(self.shapes)

    def _restoring(self, factor: int) -> Floats:
        return _kronecker(_restoring, self.shapes[factor]).astype(np.float64)

    @cached_property
    def scalar(self) -> Fraction | None:
        if self.order == 0:
            return Fraction(0)
        weighted = _applied(_weights, self.shapes, self.matrix.numerators)
        first = int(weighted[0, 0])
        is_scalar = (weighted.diagonal() == first).all()
        is_scalar &= np.count_nonzero(weighted) == (self.order if first else 0)
        return Fraction(first, self.matrix.denominator) if is_scalar else None

    def contrasts(self) -> Floats:
        def to_contrasts(s: int) -> Floats:
            return np.asarray(contrast_rows(s) @ _restoring(s))

        return _on_both_sides(to_contrasts, self.shapes, self.matrix.floats())

    def levels(self) -> Rational:
        n_cells = sum(map(math.prod, self.shapes))
        within_cells(n_cells, n_cells, "matrix entries")
        restored = _on_both_sides(_restoring, self.shapes, self.matrix.numerators)
        return Rational(restored, self.matrix.denominator)

    def weights(self) -> Ints:
        return cast("Ints", _applied(_weights, self.shapes, np.eye(self.order, dtype=np.int64)))

    def inverse_and_root_of_weights(self) -> tuple[Floats, Floats]:
        inverse = _applied(lambda s: np.eye(s - 1) - 1 / s, self.shapes, np.eye(self.order))
        root = _applied(lambda s: np.eye(s - 1) + 1 / (s**0.5 + 1), self.shapes, np.eye(self.order))
        return inverse, root


def classes_of(whole: ReducedMatrix) -> tuple[OrthogonalClasses, ...]:
    """The finest classes of a matrix that is at hand. Equal matrices are shared."""
    pairs = nonorthogonal_in(whole.matrix, whole.level_counts)
    alike: dict[object, tuple[ReducedMatrix, list[Ints]]] = {}
    for members in groups(component_labels(len(whole.level_counts), pairs)):
        part = whole.only(members)
        alike.setdefault((part.shapes, part.matrix.key()), (part, []))[1].append(members)
    return tuple(OrthogonalClasses(part, np.array(members)) for part, members in alike.values())


def relative_eigenvalues(part: ReducedMatrix, whole: ReducedMatrix) -> Floats:
    """Those of one matrix relative to a larger, on its range, ascending. Zeros are exact."""
    if part.scalar is not None and whole.scalar:
        return np.full(whole.order, float(part.scalar / whole.scalar))
    rows = np.ix_(whole.pivots, whole.pivots)
    spend(whole.order**2 * (30 + whole.order / 4))
    lower = np.linalg.cholesky(whole.matrix[rows].floats())
    half = np.linalg.solve(lower, part.matrix[rows].floats())
    values = np.linalg.eigvalsh(np.linalg.solve(lower, half.T)).clip(np.finfo(float).tiny, 1)
    values[: whole.rank - part.rank] = 0
    return np.asarray(values)
