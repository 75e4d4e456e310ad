"""Each block's orbit once. A block that t elements leave alone adds 1/t of what it adds to ⊕."""

from __future__ import annotations

from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators.copies import Oplus
from designalgebra.algebra._operators.literal import Literal
from designalgebra.algebra._operators.movable import group_to_move
from designalgebra.algebra._runs import Shape
from designalgebra.information._api import (
    Adjustment,
    ByLaw,
    CrossProducts,
    PairMatrices,
    Rational,
    batches,
    distinct_rows,
    groups,
)
from designalgebra.model._api import Blocks, ListedBlocks, Units, by_first_appearance, no_blocks

_MOST_CELLS: Final = 2**27
"""Of the plan ⊕ its group, which are all looked at to find the short orbits."""


@operator("develop")
@attrs.frozen(eq=False, repr=False)
class Developed(ByLaw, Derived):
    @cached_property
    def _whole(self) -> Oplus:
        return Oplus(self.base, group_to_move(self.base, "develop the plan"))

    @cached_property
    def _is_new(self) -> Bools:
        """For each element and each block, whether no earlier element gives the same image."""
        base, order = self.base, self._whole.group.order
        n_factors = base.shape.n_factors
        within_limit(self._whole.n_runs * n_factors, _MOST_CELLS, "developing the plan", "cells")
        is_new = np.zeros((order, base.n_blocks), dtype=np.bool_)
        codes = base.blocks.codes()
        for alike in groups(base.blocks.sizes[codes]):
            size = int(base.blocks.sizes[codes[alike[0]]])
            blocks = alike[np.argsort(codes[alike], kind="stable")].reshape(-1, size)
            for some in (blocks[part] for part in batches(len(blocks), order * size * n_factors)):
                runs = np.arange(order)[:, None, None] * base.n_runs + some
                cells = self._whole.cells(runs.ravel(), base.every_factor)
                kinds = distinct_rows(cells)[1] if n_factors > 1 else cells
                owners = np.broadcast_to(codes[some[:, :1]], (order, len(some), 1))
                images = np.concatenate([owners, np.sort(kinds.reshape(runs.shape))], axis=2)
                first = distinct_rows(images.reshape(-1, size + 1))[0]
                is_new[first // len(some), owners.ravel()[first]] = True
        return is_new

    @cached_property
    def _kept(self) -> Ints:
        return np.flatnonzero(self._is_new[:, self.base.blocks.codes()])

    def _shape(self) -> Shape:
        if isinstance(self.base.blocks, Units) and not self._is_new.all():
            raise InvalidValueError(
                "cannot develop short orbits within other units; give the plan plain blocks, "
                "derive the other unit columns as factors, and make them units afterwards"
            )
        n_runs = int(self._is_new.sum(axis=0) @ self.base.blocks.sizes)
        return attrs.evolve(self.base.shape, n_runs=n_runs)

    @property
    def _is_whole(self) -> bool:
        return self.n_runs == self._whole.n_runs

    def _blocks(self) -> Blocks:
        if self._is_whole or not self.base.has_blocks:
            return self._whole.blocks if self._is_whole else no_blocks(self.n_runs)
        codes, used = by_first_appearance(self._whole.blocks.of(self._kept))
        return ListedBlocks(self.n_runs, self.base.blocks.name, codes, (*range(1, len(used) + 1),))

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return self._whole.cells(runs if self._is_whole else self._kept[runs], factors)

    def _answered_by(self, adjustment: Adjustment) -> CrossProducts | None:
        return self._whole if self._is_whole else None

    def _has_law(self, adjustment: Adjustment) -> bool:
        return self.is_worth_a_law

    @cached_property
    def _by_repeats(self) -> list[tuple[int, Node]]:
        """For each t, ⊕ of the blocks that it would repeat t times."""
        base, group, parts = self.base, self._whole.group, list[tuple[int, Node]]()
        repeats = group.order // self._is_new.sum(axis=0)[base.blocks.codes()]
        for runs in groups(repeats):
            codes, blocks = base.cells(runs, base.every_factor), base.blocks.taken(runs)
            some = Literal(codes, base.names, base.levels, blocks or None, base.shape.group)
            parts.append((int(repeats[runs[0]]), Oplus(some, group)))
        return parts

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        shares = []
        for times, part in self._by_repeats:
            own = part.pair_matrices(left, right, adjustment)
            share = Rational.of(own.distinct.numerators, own.distinct.denominator * times)
            shares.append(PairMatrices(own.kinds, share))
        return sum(shares[1:], shares[0])
