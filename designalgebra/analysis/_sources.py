"""The sources of variation by name: a plan's unit terms, and the terms of a model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs

from designalgebra._checks import as_list, listed, shown
from designalgebra._errors import InvalidValueError, UnknownNameError
from designalgebra.algebra._api import (
    Positions,
    Runs,
    as_factors,
    require_adjustable,
    term_named,
    unit_terms,
)
from designalgebra.model._api import BLOCK, Factor, Term, lies_in, names_in_term, term_name


class Chosen(NamedTuple):
    """Some sources, as the plan knows them and as a fit does."""

    factors: tuple[Factor, ...]
    units: set[int]
    terms: list[Positions]


@attrs.frozen(eq=False)
class Sources:
    """The rows of a table of variance."""

    runs: Runs
    terms: tuple[Term, ...]

    @cached_property
    def places(self) -> tuple[Positions, ...]:
        return tuple(tuple(self.runs.positions[name] for name in term) for term in self.terms)

    @cached_property
    def names(self) -> list[str]:
        return list(map(term_name, self.terms))

    @cached_property
    def factors(self) -> dict[str, int]:
        """Those that the model has."""
        return {name: self.runs.positions[name] for term in self.terms for name in term}

    @cached_property
    def units(self) -> list[str]:
        """The unit terms' names. One that a treatment term shares is marked."""
        taken = set(self.names)
        return [name + " (block)" * (name in taken) for name in unit_terms(self.runs)]

    @cached_property
    def on_whole_units(self) -> dict[str, int]:
        """For each factor that is the same throughout each unit of some term, the first such."""
        runs, found = self.runs, dict[str, int]()
        for unit, term in enumerate(runs.blocks.terms):
            codes = term.codes()
            for name, factor in self.factors.items():
                own = runs.column(factor)
                if name not in found and own.min() < own.max() and lies_in(codes, own):
                    found[name] = unit
        return found

    def _unit(self, name: object) -> int | None:
        if not isinstance(name, str) or name in self.runs.positions:
            return None
        if name in self.units:
            return self.units.index(name)
        wanted = set(names_in_term(name))
        alike = (u for u, own in enumerate(self.units) if set(names_in_term(own)) == wanted)
        return next(alike, None)

    def chosen(self, given: object, what: str) -> Chosen:
        """One source or several that a user named."""
        names = [given] if isinstance(given, str) or given is BLOCK else as_list(given, what)
        known = [BLOCK] if len(self.units) == 1 else list(unit_terms(self.runs))
        units = [self._unit(name) for name in names]
        names = [name if u is None else known[u] for name, u in zip(names, units, strict=True)]
        factors = as_factors(self.runs, names, what)
        treatments = (
            f for f, u in zip(factors, units, strict=True) if u is None and f is not BLOCK
        )
        terms = [tuple(map(self.runs.position_of, term_named(self.runs, f))) for f in treatments]
        every = range(len(self.units)) if BLOCK in factors else (u for u in units if u is not None)
        return Chosen(factors, set(every), terms)

    def sets(self, of: object, adjusted_for: object) -> tuple[Chosen, Chosen]:
        """T and U."""
        kept = self.chosen(of, "the factors")
        others = self.chosen(adjusted_for, "the factors adjusted for")
        require_adjustable(kept.factors, others.factors)
        return kept, others

    def treatment(self, name: Factor) -> Positions:
        """A term of the model's factors."""
        terms = self.chosen([name], "the factor").terms
        if not terms:
            raise InvalidValueError("the blocks are absorbed: ask this of a treatment factor")
        for factor in (self.runs.names[f] for f in terms[0]):
            if factor not in self.factors:
                known = listed(list(self.factors))
                raise UnknownNameError(f"the model has no factor {shown(factor)}, only {known}")
        return terms[0]

    def named(self, places: Sequence[int]) -> list[str]:
        """The names of some of the model's terms."""
        return [self.names[place] for place in places]
