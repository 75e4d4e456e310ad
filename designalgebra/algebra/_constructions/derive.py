"""New factors, made from a plan's own: a word, a combination, or where each run lies."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import MAX_LISTED, as_list, integer, shown, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra._syntax import Syntax, method
from designalgebra.algebra._node import Derived, Node, operator
from designalgebra.algebra._operators.literal import group_levels
from designalgebra.algebra._runs import Positions, Shape
from designalgebra.algebra._terms import cell_labels
from designalgebra.groups._api import LevelGroup, usual_group
from designalgebra.information._api import (
    Adjustment,
    CrossProducts,
    PairMatrices,
    Pairs,
    Rational,
    cell_codes,
    wide_enough,
)
from designalgebra.model._api import (
    BLOCK,
    POSITION,
    RUN,
    Block,
    Blocks,
    FactorLevels,
    Label,
    Numbering,
    Still,
    Tied,
    as_mapping,
    as_names,
    names_in_term,
    require_distinct,
    require_one_block_factor,
)

Derivation: TypeAlias = Numbering | Block | str | Sequence[str] | Mapping[str, int]

_PLACES: Final = {str(place): place for place in (RUN, POSITION, BLOCK)}
_MOST_CELLS_BY_LAW: Final = 4096


class _Rule:
    """How one new factor follows from the base."""

    labels: tuple[Label, ...]
    sources: Positions = ()
    """The factors of which it is a function, if it is one."""

    def codes(self, runs: Ints) -> Codes:
        raise NotImplementedError


class _Place(_Rule):
    def __init__(self, base: Node, place: Numbering | Block) -> None:
        self._blocks, self._place = base.blocks, place
        if place is not RUN:
            require_one_block_factor(base.blocks, f"derive a factor from {place}")
        count = {RUN: base.n_runs, POSITION: max(base.blocks.size_counts), BLOCK: base.n_blocks}
        within_limit(count[place], MAX_LISTED, f"a factor from {place}", "levels")
        self.labels = Still(base.blocks.labels if place is BLOCK else range(count[place]))

    def codes(self, runs: Ints) -> Codes:
        if self._place is RUN:
            return runs
        return self._blocks.of(runs) if self._place is BLOCK else self._blocks.positions(runs)


class _Function(_Rule):
    def __init__(self, base: Node, names: Sequence[object]) -> None:
        if not names:
            raise InvalidValueError("a new factor must be made of at least one")
        require_distinct(names, "in a new factor, the factor")
        self._base, self.sources = base, tuple(map(base.position_of, names))
        self.counts = base.level_counts[list(self.sources)]
        self._moves = not base.levels.is_still[list(self.sources)].any()
        is_still = all(type(base.levels[factor]) is Still for factor in self.sources)
        self._label_type = Still if is_still else Tied

    def of(self, levels: Codes) -> Codes:
        """From a column for each source."""
        raise NotImplementedError

    def codes(self, runs: Ints) -> Codes:
        return self.of(self._base.cells(runs, np.array(self.sources)))


class _Combination(_Function):
    def __init__(self, base: Node, names: Sequence[object]) -> None:
        super().__init__(base, names)
        labels = self._label_type(cell_labels(base, self.sources))
        self.labels = labels if len(self.sources) > 1 else base.levels[self.sources[0]]

    def of(self, levels: Codes) -> Codes:
        return cell_codes(levels, self.counts)


class _Word(_Function):
    def __init__(self, base: Node, word: Mapping[object, object]) -> None:
        super().__init__(base, list(word))
        own = base.shape.group if self._moves else None
        if own is None and len(set(self.counts.tolist())) > 1:
            counts = ", ".join(f"{name} has {n}" for name, n in zip(word, self.counts, strict=True))
            raise InvalidValueError(f"a word's factors need equally many levels, but {counts}")
        self._group: LevelGroup = own or usual_group(int(self.counts[0]))
        if not self._group._is_regular:
            raise InvalidValueError(f"a word adds levels, which those of {self._group} cannot")
        self._coefficients = [
            self._group._scalar(integer(c, "a coefficient")) for c in word.values()
        ]
        labels = group_levels(self._group, infinity=int(self.counts.max()) > self._group.order)
        self.labels = labels if own else self._label_type(labels)

    def of(self, levels: Codes) -> Codes:
        group, total = self._group, np.zeros(len(levels), dtype=np.int64)
        is_infinite = levels == group.order
        for column, coefficient in zip((levels * ~is_infinite).T, self._coefficients, strict=True):
            total = group.add(total, group.multiply(column, coefficient))
        return np.where(is_infinite.any(axis=1), group.order, total)


def plain_terms(base: Node, given: object) -> tuple[tuple[object, ...], ...]:
    """A user's mapping as the node holds it: each name with the kind and the parts of its term."""
    terms: list[tuple[object, ...]] = []
    for name, term in as_mapping(given, "what is derived").items():
        if isinstance(term, Numbering | Block):
            terms.append((name, str(term), ()))
        elif isinstance(term, Mapping):
            word = ((factor, integer(c, "a coefficient")) for factor, c in term.items())
            terms.append((name, "word", tuple(word)))
        elif isinstance(term, str):
            terms.append(
                (name, "cells", (term,) if term in base.positions else names_in_term(term))
            )
        elif isinstance(term, list | tuple):
            terms.append((name, "cells", as_names(term)))
        else:
            raise InvalidTypeError(
                f"a factor is derived from RUN, POSITION, BLOCK, a tuple of factors or a word "
                f"such as {{'A': 1, 'B': 2}}, not from {shown(term)}"
            )
    return tuple(terms)


@operator("derive")
@attrs.frozen(eq=False, repr=False)
class Extended(Derived):
    """The base answers for its own factors. A function of some has the law of their cells."""

    terms: tuple[tuple[object, ...], ...]

    @cached_property
    def _given(self) -> dict[str, Numbering | Block | tuple[str, ...] | dict[object, object]]:
        terms = [as_list(term, "a derived factor") for term in as_list(self.terms, "the terms")]
        if not terms or any(len(term) != 3 for term in terms):
            raise InvalidValueError("derive needs a name and a term for at least one new factor")
        given: dict[str, Numbering | Block | tuple[str, ...] | dict[object, object]] = {}
        for name, (_, kind, parts) in zip(as_names([t[0] for t in terms]), terms, strict=True):
            if kind == "word":
                pairs = [as_list(pair, "a word's part") for pair in as_list(parts, "a word")]
                if any(len(pair) != 2 for pair in pairs):
                    raise InvalidValueError("a word pairs each factor with a coefficient")
                given[name] = dict(
                    zip(as_names([p[0] for p in pairs]), (p[1] for p in pairs), strict=True)
                )
            else:
                given[name] = _PLACES.get(str(kind)) or as_names(parts)
        return given

    @cached_property
    def _rules(self) -> list[_Rule]:
        return [
            _Word(self.base, term)
            if isinstance(term, dict)
            else (
                _Combination(self.base, term)
                if isinstance(term, tuple)
                else _Place(self.base, term)
            )
            for term in self._given.values()
        ]

    @property
    def _syntax(self) -> Syntax:
        return method(self.base, "derive", self._given)

    @property
    def _n_own(self) -> int:
        return self.base.shape.n_factors

    def _shape(self) -> Shape:
        require_distinct(self._names(), "the factor name")
        return attrs.evolve(self.base.shape, n_factors=self._n_own + len(self._rules))

    def _names(self) -> tuple[str, ...]:
        return (*self.base.names, *self._given)

    def _levels(self) -> FactorLevels:
        return FactorLevels.of([*self.base.levels, *(rule.labels for rule in self._rules)])

    def _blocks(self) -> Blocks:
        return self.base.blocks

    def _cells(self, runs: Ints, factors: Ints) -> Codes:
        codes, is_own = np.empty((len(runs), len(factors)), dtype=np.int64), factors < self._n_own
        if is_own.any():
            codes[:, is_own] = self.base.cells(runs, factors[is_own])
        for place in np.flatnonzero(~is_own).tolist():
            codes[:, place] = self._rules[factors[place] - self._n_own].codes(runs)
        return codes

    def _sources(self, term: Positions) -> Positions | None:
        """The base's factors of which a term's cells are a function, if they have few cells."""
        parts = [(f,) if f < self._n_own else self._rules[f - self._n_own].sources for f in term]
        sources = tuple(dict.fromkeys(factor for part in parts for factor in part))
        is_few = math.prod(map(self.base.n_levels, sources)) <= _MOST_CELLS_BY_LAW
        return sources if all(parts) and is_few else None

    def _cell_of_each(self, term: Positions, sources: Positions) -> Ints:
        levels = np.indices(self.level_counts[list(sources)].tolist()).reshape(len(sources), -1).T
        columns = []
        for factor in term:
            rule = self._rules[factor - self._n_own] if factor >= self._n_own else None
            own = levels[:, [sources.index(f) for f in (rule.sources if rule else [factor])]]
            columns.append(rule.of(own) if isinstance(rule, _Function) else own[:, 0])
        return cell_codes(np.stack(columns, axis=1), self.level_counts[list(term)])

    def _cell_products_by_law(
        self, terms: tuple[Positions, ...], adjustment: Adjustment
    ) -> Rational | None:
        sources = tuple(filter(None, map(self._sources, terms)))
        if (
            len(sources) < len(terms)
            or self.base.cell_counts(sources).sum() > 2 * _MOST_CELLS_BY_LAW
        ):
            return None
        given, counts = self.base.cell_products(sources, adjustment), self.cell_counts(terms)
        parts = zip(terms, sources, np.cumsum(counts) - counts, strict=True)
        cells = np.concatenate([first + self._cell_of_each(*pair) for *pair, first in parts])
        bound = self.n_runs * given.denominator
        total = wide_enough(np.zeros((counts.sum(),) * 2, dtype=np.int64), bound)
        np.add.at(total, np.ix_(cells, cells), wide_enough(given.numerators, bound))
        return Rational(total, given.denominator)

    def _has_law(self, factors: Ints) -> bool:
        return self.is_long and all(self._sources((factor,)) for factor in factors.tolist())

    def _pair_matrices(self, left: Ints, right: Ints, adjustment: Adjustment) -> PairMatrices:
        is_own, pieces = np.maximum(left, right) < self._n_own, list[tuple[Ints, PairMatrices]]()
        own, new = np.flatnonzero(is_own), np.flatnonzero(~is_own)
        if len(own):
            pieces.append((own, self.base.pair_matrices(left[own], right[own], adjustment)))
        if self._has_law(np.union1d(left[new], right[new])):
            pieces += [
                (np.array([at]), self._one_pair(left[at], right[at], adjustment)) for at in new
            ]
        elif len(new):
            pieces.append(
                (new, CrossProducts._pair_matrices(self, left[new], right[new], adjustment))
            )
        return PairMatrices.gathered(pieces)

    def _one_pair(self, left: int, right: int, adjustment: Adjustment) -> PairMatrices:
        both, height = (
            self.cell_products(((int(left),), (int(right),)), adjustment),
            self.n_levels(left),
        )
        cut = Rational.of(both.numerators[None, :height, height:], both.denominator)
        return PairMatrices(np.zeros(1, dtype=np.int64), cut)

    def _reduced(self, factors: Ints, adjustment: Adjustment) -> Rational:
        if (factors < self._n_own).all():
            return self.base.reduced(factors, adjustment)
        if self._has_law(factors):
            return self.reduced_by_pairs(factors, adjustment)
        return CrossProducts._reduced(self, factors, adjustment)

    def _nonorthogonal(self, adjustment: Adjustment) -> Iterator[Pairs]:
        yield from self.base.nonorthogonal_batches(adjustment)
        yield from self.nonorthogonal_with(self.every_factor[self._n_own :], adjustment)
