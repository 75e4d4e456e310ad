"""The leaf of an expression: runs that were given one by one."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import within_cells
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax, call, method
from designalgebra.algebra._node import Node
from designalgebra.algebra._operators.blocks import with_listed_units
from designalgebra.algebra._runs import Shape
from designalgebra.groups._api import LevelGroup
from designalgebra.information._api import Adjustment, Counted, table_on
from designalgebra.model._api import (
    INFINITY,
    Blocks,
    Decoded,
    FactorLevels,
    Label,
    ListedBlocks,
    Still,
    Units,
    default_names,
    no_blocks,
)


@attrs.frozen(eq=False, repr=False)
class Literal(Node):
    """A table of runs, from parts that are already checked. The codes are taken without a copy."""

    codes: Codes
    _given_names: tuple[str, ...]
    _given_levels: FactorLevels
    _listed: Blocks | None
    _group: LevelGroup | None

    @cached_property
    def operands(self) -> tuple[Node, ...]:
        return ()

    def _shape(self) -> Shape:
        return Shape(len(self.codes), len(self._given_names), self._group)

    @property
    def _syntax(self) -> Syntax:
        group = self.shape.group
        keywords: dict[str, object] = {} if group is None else {"over": group}
        keywords |= self._listed.keywords() if isinstance(self._listed, ListedBlocks) else {}
        levels = dict(zip(self.names, self.levels, strict=True))
        fixed = [name for name, own in levels.items() if group and isinstance(own, Still)]
        keywords |= {"fixed": fixed} if fixed else {}
        relabelling: dict[str, tuple[Label, ...]] = {}
        if group is not None:
            for name, own in ((n, own) for n, own in levels.items() if n not in fixed):
                levels[name] = group_levels(group, infinity=len(own) > group.n_levels)
                relabelling |= {} if own == levels[name] else {name: own}
        if group is not None and self.levels.counts.max() == group.n_levels and not fixed:
            keywords |= {} if self.names == default_names(len(levels)) else {"factors": self.names}
            table = call("Plan.from_runs", self.codes, **keywords)
        else:
            columns = {
                name: Decoded(self.codes[:, f], levels[name]) for f, name in enumerate(levels)
            }
            table = call("Plan.from_columns", columns, **keywords, levels=levels)
        table = method(table, "relabel", relabelling) if relabelling else table
        return with_listed_units(table, self._listed) if isinstance(self._listed, Units) else table

    def _names(self) -> tuple[str, ...]:
        return self._given_names

    def _levels(self) -> FactorLevels:
        return self._given_levels

    def _blocks(self) -> Blocks:
        return self._listed or no_blocks(self.n_runs)

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        if len(runs) * self.shape.n_factors <= len(factors) * self.shape.n_runs:
            return self.codes.take(runs, axis=0).take(factors, axis=1)
        return self.codes.take(factors, axis=1).take(runs, axis=0)

    def columns(self, factors: Ints) -> Codes:
        if np.array_equal(factors, self.every_factor):
            return self.codes
        within_cells(self.shape.n_runs, len(factors), "runs")
        return self.codes.take(factors, axis=1)

    @cached_property
    def _counted(self) -> Counted:
        units = [term.codes() for term in self.blocks.spanning]
        return Counted(table_on(units, self.codes, self.level_counts))

    def _answered_by(self, adjustment: Adjustment) -> Counted:
        return self._counted


def group_levels(group: LevelGroup, *, infinity: bool) -> tuple[Label, ...]:
    """The levels of a factor over a group."""
    return (*range(group.n_levels), *([INFINITY] * infinity))
