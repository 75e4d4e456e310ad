"""Operators that keep the runs and factors, and send each level to another."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import as_list, counted, listed, shown
from designalgebra._errors import InvalidValueError, UnknownNameError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators.literal import group_levels
from designalgebra.algebra._operators.shift_law import cells_moved
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.groups._api import LevelGroup
from designalgebra.information._api import (
    Adjustment,
    ByLaw,
    PairMatrices,
    Pairs,
    Rational,
    combinations,
    groups,
    wide_enough,
)
from designalgebra.model._api import (
    INFINITY,
    Blocks,
    FactorLevels,
    Label,
    Still,
    as_label,
    as_mapping,
)


@attrs.frozen(eq=False, repr=False)
class Recoded(ByLaw, Derived):
    """The base with other level sets. A level keeps its label unless `images` says otherwise."""

    @property
    def images(self) -> Mapping[str, tuple[Label, ...]]:
        """For some factors, the new label of each old level."""
        return {}

    def _shape(self) -> Shape:
        return self.base.shape

    def _blocks(self) -> Blocks:
        return self.base.blocks

    @cached_property
    def _recodings(self) -> tuple[Ints, list[Ints]]:
        """Factor f's new code of each old code is `recodings[kinds[f]]`."""
        kind_of: dict[tuple[int, ...], int] = {}
        alike = combinations(self.base.levels.kinds, self.levels.kinds)[2]
        for name in self.images:
            alike[self.positions[name]] = -1 - self.positions[name]
        kinds = np.zeros_like(alike)
        for factors in groups(alike):
            code_of = {label: code for code, label in enumerate(self.levels[factors[0]])}
            labels = self.images.get(self.names[factors[0]], self.base.levels[factors[0]])
            recoding = tuple(code_of[label] for label in labels)
            kinds[factors] = kind_of.setdefault(recoding, len(kind_of))
        return kinds, [np.array(recoding) for recoding in kind_of]

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        kinds, recodings = self._recodings
        codes = self.base.cells(runs, factors).astype(np.int64)
        for alike in groups(kinds[factors]):
            codes[:, alike] = recodings[kinds[factors[alike[0]]]][codes[:, alike]]
        return codes

    def _by_law(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        (kinds, recodings), pieces = self._recodings, list[tuple[Ints, PairMatrices]]()
        for alike in groups(combinations(kinds[left], kinds[right])[2]):
            given = self.base.pair_matrices(left[alike], right[alike], adjustment)
            pair, denominator = [left[alike[0]], right[alike[0]]], given.distinct.denominator
            rows, columns = (recodings[kind] for kind in kinds[pair])
            entries = wide_enough(given.distinct.numerators, self.n_runs * denominator)
            summed = np.zeros((len(entries), *self.levels.counts[pair]), dtype=entries.dtype)
            np.add.at(summed, np.ix_(np.arange(len(entries)), rows, columns), entries)
            pieces.append((alike, PairMatrices(given.kinds, Rational(summed, denominator))))
        return PairMatrices.gathered(pieces)

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        kinds, recodings = self._recodings
        images = {factor: recodings[kinds[factor]] for term in terms for factor in term}
        return cells_moved(self.base.cell_products(terms, adjustment), self, terms, [(1, images)])

    def _candidate_pairs(self, adjustment: Adjustment) -> Iterator[Pairs]:
        return self.base.nonorthogonal_batches(adjustment)


@attrs.frozen(eq=False, repr=False)
class Widened(Recoded):
    """The same plan, coded by level sets that include its own."""

    wider: FactorLevels

    def _levels(self) -> FactorLevels:
        return self.wider


@operator("relabel")
@attrs.frozen(eq=False, repr=False)
class Relabelled(Recoded):
    _given: Mapping[str, Iterable[object]] = attrs.field(alias="levels")

    @cached_property
    def images(self) -> Mapping[str, tuple[Label, ...]]:
        places = {
            self.base.position_of(name): change
            for name, change in as_mapping(self._given, "the new labels").items()
        }
        names, levels = self.base.names, self.base.levels
        return {
            names[f]: _image(levels[f], new, f"factor {names[f]!r}") for f, new in places.items()
        }

    def __attrs_post_init__(self) -> None:
        # It is written and stored with a label for every level, however it was given.
        object.__setattr__(self, "_given", self.images)
        Node.__attrs_post_init__(self)

    def _shape(self) -> Shape:
        group = self.base.shape.group
        is_still = self.base.levels.is_still
        moved = {n: own for n, own in self.images.items() if not is_still[self.base.positions[n]]}
        merges = any(len(set(image)) < len(image) for image in moved.values())
        # Shifts would move an element that is called ∞.
        misplaces_infinity = group is not None and any(
            INFINITY in self.levels[self.base.positions[name]][: group.n_levels] for name in moved
        )
        return attrs.evolve(self.base.shape, group=None if merges or misplaces_infinity else group)

    def _levels(self) -> FactorLevels:
        each = list(self.base.levels)
        for name, image in self.images.items():
            position = self.base.positions[name]
            each[position] = _levels_after(each[position], image, self.base.shape.group)
        return FactorLevels.of(each)


def _levels_after(
    old: tuple[Label, ...], image: tuple[Label, ...], group: LevelGroup | None
) -> tuple[Label, ...]:
    """A permutation keeps the order of the levels, and a group's elements keep their own codes."""
    elements: tuple[Label, ...] = ()
    if group is not None and not isinstance(old, Still):
        elements = group_levels(group, infinity=len(old) > group.n_levels)
    # Python holds 1, 1.0 and True to be equal, and the new label is the one to keep.
    as_given = {label: label for label in image}
    settled = (order for order in (old, elements) if set(order) == set(image))
    return type(old)(as_given[label] for label in next(settled, tuple(as_given)))


def _image(old: tuple[Label, ...], change: object, where: str) -> tuple[Label, ...]:
    if isinstance(change, Mapping):
        known = set(old)
        for label in change:
            if label not in known:
                raise UnknownNameError(f"{where} has no level {shown(label)}, only {listed(old)}")
        return tuple(as_label(change.get(label, label), where) for label in old)
    image = tuple(as_label(item, where) for item in as_list(change, f"the new labels of {where}"))
    if len(image) != len(old):
        raise InvalidValueError(
            f"{where} has {counted(len(old), 'level')} but got {counted(len(image), 'new label')}"
        )
    return image
