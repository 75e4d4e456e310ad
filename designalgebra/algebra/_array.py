"""`Array` and `Generator`: the two kinds of table that act on a plan."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import ClassVar, Self, SupportsInt, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from designalgebra._checks import as_list, integer, shown, within_cells
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidTypeError, InvalidValueError, OutOfRangeError
from designalgebra._ndarrays import Codes, DType, Ints, code_type, read_only, wide
from designalgebra._syntax import Syntax, Written, abbreviated, call
from designalgebra.algebra._input.rows import element_codes, group_of
from designalgebra.algebra._operators.reflection import with_turn_for_others
from designalgebra.groups._api import GroupLike, LevelGroup, require_same_group, spanning_parts
from designalgebra.information._api import CodedTable, ColumnPairs, batches, has_strength, strength

Rows: TypeAlias = Iterable[Iterable[SupportsInt]] | NDArray[np.integer]


@attrs.frozen(init=False, eq=False, repr=False, getstate_setstate=False)
class ElementTable(Displayable, Written):
    """A frozen table of group elements."""

    _codes: Codes
    over: LevelGroup
    """The group that the entries belong to, and in which they are added."""
    _name: Syntax | None

    __array_ufunc__ = None  # NumPy must leave our operators to us

    def __init__(self, rows: Rows, over: GroupLike | None = None) -> None:
        what = f"the {type(self).__name__.lower()}"
        group = group_of(rows, over, what)
        self._fill(element_codes(rows, group, what, infinity=False), group, None)

    def _fill(self, codes: Codes, group: LevelGroup, name: Syntax | None) -> None:
        narrow = codes.astype(code_type(group.order + 1), copy=False)
        object.__setattr__(self, "_codes", read_only(narrow))
        object.__setattr__(self, "over", group)
        object.__setattr__(self, "_name", name)

    @classmethod
    def _from_codes(cls, codes: Codes, group: LevelGroup) -> Self:
        """Trusts the codes, and takes them without a copy."""
        table = cls.__new__(cls)
        table._fill(codes, group, None)
        return table

    def _named(self, name: Syntax) -> Self:
        """The same table, printed as the call that builds it. Counts made so far carry over."""
        table = self._from_codes(self._codes, self.over)
        object.__setattr__(table, "_name", name)
        object.__setattr__(table, "_pairs", self._pairs)
        return table

    def _derived(self, source: ElementTable, name: str, *arguments: object) -> Self:
        """Printed as a method of its source, while that is shorter to read than the rows."""
        syntax = Syntax("method" if arguments else "attribute", name, (source._syntax, *arguments))
        is_short = source._name is not None and not abbreviated(syntax).endswith("…")
        return self._named(syntax) if is_short else self

    @property
    def _syntax(self) -> Syntax:
        return self._name or call(type(self).__name__, self._codes, over=self.over)

    @cached_property
    def _pairs(self) -> ColumnPairs:
        return ColumnPairs(CodedTable(self._codes, np.full(self.shape[1], self.over.order)))

    @cached_property
    def rows(self) -> Ints:
        """The table itself, as a read-only matrix that has each element's code in its place."""
        return read_only(wide(self._codes))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._codes.shape[0], self._codes.shape[1]

    def __array__(self, dtype: DType | None = None, copy: bool | None = None) -> Ints:
        return np.array(
            self.rows if dtype is None or copy is False else self._codes, dtype, copy=copy
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ElementTable) or type(other) is not type(self):
            return NotImplemented
        return self.over == other.over and np.array_equal(self._codes, other._codes)

    def __hash__(self) -> int:
        return hash((self.over, self.shape, zlib.crc32(self._codes.data)))

    def __repr__(self) -> str:
        return abbreviated(self)

    def __getstate__(self) -> tuple[bytes, tuple[int, int], LevelGroup, Syntax | None]:
        return zlib.compress(self._codes.data, 1), self.shape, self.over, self._name

    def __setstate__(self, state: tuple[bytes, tuple[int, int], LevelGroup, Syntax | None]) -> None:
        packed, shape, group, name = state
        codes = np.frombuffer(zlib.decompress(packed), dtype=code_type(group.order + 1))
        self._fill(codes.reshape(shape), group, name)

    def _summed(self, left: Codes, right: Codes, shape: tuple[int, int]) -> Self:
        """A table of broadcast sums, made a few of `left`'s first indices at a time."""
        within_cells(*shape, "sums")
        sums = np.empty(np.broadcast_shapes(left.shape, right.shape), dtype=self._codes.dtype)
        for part in batches(len(left), sums[0].size):
            sums[part] = self.over.add(left[part], right)
        return self._from_codes(sums.reshape(shape), self.over)


@attrs.frozen(init=False, eq=False, repr=False, getstate_setstate=False)
class Generator(ElementTable):
    """V: vectors to add to every run of a plan. They are a multiset, so repeats stay.

    Examples:
        >>> from designalgebra import GF
        >>> V = Generator([[0, 0], [1, 2]], over=GF(3))
        >>> (V + V).rows.tolist()
        [[0, 0], [1, 2], [1, 2], [2, 1]]
        >>> Generator.span([[1, 2]], over=GF(3)).rows.tolist()
        [[0, 0], [1, 2], [2, 1]]
    """

    _letter: ClassVar[str] = "V"

    @classmethod
    def span(cls, vectors: Rows, over: GroupLike | None = None) -> Generator:
        """Every linear combination of the vectors, once each, with zero first.

        Over a group other than `GF` and `Z`, it is every sum of them.
        """
        given = cls(vectors, over)
        group, width = given.over, given.shape[1]
        result = cls._from_codes(np.zeros((1, width), dtype=np.uint8), group)
        for multiples in spanning_parts(given.rows, group):
            result += cls._from_codes(multiples, group)
        return result._named(call("Generator.span", given._codes, over=group))

    def shifted(self, other: Generator) -> Generator:
        """V + W: a copy of V for each row of W, so that (P + V) + W = P + (V + W)."""
        if not isinstance(other, Generator):
            raise InvalidTypeError(f"only a Generator adds to a Generator, not {shown(other)}")
        require_same_group(self.over, other.over, "add these generators")
        (n_rows, width), (n_copies, other_width) = self.shape, other.shape
        if width != other_width:
            raise InvalidValueError(f"cannot add generators of widths {width} and {other_width}")
        return self._summed(other._codes[:, None], self._codes, (n_rows * n_copies, width))

    def __add__(self, other: Generator) -> Generator:
        return with_turn_for_others(self, other, "__radd__", self.shifted)


@attrs.frozen(init=False, eq=False, repr=False, getstate_setstate=False)
class Array(ElementTable):
    """H: a p × q array of group elements, for `H @ P`. Rows are runs.

    Examples:
        >>> from designalgebra import GF
        >>> H = Array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]], over=GF(2))
        >>> H.strength, H.T.shape, H.columns([0, 2]).rows.tolist()
        (2, (3, 4), [[0, 0], [0, 1], [1, 1], [1, 0]])
    """

    _letter: ClassVar[str] = "H"

    @cached_property
    def strength(self) -> int:
        """The largest t such that every t columns show all combinations equally often."""
        known = next(t for t in (2, 1, 0) if t <= self.shape[1] and self.has_strength(t))
        if known < 2:
            return known
        return strength(self._codes, self._pairs.table.level_counts, at_least=2)

    def has_strength(self, t: int) -> bool:
        """Whether every t columns (all, if fewer) show all combinations equally often."""
        t = integer(t, "the strength", least=0)
        if min(t, self.shape[1]) >= 2 and self.shape[0] % self.over.order**2:
            return False
        if t > 2:
            return has_strength(self._codes, self._pairs.table.level_counts, t)
        return t == 0 or (bool(self._pairs.uniform.all()) and (t == 1 or self._pairs.independent))

    @property
    def T(self) -> Array:
        """The transpose: the array over the same group whose rows are the columns of this one."""
        return self._from_codes(self._codes.T, self.over)._derived(self, "T")

    def columns(self, indices: Sequence[int]) -> Array:
        """The array of these columns, counted from 0, in this order. Repeats are allowed."""
        chosen = [integer(index, "a column") for index in as_list(indices, "the columns")]
        if not chosen:
            raise InvalidValueError("the array would be empty: no columns were chosen")
        for index in chosen:
            require_index(index, self.shape[1], "column")
        within_cells(self.shape[0], len(chosen), "array entries")
        array = self._from_codes(self._codes.take(chosen, axis=1), self.over)
        return array._derived(self, "columns", chosen)

    def kronecker_sum(self, other: Array) -> Array:
        """The array with the block h_ij + `other` in the place of each entry h_ij."""
        if not isinstance(other, Array):
            raise InvalidTypeError(f"a Kronecker sum needs an Array, not {shown(other)}")
        require_same_group(self.over, other.over, "form this Kronecker sum")
        shape = self.shape[0] * other.shape[0], self.shape[1] * other.shape[1]
        array = self._summed(self._codes[:, None, :, None], other._codes[:, None, :], shape)
        return array._derived(self, "kronecker_sum", other._syntax)

    def as_generator(self, width: int) -> Generator:
        """W_H: each entry repeated `width` times, so that H @ P is P ** q + W_H."""
        width = integer(width, "the width", least=1)
        within_cells(self.shape[0], self.shape[1] * width, "generator entries")
        generator = Generator._from_codes(np.repeat(self._codes, width, axis=1), self.over)
        return generator._derived(self, "as_generator", width)


def require_index(index: int, length: int, what: str) -> None:
    """Refuse a position that is not one of `length`. Negative ones count from the end."""
    if not -length <= index < length:
        raise OutOfRangeError(
            f"{what} {index} is out of range: there are {length:,}, counted from 0"
        )
