"""Terms such as "A:B", and unit terms, as further factors of a plan."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import listed, shown, within_limit
from designalgebra._errors import UnknownNameError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.algebra._runs import Positions, Runs, Shape
from designalgebra.information._api import (
    Adjustment,
    CrossProducts,
    PairMatrices,
    Pairs,
    Rational,
    cell_codes,
    starts,
)
from designalgebra.model._api import (
    BLOCK,
    Blocks,
    Decoded,
    Factor,
    FactorLevels,
    Label,
    Term,
    Units,
    joined_labels,
    names_in_term,
    require_distinct,
    term_name,
    terms_in,
)

MAX_TERM_CELLS: Final = 2**20
_CELLS_AT_ONCE: Final = 512


def unit_terms(runs: Runs) -> dict[str, Blocks]:
    """The unit terms by name. One that a treatment's name hides is marked."""
    named = {}
    for term in runs.blocks.terms:
        name = term.name
        while name in runs.treatments.positions:
            name += " (block)"
        named[name] = term
    return named


def unit_columns(runs: Runs) -> tuple[Blocks, ...]:
    """The unit columns that a table needs: not one that a factor of its name repeats."""

    def is_repeated(column: Blocks) -> bool:
        if (factor := runs.positions.get(column.name)) is None or runs.n_runs > MAX_TERM_CELLS:
            return False
        ours = Decoded(column.codes(), column.labels)
        return list(ours) == list(Decoded(runs.column(factor), runs.levels[factor]))

    columns = runs.blocks.columns
    return tuple(own for own in columns if len(columns) == 1 or not is_repeated(own))


def expanded(runs: Runs, factors: Iterable[Factor]) -> list[Factor]:
    """With crossed units named one by one, in place of `BLOCK`."""
    spanning = runs.blocks.spanning
    if len(spanning) <= 1:
        return list(factors)
    names = [name for name, term in unit_terms(runs).items() if term in spanning]
    parts = (names if factor is BLOCK else [factor] for factor in factors)
    return list(dict.fromkeys(itertools.chain.from_iterable(parts)))


def term_named(runs: Runs, text: object) -> Term:
    """The treatment factors of a term that a user named."""
    is_one = not isinstance(text, str) or text in runs.positions or ":" not in text
    names = (text,) if is_one else names_in_term(str(text))
    require_distinct(names, f"in {shown(text)}, the factor")
    return tuple(_treatment(runs, name) for name in names)


def _treatment(runs: Runs, name: object) -> str:
    if isinstance(name, str) and name not in runs.positions:
        for unit in (unit for unit in runs.blocks.columns if unit.name == name):
            raise UnknownNameError(
                f"{shown(unit.name)} is a unit and no treatment; with_units can keep= it as both"
            )
    return runs.names[runs.position_of(name)]


def model_terms(runs: Runs, model: object) -> tuple[Term, ...]:
    """The terms of a user's model. `None` stands for the main effects."""
    if model is None:
        return tuple((name,) for name in runs.names)
    terms = terms_in(model, "the model", lambda name: _treatment(runs, name), runs.names)
    require_distinct([term_name(term) for term in terms], "in the model, the name")
    return terms


def position_in_model(runs: Runs, terms: tuple[Term, ...], name: object) -> int:
    """Which of a model's terms a user named, with its factors in any order."""
    wanted = set(term_named(runs, name))
    for position, term in enumerate(terms):
        if set(term) == wanted:
            return position
    names = list(map(term_name, terms))
    raise UnknownNameError(f"the model has no term {shown(name)}, only {listed(names)}")


def cell_labels(runs: Runs, term: Positions) -> tuple[Label, ...]:
    """A label such as 'a:1' for every combination of levels, the first factor most significant."""
    require_few_cells(runs, term)
    return joined_labels(list(itertools.product(*(runs.levels[factor] for factor in term))))


def require_few_cells(runs: Runs, term: Positions) -> None:
    """Refuse a term whose combinations are too many to list."""
    n_cells = math.prod(runs.n_levels(factor) for factor in term)
    if len(term) > 1:
        name = term_name(tuple(runs.names[factor] for factor in term))
        within_limit(n_cells, MAX_TERM_CELLS, f"the term {shown(name)}", "combinations of levels")


def with_terms(runs: Runs, factors: Iterable[object]) -> Runs:
    """The runs, with a further factor for each of these that is a term of treatments or units."""
    if runs.is_of_terms:
        return runs
    more: dict[str, Positions | Blocks] = {}
    for text in (f for f in factors if isinstance(f, str) and f not in runs.positions):
        units = unit_terms(runs) if isinstance(runs.blocks, Units) else {}
        alike = (u for n, u in units.items() if set(names_in_term(n)) == set(names_in_term(text)))
        if (unit := units.get(text) or next(alike, None)) is not None:
            more[text] = unit
        elif ":" in text and text != runs.blocks.name:
            more[text] = tuple(map(runs.position_of, term_named(runs.treatments, text)))
    if more and isinstance(runs, _WithTerms):
        return _WithTerms(runs.base, {**runs.more, **more})
    return _WithTerms(runs, more) if more else runs


@attrs.frozen(eq=False)
class _WithTerms(Runs):
    base: Runs
    more: Mapping[str, Positions | Blocks]

    @property
    def treatments(self) -> Runs:
        return self.base.treatments

    @cached_property
    def _extras(self) -> list[Positions | Blocks]:
        return list(self.more.values())

    @property
    def _n_own(self) -> int:
        return self.base.shape.n_factors

    def _shape(self) -> Shape:
        return Shape(self.base.n_runs, self._n_own + len(self.more), None)

    def _names(self) -> tuple[str, ...]:
        return (*self.base.names, *self.more)

    def _levels(self) -> FactorLevels:
        own = self.base.levels
        more = [
            tuple(extra.labels) if isinstance(extra, Blocks) else cell_labels(self.base, extra)
            for extra in self._extras
        ]
        kinds = np.concatenate([own.kinds, len(own.labels) + np.arange(len(more))])
        return FactorLevels(kinds, (*own.labels, *more))

    def _blocks(self) -> Blocks:
        return self.base.blocks

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        codes, is_own = np.empty((len(runs), len(factors)), dtype=np.int64), factors < self._n_own
        if is_own.any():
            codes[:, is_own] = self.base.cells(runs, factors[is_own])
        for place in np.flatnonzero(~is_own).tolist():
            if isinstance(extra := self._extras[factors[place] - self._n_own], Blocks):
                codes[:, place] = extra.of(runs)
            else:
                parts = np.array(extra)
                codes[:, place] = cell_codes(self.base.cells(runs, parts), self.level_counts[parts])
        return codes

    def _terms_at(self, factors: Ints) -> tuple[Positions, ...] | None:
        """These as terms of treatments, if they are, and if a law is quicker than counting."""
        terms = [
            (f,) if f < self._n_own else self._extras[f - self._n_own] for f in factors.tolist()
        ]
        plain = tuple(term for term in terms if isinstance(term, tuple))
        return plain if len(plain) == len(terms) and self.base.is_long else None

    def _pair_matrices(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        if max(left.max(), right.max()) < self._n_own:
            return self.base.pair_matrices(left, right, adjustment)
        height, width = self.level_counts[[left[0], right[0]]].tolist()
        if len(left) > 1 and len(left) * (height + width) > _CELLS_AT_ONCE:
            halves = np.array_split(np.arange(len(left)), 2)
            parts = [(h, self._pair_matrices(left[h], right[h], adjustment)) for h in halves]
            return PairMatrices.gathered(parts)
        factors, where = np.unique(np.concatenate([left, right]), return_inverse=True)
        if (terms := self._terms_at(factors)) is None:
            return CrossProducts._pair_matrices(self, left, right, adjustment)
        rows, columns = starts(self.level_counts[factors])[where].reshape(2, -1, 1, 1)
        cut = rows + np.arange(height)[:, None], columns + np.arange(width)
        return PairMatrices.merged(
            np.arange(len(left)), self.base.cell_products(terms, adjustment)[cut]
        )

    def _reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        if (factors < self._n_own).all():
            return self.base.reduced(factors, adjustment)
        if (terms := self._terms_at(factors)) is None:
            return CrossProducts._reduced(self, factors, adjustment)
        ends = np.cumsum(self.level_counts[factors])
        rows = np.delete(np.arange(ends[-1]), ends - 1)
        return self.base.cell_products(terms, adjustment)[np.ix_(rows, rows)]

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        yield from self.base.nonorthogonal_batches(adjustment)
        yield from self.nonorthogonal_with(self.every_factor[self._n_own :], adjustment)
