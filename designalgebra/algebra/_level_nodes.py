"""Operators that keep the runs and factors, and send each level to another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import counted, listed, shown
from designalgebra._errors import InvalidValueError, UnknownNameError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._factor_nodes import position_of
from designalgebra.algebra._groups import LevelGroup
from designalgebra.algebra._labels import INFINITY, Label, as_label, as_list
from designalgebra.algebra._literal import as_mapping, group_levels
from designalgebra.algebra._node import LawNode, Levels, Moment, Node
from designalgebra.algebra._syntax import Syntax, method
from designalgebra.information._pairs import PairMatrices, Pairs, combinations, groups
from designalgebra.information._rational import Rational, holding


@attrs.frozen(eq=False)
class Recoded(LawNode):
    """The base with other level sets. A level keeps its label unless `images` says otherwise."""

    new_levels: Levels
    images: dict[str, tuple[Label, ...]]
    """For some factors, the new label of each old level."""

    def _levels(self) -> Levels:
        return self.new_levels

    def block_labels(self) -> Sequence[Label]:
        return self.base.block_labels()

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

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        kinds, recodings = self._recodings
        codes = self.base.cells(runs, factors).astype(np.int64)
        for alike in groups(kinds[factors]):
            codes[:, alike] = recodings[kinds[factors[alike[0]]]][codes[:, alike]]
        return codes

    def _by_law(self, left: Ints, right: Ints, moment: Moment) -> PairMatrices:
        kinds, recodings = self._recodings
        result = np.zeros(len(left), dtype=np.int64)
        stacks: list[Rational] = []
        for alike in groups(combinations(kinds[left], kinds[right])[2]):
            given = self.base.pair_matrices(left[alike], right[alike], moment)
            pair = [left[alike[0]], right[alike[0]]]
            rows, columns = (recodings[kind] for kind in kinds[pair])
            entries = holding(
                given.distinct.numerators, self.shape.n_runs * given.distinct.denominator
            )
            summed = np.zeros((len(entries), *self.levels.counts[pair]), dtype=entries.dtype)
            np.add.at(summed, np.ix_(np.arange(len(entries)), rows, columns), entries)
            result[alike] = given.kinds + sum(len(stack.numerators) for stack in stacks)
            stacks.append(Rational(summed, given.distinct.denominator))
        numerators = np.concatenate([stack.numerators for stack in stacks])
        return PairMatrices.merged(result, Rational(numerators, stacks[0].denominator))

    def _suspects(self, moment: Moment) -> Iterator[Pairs]:
        return self.base.coupled_batches(moment)


def with_levels(node: Node, levels: Levels) -> Node:
    """The same plan, coded by level sets that include its own."""
    own, wanted, _ = combinations(node.levels.kinds, levels.kinds)
    same = all(node.levels.labels[a] == levels.labels[b] for a, b in zip(own, wanted, strict=True))
    return node if same else Recoded(node.shape, (node,), levels, {})


@attrs.frozen(eq=False)
class Relabelled(Recoded):
    """`P.relabel(…)`."""

    @classmethod
    def of(cls, base: Node, changes: object) -> Relabelled:
        images, each = {}, list(base.levels)
        for name, change in as_mapping(changes, "the new labels").items():
            position = position_of(base, name)
            image = images[base.names[position]] = _image(
                each[position], change, f"factor {name!r}"
            )
            each[position] = _levels_after(each[position], image, base.shape.group)
        merges = any(len(set(image)) < len(image) for image in images.values())
        group = base.shape.group
        # Shifts would move an element that is called ∞.
        misplaces_infinity = group is not None and any(
            INFINITY in each[base.positions[name]][: group.order] for name in images
        )
        shape = attrs.evolve(base.shape, group=None) if merges or misplaces_infinity else base.shape
        return cls(shape, (base,), Levels.of(each), images)

    def syntax(self) -> Syntax:
        return method(self.base.syntax(), "relabel", self.images)


def _levels_after(
    old: tuple[Label, ...], image: tuple[Label, ...], group: LevelGroup | None
) -> tuple[Label, ...]:
    """A permutation keeps the order of the levels, and a group's elements keep their own codes."""
    elements = () if group is None else group_levels(group, infinity=len(old) > group.order)
    # Python holds 1, 1.0 and True to be equal, and the new label is the one to keep.
    as_given = {label: label for label in image}
    settled = (order for order in (old, elements) if set(order) == set(image))
    return tuple(as_given[label] for label in next(settled, tuple(as_given)))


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
