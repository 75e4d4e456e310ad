"""What a plan knows about a model with interactions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._display_hooks import Displayable
from designalgebra._ndarrays import Ints
from designalgebra.algebra._aliases import Aliases
from designalgebra.algebra._lookups import ByFactor
from designalgebra.algebra._node import Node
from designalgebra.algebra._operators.factors import Selected
from designalgebra.algebra._orthogonality import Orthogonality
from designalgebra.algebra._runs import Positions, Runs, Shape
from designalgebra.algebra._term_matrices import term_matrix
from designalgebra.algebra._terms import cell_labels, position_in_model, term_named
from designalgebra.information._api import (
    Adjustment,
    ContrastMatrix,
    InformationMatrix,
    PairMatrices,
    Pairs,
    Rational,
    ReducedMatrix,
    classes_of,
    nonorthogonal_in,
    widths_of,
)
from designalgebra.model._api import BLOCK, Blocks, Factor, FactorLevels, Term, term_name


@attrs.frozen(eq=False)
class _Terms(Runs):
    """The terms of a model as factors. A level is a cell, and every margin is taken out."""

    base: Runs
    terms: tuple[Term, ...]

    is_of_terms: ClassVar[bool] = True

    @cached_property
    def places(self) -> tuple[Positions, ...]:
        return tuple(tuple(map(self.base.position_of, term)) for term in self.terms)

    @cached_property
    def matrix(self) -> ReducedMatrix:
        return term_matrix(self.base, self.places, Adjustment.BLOCK)

    def _shape(self) -> Shape:
        return Shape(self.base.n_runs, len(self.terms), None)

    def _names(self) -> tuple[str, ...]:
        return tuple(map(term_name, self.terms))

    def _levels(self) -> FactorLevels:
        return FactorLevels.of([cell_labels(self.base, term) for term in self.places])

    def _blocks(self) -> Blocks:
        return self.base.blocks

    def position_of(self, name: object) -> int:
        if isinstance(name, str) and name in self.positions:
            return self.positions[name]
        return position_in_model(self.base, self.terms, name)

    def _pair_matrices(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        pieces = []
        for place, pair in enumerate(np.stack([left, right], axis=1)):
            both, height = self.matrix.only(pair).levels(), self.n_levels(int(pair[0]))
            cut = Rational(both.numerators[None, :height, height:], both.denominator)
            pieces.append((np.array([place]), PairMatrices(np.array([0]), cut)))
        return PairMatrices.gathered(pieces)

    def _found_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        return iter([nonorthogonal_in(self.matrix.matrix, self.matrix.level_counts)])


@attrs.frozen(eq=False, repr=False)
class UnderModel(Displayable):
    """What a plan can tell about the terms of a model, once the units are adjusted for.

    The contrasts of a term such as A:B are the Kronecker products of those of A and of B.
    `plan.under(model)` makes one of these.

    Examples:
        >>> from designalgebra import Plan
        >>> half = Plan.from_columns({"A": [0, 0, 1, 1], "B": [0, 1, 0, 1], "C": [0, 1, 1, 0]})
        >>> half.under("A*B").is_connected, half.under("A*B + C").is_connected
        (True, False)
        >>> half.under("A*B").contrast_matrix.eigenvalues.tolist()
        [1.0, 2.0, 2.0]
    """

    _node: Node
    _terms: tuple[Term, ...]

    @cached_property
    def _runs(self) -> Runs:
        """The terms as factors. Main effects are the plan's own, which may be very many."""
        if any(len(term) > 1 for term in self._terms):
            return _Terms(self._node, self._terms)
        names = tuple(name for (name,) in self._terms)
        return self._node if names == self._node.names else Selected(self._node, names)

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        counts, positions = self._node.level_counts.tolist(), self._node.positions
        return [tuple(counts[positions[name]] for name in term) for term in self._terms]

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms' names, those of fewer factors first."""
        return self._runs.names

    @cached_property
    def contrast_matrix(self) -> ContrastMatrix:
        """C̃: the information on the contrasts of all the terms."""
        if not isinstance(self._runs, _Terms):
            return self._runs.information.contrast_matrix
        return ContrastMatrix(classes_of(self._runs.matrix), self._runs.matrix.level_counts)

    @cached_property
    def c_matrix(self) -> ByFactor[InformationMatrix]:
        """The information on a term, adjusted for the others' contrasts; a row for each cell."""
        return ByFactor(self._runs, self._c_matrix_of)

    def _c_matrix_of(self, name: Factor) -> InformationMatrix:
        position = self._runs.position_of(name)
        if (asked := term_named(self._node, name)) != self._terms[position]:
            # Its cells are to come in the order of the factors as they were named.
            terms = (*self._terms[:position], asked, *self._terms[position + 1 :])
            return UnderModel(self._node, terms).c_matrix[name]
        labels = cell_labels(self._node, tuple(map(self._node.position_of, asked)))
        return self.contrast_matrix._c_matrix(position, labels)

    @cached_property
    def _n_contrasts(self) -> int:
        return sum(widths_of(tuple(self._shapes)))

    @cached_property
    def is_connected(self) -> bool:
        """Whether every contrast of every term can be estimated."""
        if self._n_contrasts > self._node.n_runs - self._node.n_blocks:
            return False
        return self.contrast_matrix.rank == self._n_contrasts

    @cached_property
    def orthogonality(self) -> Orthogonality:
        """Which terms have contrasts that are orthogonal through the units."""
        return Orthogonality(self._runs, (BLOCK,))

    @cached_property
    def aliases(self) -> Aliases:
        """What each term is confounded with, wholly or in part."""
        return Aliases(self._node, self._terms)

    def __repr__(self) -> str:
        return f"<UnderModel of {counted(len(self.terms), 'term')}: {listed(self.terms)}>"
