"""Read-only tables indexed by factor, whose entries are computed when first asked for."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np

from designalgebra._checks import listed, shown, within_cells
from designalgebra._errors import InvalidTypeError, UnknownNameError
from designalgebra._ndarrays import Ints, read_only, wide
from designalgebra.algebra._factor_nodes import position_of
from designalgebra.algebra._labels import BLOCK, Factor
from designalgebra.algebra._literal import unknown_factor
from designalgebra.algebra._node import Moment, Node

_Value = TypeVar("_Value")


@attrs.frozen(eq=False, repr=False)
class ByFactor(Mapping[str, _Value]):
    """A mapping from the treatment factors. Where it makes sense, `BLOCK` is also answered.

    Examples:
        >>> from designalgebra import BLOCK, families
        >>> levels = families.three_level_potb().levels
        >>> list(levels), levels["A1"], levels[BLOCK]
        (['A1', 'A2', 'A3'], (0, 1, 2), (1, 2, 3))
    """

    _node: Node
    _compute: Callable[[Factor], _Value]

    @cached_property
    def _known(self) -> dict[Factor, _Value]:
        # Not a field, so that it stays out of pickles, which would make its arrays writable.
        return {}

    def __getitem__(self, factor: Factor) -> _Value:
        position_or_block(self._node, factor)
        if factor not in self._known:
            # Threads that race both compute, and both get the first answer stored.
            return self._known.setdefault(factor, self._compute(factor))
        return self._known[factor]

    def __contains__(self, factor: object) -> bool:
        return isinstance(factor, str) and factor in self._node.positions

    def __iter__(self) -> Iterator[str]:
        return iter(self._node.names)

    def __len__(self) -> int:
        return self._node.shape.n_factors

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(
            np.array_equal(value, other[name])
            if isinstance(value, np.ndarray)
            else value == other[name]
            for name, value in self.items()
        )

    def __repr__(self) -> str:
        if len(self) > 16:
            return f"<ByFactor {listed(self._node.names)}>"
        return repr(dict(self))


@attrs.frozen(eq=False, repr=False)
class Incidence:
    """N_AB = X_A′X_B for any two factors. Either may be `BLOCK`.

    Examples:
        >>> from designalgebra import BLOCK, families
        >>> families.three_level_potb().incidence["A1", BLOCK].tolist()
        [[2, 2, 0], [1, 1, 1], [1, 1, 1]]
    """

    _node: Node

    @cached_property
    def _known(self) -> dict[tuple[int | None, int | None], Ints]:
        return {}

    def __getitem__(self, pair: tuple[Factor, Factor]) -> Ints:
        left, right = (position_or_block(self._node, factor) for factor in as_pair(pair))
        if (left, right) not in self._known:
            return self._known.setdefault((left, right), read_only(self._count(left, right)))
        return self._known[left, right]

    def _count(self, left: int | None, right: int | None) -> Ints:
        node = self._node
        if left is not None and right is not None:
            return wide(node.pair_matrix(left, right, Moment.COUNT).numerators)
        height, width = (n_levels(node, position) for position in (left, right))
        within_cells(height, width, "incidences")
        cells = column(node, left) * width + column(node, right)
        return np.bincount(cells, minlength=height * width).reshape(height, width)

    def __repr__(self) -> str:
        return f"<Incidence of {listed(self._node.names)} and BLOCK>"


def position_or_block(node: Node, factor: object) -> int | None:
    """Where a treatment factor stands, and `None` for `BLOCK`."""
    if factor is BLOCK:
        return None
    if isinstance(factor, str) and factor not in node.positions and factor == node.block_name():
        raise UnknownNameError(f"{unknown_factor(factor, node.names)}; write BLOCK for the block")
    return position_of(node, factor)


def n_levels(node: Node, position: int | None) -> int:
    """A factor's number of levels; `None` is the block."""
    return max(1, node.shape.n_blocks) if position is None else len(node.levels[position])


def column(node: Node, position: int | None) -> Ints:
    """A factor's code in every run; `None` is the block."""
    if position is None:
        return node.all_block_codes()
    return wide(node.columns(np.array([position]))[:, 0])


def as_pair(pair: object) -> tuple[object, object]:
    """The two factors of an index [A, B]."""
    if not isinstance(pair, tuple) or len(pair) != 2:
        raise InvalidTypeError(f"expected two factors, as in [A, B], not {shown(pair)}")
    return pair[0], pair[1]
