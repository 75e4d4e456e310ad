"""The fit of any unit terms and model terms, and the sums of squares that lie between fits."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Final, NamedTuple

import attrs
import numpy as np

from designalgebra._checks import MAX_DENSE_ORDER
from designalgebra.algebra._api import Positions
from designalgebra.analysis._fitting.design import Design, TermDesign
from designalgebra.analysis._fitting.model import Model, Squares
from designalgebra.analysis._fitting.observed import Column, Observed, has_margins
from designalgebra.information._api import Limbs

_WIDE: Final = 256
"""From so many levels, a factor that outweighs all else is absorbed in place of the units."""

_FEW_TERMS: Final = 8
"""With a factor absorbed, each row of a table takes a fit of its own."""


class Fit(NamedTuple):
    """A model, with what its blocks and its factors stand for. Unit terms come first."""

    model: Model
    absorbed: Column
    columns: Sequence[Column]

    @property
    def of_terms(self) -> range:
        """Where the treatment terms stand."""
        return range(sum(column.unit is not None for column in self.columns), len(self.columns))


@attrs.frozen(eq=False)
class Fits:
    """Responses, and the terms of their model: those of fewer factors first."""

    observed: Observed
    responses: Limbs
    terms: tuple[Positions, ...]

    def fit(
        self, units: Collection[int], terms: Sequence[Positions], *, freely: bool = True
    ) -> Fit:
        """It absorbs the term with the most units or, if it may, a factor that is far wider."""
        observed = self.observed
        spanning = observed.spanning(units) or [observed.mean]
        columns = [*spanning, *observed.columns(sorted(terms, key=len))]
        widths = [column.n_levels * (column.cells is None) for column in columns]
        total = sum(column.n_levels for column in columns)
        is_wide = freely and len(terms) <= _FEW_TERMS and max(widths) > max(_WIDE, total / 2)
        is_wide &= max(widths) <= MAX_DENSE_ORDER + 1  # past that, it could not be estimated
        absorbed = columns.pop(int(np.argmax(widths)) if is_wide else 0)
        columns = [column for column in columns if column is not observed.mean]
        table = observed.table_of(absorbed, columns)
        return Fit(Model(Design(table), self.responses), absorbed, columns)

    @cached_property
    def full(self) -> Fit:
        """All units and all terms."""
        return self.fit(self.observed.every_unit, self.terms)

    @cached_property
    def within_units(self) -> Fit:
        """The same, with no treatment absorbed."""
        if self.full.absorbed.term:
            return self.fit(self.observed.every_unit, self.terms, freely=False)
        return self.full

    def model(self, units: Collection[int], terms: Sequence[Positions]) -> Model:
        """A model of the same runs, which is the full one's own if it can be."""
        is_full = self._key(units, terms) == self._full_key
        return self.full.model if is_full else self.fit(units, terms).model

    def _key(self, units: Collection[int], terms: Sequence[Positions]) -> object:
        spanning = frozenset(column.unit for column in self.observed.spanning(units))
        return spanning, frozenset(map(frozenset, terms))

    @cached_property
    def _full_key(self) -> object:
        return self._key(self.observed.every_unit, self.terms)

    @cached_property
    def _residuals(self) -> dict[object, Squares]:
        return {}

    def residual(self, units: Collection[int], terms: Sequence[Positions]) -> Squares:
        """What these leave unexplained."""
        if (key := self._key(units, terms)) not in self._residuals:
            absorbed = self.full.absorbed.unit
            is_absorbed = absorbed is not None and key == self._key([absorbed], ())
            found = (
                self.full.model.within_blocks if is_absorbed else self.model(units, terms).residual
            )
            self._residuals[key] = found
        return self._residuals[key]

    def gain(
        self,
        units: Collection[int],
        terms: Sequence[Positions],
        more_units: Collection[int] = (),
        more_terms: Sequence[Positions] = (),
    ) -> Squares:
        """What further units and terms explain."""
        before = self.residual(units, terms)
        after = self.residual({*units, *more_units}, [*terms, *more_terms])
        return Squares.settled(before.df - after.df, before.value - after.value)

    def rank_within_units(self, place: int, inner: Sequence[Positions]) -> int:
        """A term's degrees of freedom after the units and some terms inside it."""
        term, full = self.terms[place], self.full
        if len(term) > 1 or full.absorbed.term or full.of_terms[0]:
            return self.gain(self.observed.every_unit, inner, (), [term]).df
        (_, matrix), member = full.model.design.class_of(place)
        return matrix.only(np.array([member])).rank

    @cached_property
    def is_hierarchical(self) -> bool:
        """Whether the model has every term that lies inside one of its terms."""
        every = set(map(frozenset, self.terms))
        return all(has_margins(term, every) for term in self.terms)

    @cached_property
    def containing(self) -> list[list[int]]:
        """For each term, the others that it lies inside."""
        having: dict[int, set[int]] = {}
        for place, term in enumerate(self.terms):
            for factor in term:
                having.setdefault(factor, set()).add(place)
        shared = (set.intersection(*(having[factor] for factor in term)) for term in self.terms)
        return [sorted(others - {place}) for place, others in enumerate(shared)]

    def sequential_units(self) -> list[Squares]:
        """Each unit term after those before it."""
        return [self.gain(range(unit), (), [unit]) for unit in self.observed.every_unit]

    def adjusted_units(self) -> list[Squares]:
        """Each unit term after the treatments, and the unit terms that do not lie in it."""
        every, within = self.observed.every_unit, self.observed.nesting.within
        others = (
            [t for t in every if t < unit or (t > unit and unit not in within[t])] for unit in every
        )
        return [self.gain(own, self.terms, [unit]) for unit, own in enumerate(others)]

    def sequential_terms(self, *, with_units: bool = True) -> list[Squares]:
        """Each term after the units and the terms before it."""
        units = self.observed.every_unit if with_units else ()
        fit = self.full if with_units else self.fit(units, self.terms)
        if fit.absorbed.term:
            return [self.gain(units, self.terms[:t], (), [own]) for t, own in enumerate(self.terms)]
        return [part.sequential[member] for part, member in map(fit.model.fit_of, fit.of_terms)]

    def adjusted_terms(self) -> list[Squares]:
        """Each term after the units and all terms that do not contain it."""
        if self.full.absorbed.term or not self.is_hierarchical:
            others = (
                [term for t, term in enumerate(self.terms) if t != place and t not in outer]
                for place, outer in enumerate(self.containing)
            )
            return [
                self.gain(self.observed.every_unit, rest, (), [term])
                for term, rest in zip(self.terms, others, strict=True)
            ]
        places = self.full.of_terms
        outer = {places[t]: [places[o] for o in own] for t, own in enumerate(self.containing)}
        return self.full.model.adjusted(outer)

    @cached_property
    def structure(self) -> Design:
        """The terms' contrasts within the units, for what is orthogonal to what."""
        if max(map(len, self.terms)) > 1:
            factors = sorted({factor for term in self.terms for factor in term})
            places = [np.searchsorted(factors, term).tolist() for term in self.terms]
            return TermDesign(self.observed.within_units(factors), places, self.is_hierarchical)
        if self.observed.nesting.is_crossed:
            return Design(self.observed.within_units([factor for (factor,) in self.terms]))
        return self.within_units.model.design
