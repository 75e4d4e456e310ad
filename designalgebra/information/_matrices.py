"""The matrices that a plan hands out."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from designalgebra._checks import within_cells
from designalgebra._display_hooks import Displayable
from designalgebra._ndarrays import DType, Floats, Ints, read_only
from designalgebra._work import spend
from designalgebra.information._coordinates import spans
from designalgebra.information._exact.rational import Rational
from designalgebra.information._reduced import ReducedMatrix


class _Matrix(Displayable):
    """`np.asarray` gives read-only floats, and `np.array` a copy to keep. `==` is exact."""

    __slots__ = ()

    @property
    def _floats(self) -> Floats:
        raise NotImplementedError

    def _key(self) -> object:
        """Hashable, and equal exactly when the entries are."""
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, _Matrix) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __array__(self, dtype: DType | None = None, copy: bool | None = None) -> Floats:
        return np.array(self._floats, dtype=dtype, copy=copy)


@attrs.frozen(eq=False, repr=False)
class ResidualMatrix(_Matrix):
    """C_{AB;U}: what is left of N_AB after adjusting for U. It is zero when A ⊥ B through U.

    N_AB counts the runs at each level of A and each level of B. `np.asarray` gives the entries as
    floats, and `==` compares them exactly.

    Examples:
        >>> from designalgebra import families
        >>> families.interclass_two_level().orthogonality.residual("A1", "B1").exact[0, 0]
        Fraction(2, 5)
    """

    _matrix: Rational
    _row_labels: Sequence[object]
    _column_labels: Sequence[object]

    @cached_property
    def exact(self) -> NDArray[np.object_]:
        """The entries as `Fraction`s, with A's levels as rows."""
        return read_only(self._matrix.fractions())

    @cached_property
    def _floats(self) -> Floats:
        return read_only(self._matrix.floats())

    def _key(self) -> object:
        return self._matrix.key()

    def __repr__(self) -> str:
        return f"<ResidualMatrix {len(self._row_labels)} × {len(self._column_labels)}>"


@attrs.frozen(eq=False, repr=False)
class InformationMatrix(_Matrix):
    """C_{T;U}: the matrix of the normal equations for the factors T, after adjusting for U.

    It has a row and a column for every level of every factor in T. C_A is that of one factor,
    adjusted for all the others and the block. `np.asarray` gives the entries as floats, and `==`
    compares them exactly.

    Examples:
        >>> from designalgebra import families
        >>> C = families.three_level_potb().c_matrix["A1"]
        >>> C.rank, C.eigenvalues.tolist(), C.exact[0].tolist()
        (2, [0.0, 3.0, 3.0], [Fraction(2, 1), Fraction(-1, 1), Fraction(-1, 1)])
    """

    _whole: ReducedMatrix
    _factor: int | None
    """If given, this is the matrix of that factor of `_whole`, adjusted for the others."""
    _labels: Sequence[object]

    @cached_property
    def _reduced(self) -> ReducedMatrix:
        return self._whole if self._factor is None else self._whole.factor_exact(self._factor)

    @cached_property
    def _floats(self) -> Floats:
        if self._factor is None:
            return read_only(self._whole.levels().floats())
        return read_only(self._whole.factor_floats(self._factor))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self._labels), len(self._labels)

    @cached_property
    def rank(self) -> int:
        """The degrees of freedom: how many independent contrasts can be estimated. It is exact."""
        return self._whole.rank if self._factor is None else self._whole.factor_rank(self._factor)

    @cached_property
    def exact(self) -> NDArray[np.object_]:
        """The entries as `Fraction`s."""
        return read_only(self._reduced.levels().fractions())

    @cached_property
    def eigenvalues(self) -> Floats:
        """All eigenvalues, ascending. Those that the rank says are zero are exactly zero."""
        if self._factor is None or len(self._whole.level_counts) == 1:
            values = self._whole.eigenvalues
        else:
            values = np.asarray(np.linalg.eigvalsh(self._floats), dtype=np.float64)
        zeros = np.zeros(len(self._labels) - self.rank)
        return read_only(np.concatenate([zeros, values[len(values) - self.rank :]]))

    def _key(self) -> object:
        return self._reduced.levels().key()

    def __repr__(self) -> str:
        return f"<InformationMatrix {len(self._labels)} × {len(self._labels)}, rank {self.rank}>"


@attrs.frozen(eq=False)
class OrthogonalClasses:
    """Classes of factors with equal C_{T;block}, each orthogonal through the block to all else."""

    matrix: ReducedMatrix
    members: Ints
    """One row of factor positions for each class."""


@attrs.frozen(eq=False, repr=False)
class ContrastMatrix(_Matrix):
    """C̃: the information on all treatment contrasts, after adjusting for the block.

    It has a row and a column for each orthonormal contrast, s − 1 for a factor with s levels. It is
    kept as one matrix for each orthogonal class, until `np.asarray` asks for the whole as floats.

    Examples:
        >>> from designalgebra import families
        >>> C = families.two_level_potb(64).contrast_matrix
        >>> C.shape, C.rank, C.scalar
        ((448, 448), 448, Fraction(256, 1))
    """

    _classes: tuple[OrthogonalClasses, ...]
    _level_counts: Ints
    _copies: int = 1
    """For a power, the classes are its base's and the whole is J ⊗ (their matrix)."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns. Each is the number of contrasts."""
        order = int((self._level_counts - 1).sum()) * self._copies
        return order, order

    @cached_property
    def rank(self) -> int:
        """The degrees of freedom: how many independent contrasts can be estimated. It is exact."""
        return sum(part.matrix.rank * len(part.members) for part in self._classes)

    @cached_property
    def eigenvalues(self) -> Floats:
        """The eigenvalues, ascending. Those that the rank says are zero are exactly zero."""
        within_cells(1, self.shape[0], "eigenvalues")
        spend(20 * self.shape[0], self.shape[0])
        spectra = [np.tile(part.matrix.eigenvalues, len(part.members)) for part in self._classes]
        values = np.sort(np.concatenate(spectra)) * self._copies
        return read_only(np.concatenate([np.zeros(self.shape[0] - len(values)), values]))

    @cached_property
    def scalar(self) -> Fraction | None:
        """The information a on every contrast, if C̃ is exactly a·I; otherwise `None`."""
        if self.rank == 0:
            return Fraction(0)
        scalars = {part.matrix.scalar for part in self._classes if part.matrix.order}
        return scalars.pop() if len(scalars) == 1 and self._copies == 1 else None

    @cached_property
    def _floats(self) -> Floats:
        within_cells(*self.shape, "matrix entries")
        widths = self._level_counts - 1
        dense = np.zeros((int(widths.sum()),) * 2)
        for part in self._classes:
            rows = spans(widths, part.members.ravel()).reshape(len(part.members), -1)
            dense[rows[:, :, None], rows[:, None, :]] = part.matrix.contrasts()
        return read_only(np.tile(dense, (self._copies, self._copies)))

    @cached_property
    def _places(self) -> Ints:
        """For each factor, its part and its position in that part."""
        places = np.zeros((len(self._level_counts), 2), dtype=np.int64)
        for index, part in enumerate(self._classes):
            places[part.members, 0] = index
            places[part.members, 1] = np.arange(part.members.shape[1])
        return places

    def _c_matrix(self, factor: int, labels: Sequence[object]) -> InformationMatrix:
        """C_A, which depends on A's own part alone (Theorem 3.1)."""
        if self._copies > 1:
            return InformationMatrix(ReducedMatrix.zero(len(labels)), None, labels)
        part, position = self._places[factor].tolist()
        return InformationMatrix(self._classes[part].matrix, position, labels)

    def _key(self) -> object:
        """The level counts, and each class whose matrix is not zero with its factors."""
        offsets = np.arange(self._copies)[:, None] * len(self._level_counts)
        nonzero: set[object] = set()
        for part in self._classes:
            order, matrix = part.matrix.order * self._copies, part.matrix.matrix
            if matrix.numerators.any():
                within_cells(order, order, "matrix entries")
                rows = np.tile(np.arange(part.matrix.order), self._copies)
                key = part.matrix.shapes * self._copies, matrix[np.ix_(rows, rows)].key()
                nonzero.update(((members + offsets).tobytes(), key) for members in part.members)
        return np.tile(self._level_counts, self._copies).tobytes(), frozenset(nonzero)

    def __repr__(self) -> str:
        return f"<ContrastMatrix {self.shape[0]} × {self.shape[1]}>"
