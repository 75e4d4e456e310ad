"""Only the runs that have some labels. Their number and counts follow from the base's cells."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import as_list, listed, shown, within_cells
from designalgebra._errors import InvalidValueError, UnknownNameError
from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra._syntax import Syntax, method
from designalgebra.algebra._node import Derived, operator
from designalgebra.algebra._runs import Shape
from designalgebra.information._api import Adjustment, ByLaw, Exact, PairMatrices, Rational, batches
from designalgebra.model._api import (
    BLOCK,
    Blocks,
    FactorLevels,
    Still,
    Tied,
    as_label,
    as_mapping,
    natural_order,
    no_blocks,
    regrouped,
    require_one_block_factor,
)

_SOON_SCANNED: Final = 2**20
_MOST_CELLS_BY_LAW: Final = 4096


def plain_labels(given: object) -> tuple[tuple[object, ...], ...]:
    """A user's mapping as the node holds it: pairs of a name, `None` for the block, and labels."""
    pairs = []
    for name, labels in as_mapping(given, "the labels to keep").items():
        if isinstance(labels, set | frozenset):
            labels = sorted((as_label(label, "where") for label in labels), key=natural_order)
        is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
        items = [labels] if is_one else as_list(labels, "the labels to keep")
        pairs.append((None if name is BLOCK else name, tuple(as_label(i, "where") for i in items)))
    return tuple(pairs)


@operator("where")
@attrs.frozen(eq=False, repr=False)
class Filtered(ByLaw, Derived):
    labels: tuple[tuple[object, ...], ...]

    @cached_property
    def _given(self) -> dict[object, list[object]]:
        pairs = [as_list(pair, "a condition") for pair in as_list(self.labels, "the conditions")]
        if not pairs or any(
            len(pair) != 2 or not isinstance(pair[0], str | None) for pair in pairs
        ):
            raise InvalidValueError("where needs a factor or BLOCK, with the labels to keep")
        return {BLOCK if name is None else name: as_list(own, "the labels") for name, own in pairs}

    @property
    def _syntax(self) -> Syntax:
        return method(self.base, "where", self._given)

    @cached_property
    def _conditions(self) -> dict[int | Blocks, Bools]:
        """For each factor or unit column, which of its labels are wanted."""
        base, conditions = self.base, dict[int | Blocks, Bools]()
        named = {own.name: own for own in (*base.blocks.terms, *base.blocks.columns)}
        if BLOCK in self._given:
            require_one_block_factor(base.blocks, "choose runs by BLOCK")
        for name, wanted in self._given.items():
            column = base.blocks if name is BLOCK else named.get(str(name))
            key = base.position_of(name) if column is None or name in base.positions else column
            labels = base.levels[key] if isinstance(key, int) else key.labels
            within_cells(len(labels), 1, "labels")
            code_of = {label: code for code, label in enumerate(labels)}
            conditions[key] = np.zeros(len(labels), dtype=np.bool_)
            for label in (as_label(item, "where") for item in wanted):
                if label not in code_of:
                    raise UnknownNameError(
                        f"{name} has no label {shown(label)}, only {listed(labels)}"
                    )
                conditions[key][code_of[label]] = True
        return conditions

    def _has_law(self, adjustment: Adjustment) -> bool:
        """What is left of each block is not known, so the law is for plans without any."""
        base, keys = self.base, self._conditions
        if base.has_blocks or base.n_runs <= _SOON_SCANNED or not all(type(k) is int for k in keys):
            return False
        n_cells = math.prod(map(len, keys.values())) * int(base.level_counts.max()) ** 2
        return n_cells <= _MOST_CELLS_BY_LAW

    def _counts(self, *factors: int) -> Exact:
        """How many of the kept runs have each combination of the base's levels."""
        keys = [key for key in self._conditions if isinstance(key, int)]
        term = tuple(dict.fromkeys([*keys, *factors]))
        given = self.base.cell_products((term,), Adjustment.NONE)
        levels = np.indices(self.base.level_counts[list(term)].tolist()).reshape(len(term), -1)
        is_kept = np.all([self._conditions[key][levels[term.index(key)]] for key in keys], axis=0)
        counts = np.zeros(self.base.level_counts[list(factors)], dtype=np.int64)
        each = (given.numerators.diagonal() // given.denominator).astype(np.int64)
        np.add.at(counts, tuple(levels[term.index(f)] for f in factors), each * is_kept)
        return counts

    @cached_property
    def _kept(self) -> Ints:
        base, found = self.base, []
        within_cells(base.n_runs, len(self._conditions), "runs, to choose among them,")
        for runs in (np.arange(part.start, part.stop) for part in batches(base.n_runs, 4)):
            for key, is_wanted in self._conditions.items():
                if len(runs):
                    codes = (
                        key.of(runs)
                        if isinstance(key, Blocks)
                        else base.cells(runs, np.array([key]))[:, 0]
                    )
                    runs = runs[is_wanted[codes]]
            found.append(runs)
        return np.concatenate(found)

    @cached_property
    def _occurring(self) -> list[Bools]:
        """For each factor, which of the base's levels the kept runs have."""
        base = self.base
        if self._has_law(Adjustment.NONE):
            return [np.asarray(self._counts(factor) > 0) for factor in base.every_factor.tolist()]
        first = np.cumsum(base.level_counts) - base.level_counts
        is_seen, start = np.zeros(base.level_counts.sum(), dtype=np.bool_), 0
        # The first few runs usually have every level of most factors.
        while start < len(self._kept) and len(
            open_ := np.flatnonzero(~np.logical_and.reduceat(is_seen, first))
        ):
            runs = self._kept[start : start + max(64, min(start, 2**21 // len(open_)))]
            is_seen[first[open_] + base.cells(runs, open_)] = True
            start += len(runs)
        return np.split(is_seen, first[1:])

    def _shape(self) -> Shape:
        is_by_law = self._has_law(Adjustment.NONE)
        if not (n_runs := int(self._counts(0).sum()) if is_by_law else len(self._kept)):
            raise InvalidValueError("the plan would be empty: no run has these labels")
        group = None if self.levels.is_still.all() else self.base.shape.group
        return Shape(n_runs, self.base.shape.n_factors, group)

    def _names(self) -> tuple[str, ...]:
        return self.base.names

    def _levels(self) -> FactorLevels:
        group, each = self.base.shape.group, []
        for labels, occurs in zip(self.base.levels, self._occurring, strict=True):
            if not occurs.all():
                is_whole = group is not None and occurs[: group.n_levels].all()
                kind = type(labels) if isinstance(labels, Still) or is_whole else Tied
                labels = kind(label for label, flag in zip(labels, occurs, strict=True) if flag)
            each.append(labels)
        return FactorLevels.of(each)

    def _blocks(self) -> Blocks:
        if not self.base.has_blocks:
            return no_blocks(self.n_runs)
        return regrouped(self.base.blocks.taken(self._kept))

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        codes = np.array(self.base.cells(self._kept[runs], factors))
        for place in np.flatnonzero(self.level_counts[factors] < self.base.level_counts[factors]):
            codes[:, place] = (np.cumsum(self._occurring[factors[place]]) - 1)[codes[:, place]]
        return codes

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        stack = [
            self._counts(a, b)[np.ix_(self._occurring[a], self._occurring[b])]
            for a, b in zip(left.tolist(), right.tolist(), strict=True)
        ]
        return PairMatrices.merged(np.arange(len(left)), Rational(np.array(stack)))
