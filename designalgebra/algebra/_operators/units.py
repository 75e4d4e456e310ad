"""The operator that turns columns into nested or crossed units."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import attrs

from designalgebra._checks import shown
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax, method
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators.blocks import BlockedBy, Reblocked
from designalgebra.algebra._operators.factors import Dropped
from designalgebra.algebra._runs import Shape
from designalgebra.information._api import Adjustment, CrossProducts
from designalgebra.model._api import (
    Blocks,
    ListedBlocks,
    Term,
    Units,
    as_mapping,
    as_names,
    no_blocks,
    read_blocks,
    same_span,
    unit_formula,
    units_of,
)


def _one_or_more(names: object) -> tuple[str, ...]:
    return as_names([names] if isinstance(names, str) else names)


@operator("with_units")
@attrs.frozen(eq=False, repr=False)
class WithUnits(Derived):
    """What is adjusted for new units has to be counted. Copies of the result have their law."""

    formula: str
    keep: tuple[str, ...] = attrs.field(converter=_one_or_more)

    @cached_property
    def _terms(self) -> tuple[Term, ...]:
        return _unit_terms(self.base, self.formula, {})

    @cached_property
    def _rest(self) -> Dropped:
        return Dropped(self.base, _given_up(self.base, self._terms, self.keep, {}))

    def _shape(self) -> Shape:
        return self._rest.shape

    @property
    def _syntax(self) -> Syntax:
        kept = {"keep": self.keep} if self.keep else {}
        return method(self.base, "with_units", self.formula, **kept)

    def source(self, factors: Ints) -> Ints:
        return self._rest.source(factors)

    def _names(self) -> tuple[str, ...]:
        return self._rest.names

    def _blocks(self) -> Blocks:
        units = units_of(self._terms, lambda name: _column(self.base, name))
        return units or no_blocks(self.n_runs)

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        return self._rest.cells(runs, factors)

    @cached_property
    def _adjusts_alike(self) -> bool:
        return same_span(self.blocks, self.base.blocks)

    def _answered_by(self, adjustment: Adjustment) -> CrossProducts | None:
        return self._rest if adjustment is not Adjustment.BLOCK or self._adjusts_alike else None


def with_units(base: Node, formula: str, keep: object, labels: object) -> Node:
    """A `WithUnits`, unless plain blocks will do, or some columns are given label by label."""
    listing = {} if labels is None else as_mapping(labels, "labels")
    columns = (read_blocks(own, base.n_runs, name) for name, own in listing.items())
    given = {column.name: column for column in columns}
    terms, kept = _unit_terms(base, formula, given), _one_or_more(keep)
    for name, column in given.items():
        column.require_runs(base.n_runs)
        if not any(name in term for term in terms):
            raise InvalidValueError(f"{shown(name)} has labels, but is not in the formula")
    gone = _given_up(base, terms, kept, given)
    if not given and (len(terms) > 1 or len(terms[0]) > 1):
        if isinstance((node := WithUnits(base, formula, kept)).blocks, Units):
            return node
    elif gone or (not given and not kept and not isinstance(base.blocks, Units)):
        blocked = BlockedBy(base, gone[0]) if gone else base
        if not given and blocked.n_blocks < base.n_runs:
            return blocked
    units = units_of(terms, lambda name: given.get(name) or _column(base, name))
    return Reblocked(Dropped(base, gone) if gone else base, units)


def _unit_terms(base: Node, formula: str, given: Collection[str]) -> tuple[Term, ...]:
    names = [*given, *(column.name for column in base.blocks.columns), *base.names]
    return unit_formula(formula, list(dict.fromkeys(names)), "the plan has")


def _given_up(
    base: Node, terms: tuple[Term, ...], keep: tuple[str, ...], given: Collection[str]
) -> list[str]:
    """The treatment factors that become units and nothing else."""
    names = dict.fromkeys(name for term in terms for name in term)
    for name in keep:
        base.position_of(name)
        if name not in names:
            raise InvalidValueError(f"{shown(name)} is to be kept, but is not among the units")
    gone = [name for name in names if name in base.positions and name not in (*keep, *given)]
    if len(gone) == base.shape.n_factors:
        raise InvalidValueError("the units would leave no treatment; name some under keep=")
    return gone


def _column(base: Node, name: str) -> Blocks:
    if name not in base.positions:
        return next(column for column in base.blocks.columns if column.name == name)
    position = base.positions[name]
    return ListedBlocks.coded(base.column(position), base.levels[position], name)
