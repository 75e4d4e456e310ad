"""What the terms of a model are confounded with: the mean, the units and each other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import listed
from designalgebra._display_hooks import Displayable
from designalgebra._ndarrays import Floats
from designalgebra.algebra._runs import Positions, Runs
from designalgebra.algebra._term_matrices import term_matrix
from designalgebra.algebra._terms import position_in_model, unit_terms
from designalgebra.information._api import (
    Adjustment,
    Rational,
    ReducedMatrix,
    nonorthogonal_in,
    relative_eigenvalues,
)
from designalgebra.model._api import Blocks, Term, finest, term_name

MEAN: Final = "the mean"


@attrs.frozen
class Alias:
    """How far a term is confounded with one unit term or one other term.

    Attributes:
        wholly: Whether all its contrasts are lost to that one, decided exactly.
        df: How many are. With 0, all can still be estimated, but less precisely.
        share: The mean share of their information that is lost, from 0 to 1.

    Examples:
        >>> from designalgebra import Plan
        >>> plan = Plan.from_columns({"A": [0, 1, 0, 1], "B": [0, 1, 1, 0]}, blocks=[1, 1, 2, 2])
        >>> plan.under("A*B").aliases["A:B"]["block"]
        Alias(wholly=True, df=1, share=1.0)
    """

    wholly: bool
    df: int
    share: float


@attrs.frozen(eq=False, repr=False)
class Aliases(Mapping[str, Mapping[str, Alias]], Displayable):
    """For each term that is confounded at all, what with. A clear term has an empty mapping.

    A term can be confounded with "the mean", which takes the contrasts that the runs never show,
    with a unit term, and with another term. Two terms are compared within the units, unless both
    are wholly confounded with them.

    Examples:
        >>> from designalgebra import Plan
        >>> half = Plan.from_columns({"A": [0, 0, 1, 1], "B": [0, 1, 0, 1], "C": [0, 1, 1, 0]})
        >>> half.under("A*B + C").aliases
        <Aliases: C wholly with A:B; A:B wholly with C>
    """

    _runs: Runs
    _terms: tuple[Term, ...]

    @cached_property
    def _names(self) -> list[str]:
        return list(map(term_name, self._terms))

    @cached_property
    def _places(self) -> tuple[Positions, ...]:
        return tuple(tuple(map(self._runs.position_of, term)) for term in self._terms)

    @cached_property
    def _matrices(self) -> list[ReducedMatrix]:
        """Adjusted for the mean, and then for one more unit term at a time."""
        units = self._runs.blocks
        first = (finest(units, range(stop)) for stop in range(1, len(units.terms)))
        some = (tuple(units.terms[t] for t in terms) for terms in first)
        steps: list[Adjustment | tuple[Blocks, ...]] = [Adjustment.MEAN, *some]
        steps += [Adjustment.BLOCK] * bool(units)
        return [term_matrix(self._runs, self._places, step) for step in steps]

    @cached_property
    def _own(self) -> list[list[ReducedMatrix]]:
        """Each term's part of each of those."""
        terms = np.arange(len(self._terms))[:, None]
        return [[matrix.only(term) for matrix in self._matrices] for term in terms]

    @cached_property
    def _partners(self) -> list[list[tuple[int, int]]]:
        """For each term, the others that it is not orthogonal to, and in which of the matrices."""
        is_lost = np.array([not own[-1].matrix.numerators.any() for own in self._own])
        partners: list[list[tuple[int, int]]] = [[] for _ in self._terms]
        for step in (-1, 0):
            pairs = nonorthogonal_in(self._matrices[step].matrix, self._matrices[step].level_counts)
            for first, second in pairs[is_lost[pairs].all(axis=1) == (step == 0)].tolist():
                partners[first].append((second, step))
                partners[second].append((first, step))
        return partners

    def _with_units(self, term: int) -> Iterator[tuple[str, Alias]]:
        plain, width = self._own[term][0], self._own[term][0].order
        if plain.rank < width:
            yield MEAN, Alias(plain.rank == 0, width - plain.rank, 1 - plain.rank / width)
        steps = zip(unit_terms(self._runs), self._own[term], self._own[term][1:], strict=False)
        for name, before, after in steps:
            taken = before.matrix + Rational(-after.matrix.numerators, after.matrix.denominator)
            if taken.numerators.any():
                share = relative_eigenvalues(attrs.evolve(plain, matrix=taken), plain).sum() / width
                lost = before.rank - after.rank
                is_whole = lost == width
                yield name, Alias(is_whole, lost, float(share))

    def _with_term(self, term: int, other: int, step: int) -> Alias:
        own, width = self._own[term][step], self._own[term][step].order
        left = self._matrices[step].only(np.array([term, other])).eliminating(np.array([1]))
        share = (own.rank - relative_eigenvalues(left, own).sum()) / width
        return Alias(left.rank == 0, own.rank - left.rank, float(share))

    @cached_property
    def _known(self) -> dict[int, dict[str, Alias]]:
        return {}

    def _of(self, term: int) -> Mapping[str, Alias]:
        if term not in self._known:
            others = {
                self._names[other]: self._with_term(term, other, step)
                for other, step in sorted(self._partners[term])
            }
            self._known[term] = dict(self._with_units(term)) | others
        return MappingProxyType(self._known[term])

    @cached_property
    def _confounded(self) -> list[str]:
        return [
            name
            for term, name in enumerate(self._names)
            if self._partners[term] or any(self._with_units(term))
        ]

    def _shares(self) -> tuple[list[str], Floats]:
        """The mean, the unit terms and the terms, and what each takes from each term."""
        takers = [MEAN, *unit_terms(self._runs), *self._names]
        shares = np.zeros((len(self._names), len(takers)))
        for term, row in enumerate(shares):
            for name, alias in self._of(term).items():
                row[takers.index(name)] = alias.share
        return takers, shares

    def __getitem__(self, name: str) -> Mapping[str, Alias]:
        return self._of(position_in_model(self._runs, self._terms, name))

    def __contains__(self, name: object) -> bool:
        return bool(self.get(name)) if isinstance(name, str) else False

    def __iter__(self) -> Iterator[str]:
        return iter(self._confounded)

    def __len__(self) -> int:
        return len(self._confounded)

    def _in_words(self, name: str) -> str:
        kinds = {"wholly": True, "in part": False}
        others = {
            word: [o for o, a in self[name].items() if a.wholly is k] for word, k in kinds.items()
        }
        return ", ".join(f"{word} with {listed(some, 4)}" for word, some in others.items() if some)

    def __repr__(self) -> str:
        words = [f"{name} {self._in_words(name)}" for name in self._confounded[:8]]
        return f"<Aliases: {'; '.join([*words, *['…'] * (len(self) > 8)]) or 'none'}>"
