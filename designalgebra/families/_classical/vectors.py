"""A little linear algebra over a finite field, on lists of codes."""

import itertools
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from designalgebra import GF

Vectors: TypeAlias = list[list[int]]


def _echelon(F: GF, vectors: Vectors) -> tuple[dict[int, list[int]], Vectors]:
    """The reduced rows by their pivots, and the vectors that did not depend on earlier ones."""
    rows, independent = dict[int, list[int]](), []
    for vector in vectors:
        rest = np.array(vector)
        for pivot, row in rows.items():
            rest = F.subtract(rest, F.multiply(np.array(row), int(rest[pivot])))
        if rest.any():
            pivot = int(np.flatnonzero(rest)[0])
            inverse = int(np.argmax(F.multiply(np.arange(F.order), int(rest[pivot])) == 1))
            rest = F.multiply(rest, inverse)
            for other, row in rows.items():
                rows[other] = F.subtract(np.array(row), F.multiply(rest, row[pivot])).tolist()
            rows[pivot] = rest.tolist()
            independent.append(vector)
    return rows, independent


def null_space(F: GF, vectors: Vectors, length: int) -> Vectors:
    """A basis of the vectors whose product with each of these is 0. Each begins with 1."""
    rows = {
        length - 1 - p: row[::-1] for p, row in _echelon(F, [v[::-1] for v in vectors])[0].items()
    }
    return [
        [F.code(-rows[j][free]) if j in rows else int(j == free) for j in range(length)]
        for free in range(length)
        if free not in rows
    ]


def extension(F: GF, basis: Vectors, candidates: Vectors) -> Vectors:
    """Those of the candidates that extend a basis to the span of all."""
    return _echelon(F, basis + candidates)[1][len(basis) :]


def subspaces(q: int, length: int, dimension: int) -> Iterator[Vectors]:
    """The basis in echelon form of every subspace of GF(q)^length."""
    for pivots in itertools.combinations(range(length), dimension):
        choices = [
            [
                range(q) if j > pivot and j not in pivots else [int(j == pivot)]
                for j in range(length)
            ]
            for pivot in pivots
        ]
        for basis in itertools.product(*(itertools.product(*row) for row in choices)):
            yield list(map(list, basis))


def n_subspaces(q: int, length: int, dimension: int) -> int:
    """The Gaussian binomial coefficient."""
    count = 1
    for step in range(dimension):
        count = count * (q ** (length - step) - 1) // (q ** (step + 1) - 1)
    return count
