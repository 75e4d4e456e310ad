"""The units that were asked for: by block sizes, by a formula with counts, or by a layout."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import listed, shown, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Ints
from designalgebra.model._api import (
    DEFAULT_BLOCK_NAME,
    NAME_PATTERN,
    Blocks,
    by_first_appearance,
    formula_of,
    names_in,
    no_blocks,
    read_blocks,
    unit_formula,
    units_in,
)
from designalgebra.search._asking.counts import MAX_RUNS
from designalgebra.search._asking.table import Cells
from designalgebra.search._problem import Column

MAX_CROSSING_UNITS: Final = 2048

_COUNTED: Final = re.compile(rf"({NAME_PATTERN})(\s*\(\s*([^()]*?)\s*\))?")


@attrs.frozen(eq=False)
class Layout:
    """Unit columns with their formula. A problem has the same runs, block by block."""

    formula: str
    columns: Mapping[str, Cells]

    @classmethod
    def counted(cls, formula: str) -> Layout:
        """From "rep(3)/block(6)/plot(4)": every combination of the columns' labels, once."""
        bare, counts = without_counts(formula)
        for name in names_in(bare, "the units", None):
            if name not in counts:
                raise InvalidValueError(
                    f'in the units {shown(formula)}, {name} has no count; write "{name}(4)" for '
                    "four of them, or give a layout that has this column"
                )
        within_limit(math.prod(counts.values()), MAX_RUNS, "the search", "runs")
        rows = itertools.product(*(range(1, count + 1) for count in counts.values()))
        columns = dict(zip(counts, zip(*rows, strict=True), strict=True))
        # The plots within the smallest units are the runs themselves, and need no column.
        terms = unit_formula(bare, list(counts), "the units have")
        n_runs = math.prod(counts.values())
        kept = [term for term in terms if math.prod(counts[name] for name in term) < n_runs]
        names = {name for term in kept for name in term}
        for name in (name for name in counts if name not in names):
            if name.casefold() == DEFAULT_BLOCK_NAME:
                raise InvalidValueError(
                    f"in the units {shown(formula)}, each {name} would be a single run; "
                    f'write "{name}({counts[name]})/plot(4)" for blocks of four'
                )
        if not kept:
            return cls(DEFAULT_BLOCK_NAME, {DEFAULT_BLOCK_NAME: [1] * n_runs})
        return cls(formula_of(kept), {name: own for name, own in columns.items() if name in names})

    @classmethod
    def in_table(cls, formula: str, table: Mapping[str, Cells]) -> Layout:
        terms = unit_formula(formula, list(table), "the layout has")
        columns = {name: table[name] for term in terms for name in term}
        for name, cells in columns.items():
            if None in cells:
                raise InvalidValueError(
                    f"row {cells.index(None) + 1} of the layout has no {name}; every run needs one"
                )
        return cls(formula, columns)

    @cached_property
    def _units(self) -> Blocks:
        n_runs = len(next(iter(self.columns.values())))
        columns = [read_blocks(cells, n_runs, name) for name, cells in self.columns.items()]
        return units_in(self.formula, columns) or no_blocks(n_runs)

    @cached_property
    def _replicates(self) -> list[Blocks]:
        """A chain of terms, each of which holds whole units of the next, and of all the finest."""
        units, chain = self._units, list[int]()
        finest = [t for t, term in enumerate(units.terms) if term in units.spanning]
        for t in sorted(range(len(units.terms)), key=lambda t: units.terms[t].count):
            is_outer = all(t in units.within[own] for own in finest) and t not in finest
            if is_outer and (not chain or chain[-1] in units.within[t]):
                chain.append(t)
        return [units.terms[t] for t in chain]

    @cached_property
    def _spanning(self) -> list[Blocks]:
        """The term with the most units first."""
        return sorted(self._units.spanning, key=lambda term: -term.count) or [self._units]

    @cached_property
    def order(self) -> Ints:
        """The row of each of the problem's runs."""
        return np.lexsort([term.codes() for term in [*self._replicates, *self._spanning]][::-1])

    def _in_order(self, terms: Sequence[Blocks]) -> tuple[Column, ...]:
        return tuple(tuple(by_first_appearance(t.codes()[self.order])[0].tolist()) for t in terms)

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(np.bincount(self._in_order(self._spanning[:1])[0]).tolist())

    @property
    def crossing(self) -> tuple[Column, ...]:
        others = self._spanning[1:]
        what = f"the search, in the crossed units {listed([term.name for term in others])},"
        within_limit(sum(term.count for term in others), MAX_CROSSING_UNITS, what, "units")
        return self._in_order(others)

    @property
    def replicates(self) -> tuple[Column, ...]:
        return self._in_order(self._replicates)

    @property
    def name_of_replicates(self) -> str:
        return listed([term.name for term in self._replicates])


def without_counts(formula: object) -> tuple[str, dict[str, int]]:
    """The formula without its counts in brackets, and those counts by name."""
    if not isinstance(formula, str):
        raise InvalidTypeError(
            f'units must be a formula such as "rep(3)/block(6)/plot(4)", not {shown(formula)}'
        )
    counts: dict[str, int] = {}

    def noted(match: re.Match[str]) -> str:
        if match[2]:
            [name] = names_in(match[1], "the units", None)
            if not re.fullmatch("0*[1-9][0-9]{0,17}", match[3]):
                raise InvalidValueError(
                    f"in the units, {name} has the count {shown(match[3])}; "
                    "a count is a whole number from 1"
                )
            if counts.setdefault(name, int(match[3])) != int(match[3]):
                raise InvalidValueError(
                    f"in the units, {name} has two counts, {counts[name]} and {match[3]}"
                )
        return match[1].ljust(len(match[0]))  # so that an error still points at the right place

    within_limit(len(formula), 10_000, "the formula of the units", "characters")
    return _COUNTED.sub(noted, formula), counts
