"""The leaf of an expression: runs that were given one by one."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Final, overload

import attrs
import numpy as np

from designalgebra._checks import counted, listed, shown, within_cells
from designalgebra._errors import InvalidTypeError, InvalidValueError, UnknownNameError
from designalgebra._ndarrays import Codes, Ints, code_type
from designalgebra.algebra._groups import LevelGroup, as_group, require_own_field
from designalgebra.algebra._labels import (
    BLOCK,
    INFINITY,
    Label,
    as_label,
    as_list,
    as_names,
    encode,
    natural_order,
    require_distinct,
)
from designalgebra.algebra._node import Levels, Moment, Node, Shape
from designalgebra.algebra._rows import element_codes, group_of
from designalgebra.algebra._syntax import Syntax, call, method
from designalgebra.information._table import CodedTable

DEFAULT_BLOCK_NAME: Final = "block"


@attrs.frozen(eq=False)
class Decoded(Sequence[Label]):
    """A column's labels, looked up only as they are read."""

    codes: Codes
    labels: Sequence[Label]

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[Label]:
        return (self.labels[code] for code in self.codes)

    @overload
    def __getitem__(self, index: int) -> Label: ...
    @overload
    def __getitem__(self, index: slice) -> Decoded: ...
    def __getitem__(self, index: int | slice) -> Label | Decoded:
        if isinstance(index, slice):
            return Decoded(self.codes[index], self.labels)
        return self.labels[int(self.codes[index])]


@attrs.frozen(eq=False)
class Blocking:
    """A block for each run, numbered in order of first appearance, and what they are called."""

    codes: Ints
    labels: tuple[Label, ...]
    name: str

    @classmethod
    def of(cls, labels: object, n_runs: int, name: object) -> Blocking:
        """From a user's label for each run."""
        if isinstance(labels, Iterator):
            # It may have no end, as itertools.cycle has none.
            labels = list(itertools.islice(labels, n_runs + 1))
            if len(labels) > n_runs:
                raise InvalidValueError(f"blocks has more labels than the {counted(n_runs, 'run')}")
        codes, distinct = encode(labels, "blocks")
        if len(codes) != n_runs:
            raise InvalidValueError(
                f"blocks has {counted(len(codes), 'label')} for {counted(n_runs, 'run')}"
            )
        return cls(codes, distinct, as_names([name])[0])

    def keywords(self) -> dict[str, object]:
        """The arguments that give this blocking back."""
        named = {} if self.name == DEFAULT_BLOCK_NAME else {"block_name": self.name}
        return {"blocks": Decoded(self.codes, self.labels), **named}


@attrs.frozen(eq=False)
class HoldsBlocking(Node):
    """A node that holds its blocking, or that has none."""

    blocking: Blocking | None

    def block_codes(self, runs: Ints) -> Ints:
        return np.zeros_like(runs) if self.blocking is None else self.blocking.codes[runs]

    def block_sizes(self) -> Ints:
        if self.blocking is None:
            return np.array([self.shape.n_runs])
        return np.bincount(self.blocking.codes)

    def block_size_counts(self) -> Mapping[int, int]:
        return Counter(self.block_sizes().tolist())

    def block_labels(self) -> Sequence[Label]:
        return (1,) if self.blocking is None else self.blocking.labels

    def block_name(self) -> str:
        return DEFAULT_BLOCK_NAME if self.blocking is None else self.blocking.name


@attrs.frozen(eq=False)
class Literal(HoldsBlocking):
    """A table of runs."""

    codes: Codes
    given_names: tuple[str, ...]
    given_levels: Levels

    @classmethod
    def of(
        cls,
        codes: Codes,
        names: tuple[str, ...],
        levels: Levels,
        blocking: Blocking | None,
        group: LevelGroup | None,
    ) -> Literal:
        """From parts that are already checked. The codes are taken without a copy."""
        shape = Shape(len(codes), len(names), len(blocking.labels) if blocking else 0, group)
        return cls(shape, (), blocking, codes, names, levels)

    def syntax(self) -> Syntax:
        group = self.shape.group
        keywords: dict[str, object] = {} if group is None else {"over": group._syntax}
        keywords |= self.blocking.keywords() if self.blocking else {}
        levels = dict(zip(self.names, self.levels, strict=True))
        relabelling: dict[str, tuple[Label, ...]] = {}
        if group is not None:
            for name, own in levels.items():
                levels[name] = group_levels(group, infinity=len(own) > group.order)
                relabelling |= {} if own == levels[name] else {name: own}
        if group is not None and self.levels.counts.max() == group.order:
            keywords |= {} if self.names == default_names(len(levels)) else {"factors": self.names}
            table = call("Plan.from_runs", self.codes, **keywords)
        else:
            columns = {
                name: Decoded(self.codes[:, f], levels[name]) for f, name in enumerate(levels)
            }
            table = call("Plan.from_columns", columns, **keywords, levels=levels)
        return method(table, "relabel", relabelling) if relabelling else table

    def _names(self) -> tuple[str, ...]:
        return self.given_names

    def _levels(self) -> Levels:
        return self.given_levels

    def cells(self, runs: Ints, factors: Ints) -> Codes:
        if len(runs) * self.shape.n_factors <= len(factors) * self.shape.n_runs:
            return self.codes.take(runs, axis=0).take(factors, axis=1)
        return self.codes.take(factors, axis=1).take(runs, axis=0)

    def columns(self, factors: Ints) -> Codes:
        if np.array_equal(factors, self.every_factor):
            return self.codes
        within_cells(self.shape.n_runs, len(factors), "runs")
        return self.codes.take(factors, axis=1)

    @cached_property
    def _whole_table(self) -> CodedTable:
        return Node.table(self, self.every_factor, Moment.BLOCK)

    def table(self, factors: Ints, moment: Moment) -> CodedTable:
        # Orthogonality and the C-matrices then share one Gram matrix.
        is_usual = moment is self._resolved(Moment.BLOCK) or moment is Moment.BLOCK
        if is_usual and np.array_equal(factors, self.every_factor):
            return self._whole_table
        return Node.table(self, factors, moment)


def default_names(n_factors: int) -> tuple[str, ...]:
    """A1, A2, …, as in the paper's tables."""
    return tuple(f"A{number}" for number in range(1, n_factors + 1))


def group_levels(group: LevelGroup, *, infinity: bool) -> tuple[Label, ...]:
    """The levels of a factor over a group."""
    return (*range(group.order), *([INFINITY] * infinity))


def from_runs(
    rows: object, over: object, blocks: object, factors: object, block_name: object
) -> Literal:
    """The leaf for `Plan.from_runs`."""
    group = group_of(rows, over, "the plan")
    codes = element_codes(rows, group, "the plan", infinity=True)
    n_runs, n_factors = codes.shape
    names = default_names(n_factors) if factors is None else as_names(factors)
    if len(names) != n_factors:
        raise InvalidValueError(
            f"factors has {counted(len(names), 'name')} for {counted(n_factors, 'column')}"
        )
    kinds = (codes.max(axis=0) == group.order).astype(np.int64)
    levels = Levels(kinds, tuple(group_levels(group, infinity=flag) for flag in (False, True)))
    blocking = None if blocks is None else Blocking.of(blocks, n_runs, block_name)
    return Literal.of(codes, names, levels, blocking, group)


def from_columns(
    mapping: object, blocks: object, over: object, levels: object, block_name: object
) -> Literal:
    """The leaf for `Plan.from_columns`."""
    columns = as_mapping(mapping, "the columns")
    declared = {} if levels is None else as_mapping(levels, "levels")
    names = as_names(list(columns))
    if not names:
        raise InvalidValueError("the plan is empty: it has no factors")
    for name in declared:
        if name not in columns:
            raise unknown_factor(name, names)
    group = None if over is None else as_group(over)
    each = (_column(name, columns[name], declared.get(name), group) for name in names)
    coded = [next(each)]
    n_runs = len(coded[0][0])
    within_cells(n_runs, len(names), "runs")
    coded += each
    for name, (codes, _) in zip(names, coded, strict=True):
        if len(codes) != n_runs:
            raise InvalidValueError(
                f"the columns are ragged: {name!r} has {counted(len(codes), 'run')} "
                f"and {names[0]!r} has {n_runs}"
            )
    if n_runs == 0:
        raise InvalidValueError("the plan is empty: it has no runs")
    table = np.stack([codes for codes, _ in coded], axis=1)
    blocking = None if blocks is None else Blocking.of(blocks, n_runs, block_name)
    return Literal.of(table, names, Levels.of([labels for _, labels in coded]), blocking, group)


def _column(
    name: str, values: object, declared: object, group: LevelGroup | None
) -> tuple[Codes, tuple[Label, ...]]:
    where = f"factor {name!r}"
    if group is not None:
        require_own_field(values if isinstance(values, list | tuple) else [values], group, where)
    codes, seen = encode(values, where)
    if declared is not None:
        labels = as_levels(declared, where)
        if group is not None:
            labels = _over_group(labels, group, where)
    elif group is not None:
        labels = group_levels(group, infinity=INFINITY in seen)
    else:
        labels = tuple(sorted(seen, key=natural_order))
    code_of = {label: code for code, label in enumerate(labels)}
    for label in seen:
        if label not in code_of:
            allowed = str(group) if declared is None else f"its declared levels {listed(labels)}"
            raise InvalidValueError(f"the level {shown(label)} of {where} is outside {allowed}")
    recoding = np.array([code_of[label] for label in seen], dtype=code_type(len(labels)))
    return recoding[codes], labels


def _over_group(labels: tuple[Label, ...], group: LevelGroup, where: str) -> tuple[Label, ...]:
    """Elements keep their own codes; other labels stand for 0, 1, … and then ∞, in order."""
    elements = group_levels(group, infinity=INFINITY in labels)
    if set(labels) == set(elements):
        return elements
    is_numbered = all(isinstance(label, int) for label in labels)
    fits = len(labels) == group.order or (len(labels) == group.order + 1 and not is_numbered)
    if not fits or INFINITY in labels[: group.order]:
        raise InvalidValueError(
            f"{where} declares the levels {listed(labels)}, but over {group} it needs "
            f"{group.order}, and may then have INFINITY"
        )
    return labels


def as_levels(declared: object, where: str) -> tuple[Label, ...]:
    """A user's list of distinct level labels."""
    labels = tuple(as_label(item, where) for item in as_list(declared, f"the levels of {where}"))
    require_distinct(labels, f"in {where}, the level")
    return labels


def as_mapping(mapping: object, what: str) -> Mapping[object, object]:
    """A user's mapping from factor names."""
    if not isinstance(mapping, Mapping):
        raise InvalidTypeError(f"{what} must be a mapping from factor names, not {shown(mapping)}")
    return mapping


def unknown_factor(name: object, names: Sequence[str]) -> UnknownNameError:
    """The error for a name that is not a treatment factor."""
    if name is BLOCK:
        return UnknownNameError(f"BLOCK is not a treatment factor; the plan has {listed(names)}")
    return UnknownNameError(f"unknown factor {shown(name)}; the plan has {listed(names)}")
