"""Nested and crossed units: columns of labels, and the terms that a formula makes of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import listed, shown, within_limit
from designalgebra._errors import InvalidValueError, UnknownNameError
from designalgebra._ndarrays import Ints
from designalgebra.model._blocks import Blocks, ListedBlocks, no_blocks, repeated, stacked
from designalgebra.model._formula import Term, formula_of, term_name, terms_in
from designalgebra.model._labels import Label, by_first_appearance, joined_labels
from designalgebra.model._levels import Decoded

MAX_UNIT_TERMS: Final = 32


@attrs.frozen(eq=False)
class Units(Blocks):
    """Several unit columns. Taken as plain blocks, they are the term that has the most units."""

    _columns: tuple[Blocks, ...]
    """Their labels may start again within the units of another."""

    _terms: tuple[Blocks, ...]
    written: tuple[Term, ...]
    """The names in each term, and then in any residual term that has a column of its own."""

    _within: tuple[frozenset[int], ...]

    @property
    def columns(self) -> tuple[Blocks, ...]:
        return self._columns

    @property
    def terms(self) -> tuple[Blocks, ...]:
        return self._terms

    @property
    def within(self) -> tuple[frozenset[int], ...]:
        return self._within

    @cached_property
    def spanning(self) -> tuple[Blocks, ...]:
        return tuple(self.terms[t] for t in finest(self, range(len(self.terms))))

    @property
    def formula(self) -> str:
        return formula_of(self.written)

    @cached_property
    def _largest(self) -> Blocks:
        return max(self.spanning, key=lambda term: term.count)

    @property
    def labels(self) -> Sequence[Label]:
        return self._largest.labels

    def of(self, runs: Ints) -> Ints:
        return self._largest.of(runs)

    @cached_property
    def sizes(self) -> Ints:
        return self._largest.sizes

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        return self._largest.size_counts

    def each(self, change: Callable[[Blocks], Blocks]) -> Blocks:
        columns, terms = tuple(map(change, self.columns)), tuple(map(change, self.terms))
        return _assembled(columns, terms, self.written, self.within)


Listed: TypeAlias = ListedBlocks | Units
"""Blocks or units whose columns are given run by run."""


def finest(units: Blocks, terms: Sequence[int]) -> list[int]:
    """Those of these terms in which no other lies. Of two with the same units, the first."""
    within = units.within
    return [
        term
        for term in terms
        if not any(term in within[t] and (t not in within[term] or t < term) for t in terms)
    ]


def _assembled(
    columns: tuple[Blocks, ...],
    terms: tuple[Blocks, ...],
    written: tuple[Term, ...],
    within: tuple[frozenset[int], ...],
) -> Units:
    units = Units(terms[0].n_runs, "", columns, terms, written, within)
    return attrs.evolve(units, name=units._largest.name)


def combined(columns: Sequence[Blocks], name: str) -> ListedBlocks:
    """One block for each combination of the columns' labels that occurs."""
    codes: Ints = np.zeros(columns[0].n_runs, dtype=np.int64)
    parts: list[tuple[Label, ...]] = [()]
    for column in columns:
        own = column.labels
        codes, pairs = by_first_appearance(codes * len(own) + column.codes())
        parts = [(*parts[pair // len(own)], own[pair % len(own)]) for pair in pairs]
    return ListedBlocks(len(codes), name, codes, joined_labels(parts))


def units_of(formula: Sequence[Term], column: Callable[[str], Blocks]) -> Listed | None:
    """The units that these terms make. One that tells all runs apart is only the residual."""
    within_limit(len(formula), MAX_UNIT_TERMS, "the formula of the units", "terms")
    names = list(dict.fromkeys(name for term in formula for name in term))
    formula = [tuple(sorted(term, key=names.index)) for term in formula]
    columns = {name: combined([column(name)], name) for name in names}
    n_runs = columns[formula[0][0]].n_runs
    made = {term: combined([columns[name] for name in term], term_name(term)) for term in formula}
    terms = {term: blocks for term, blocks in made.items() if blocks.count < n_runs}
    if not terms or len(columns) == 1:
        return next(iter(terms.values()), None)
    written = list(terms)
    for term in formula:
        written += [term] * (not set(term) <= set[str]().union(*written))
    codes = [blocks.codes() for blocks in terms.values()]
    within = tuple(
        frozenset(t for t, outer in enumerate(codes) if outer is not own and lies_in(own, outer))
        for own in codes
    )
    return _assembled(tuple(columns.values()), tuple(terms.values()), tuple(written), within)


def units_in(formula: str, columns: Sequence[Blocks]) -> Listed | None:
    """The units that a formula makes of these columns."""
    by_name = {column.name: column for column in columns}
    return units_of(unit_formula(formula, list(by_name), "there are"), by_name.__getitem__)


def regrouped(units: Blocks) -> Blocks:
    """With other runs, one term may come to lie in another, or be the residual, or cease to be."""
    if not isinstance(units, Units):
        return units
    return units_in(units.formula, units.columns) or no_blocks(units.n_runs)


def has_residual_term(units: Blocks) -> bool:
    """Whether a column tells all runs apart. It makes units once each run becomes several."""
    return isinstance(units, Units) and len(units.written) > len(units.terms)


def require_one_block_factor(units: Blocks, action: str) -> None:
    """Where units cross, no term is the block."""
    if units.is_crossed:
        raise InvalidValueError(
            f"cannot {action}: the units {units.formula} cross, so a run is in several blocks; "
            "name one column, or choose one by with_units"
        )


def unit_formula(formula: object, names: Sequence[str], owner: str) -> tuple[Term, ...]:
    """The terms of a formula that may name these columns. `owner` begins the list in an error."""
    allowed = set(names)

    def known(name: str) -> str:
        if name not in allowed:
            raise UnknownNameError(f"unknown column {shown(name)}; {owner} {listed(names)}")
        return name

    return terms_in(formula, "the units", known, None)


def lies_in(inner: Ints, outer: Ints) -> bool:
    """Whether runs that share a code of the first always share one of the second."""
    outer_of = np.zeros(int(inner.max()) + 1, dtype=outer.dtype)
    outer_of[inner] = outer
    return np.array_equal(outer_of[inner], outer)


def labels_by_column(units: Blocks) -> dict[str, Decoded]:
    """Each column's label in every run."""
    return {column.name: Decoded(column.codes(), column.labels) for column in units.columns}


def stacked_units(parts: Sequence[Blocks]) -> Blocks:
    """Those of plans, one after another. A plan without units is one unit of every term."""
    several = [part for part in parts if isinstance(part, Units)]
    if not several:
        return stacked(parts)
    first = several[0]
    if len(several) < sum(map(bool, parts)) or len({_naming(part) for part in several}) > 1:
        kinds = listed(list(dict.fromkeys(repr(part.formula) for part in parts if part)))
        raise InvalidValueError(f"cannot stack plans with different units: {kinds}")
    in_terms = set[str]().union(*first.written[: len(first.terms)])

    def stack_of(ours: Blocks, side: Callable[[Blocks], Sequence[Blocks]]) -> Blocks:
        is_residual = ours in first.columns and ours.name not in in_terms
        one_run = ListedBlocks(1, ours.name, np.zeros(1, dtype=np.int64), (1,))
        absent = (
            repeated(one_run, part.n_runs) if is_residual else no_blocks(part.n_runs, ours.name)
            for part in parts
        )
        named = ({own.name: own for own in side(part)} for part in parts)
        return stacked([own.get(ours.name, none) for own, none in zip(named, absent, strict=True)])

    def outer_names(part: Units, name: str) -> set[str]:
        [outer] = (w for term, w in zip(part.terms, part.within, strict=True) if term.name == name)
        return {part.terms[t].name for t in outer}

    within = tuple(
        frozenset(
            t
            for t in outer
            if all(first.terms[t].name in outer_names(p, own.name) for p in several)
        )
        for own, outer in zip(first.terms, first.within, strict=True)
    )
    columns = tuple(stack_of(own, lambda part: part.columns) for own in first.columns)
    terms = tuple(stack_of(own, lambda part: part.terms) for own in first.terms)
    return _assembled(columns, terms, first.written, within)


def _naming(units: Units) -> tuple[frozenset[str], frozenset[Term]]:
    return frozenset(term.name for term in units.terms), frozenset(units.written)
