"""Whether two plans differ only in the order of their factors, units and runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from designalgebra._checks import within_limit
from designalgebra._ndarrays import Ints
from designalgebra.algebra._runs import Runs
from designalgebra.information._api import distinct_rows, groups

_MOST_STEPS: Final = 2**26
"""Runs that are looked at, all told, in matching crossed units."""


def same_up_to_order(first: Runs, second: Runs) -> bool:
    """Whether some matching of the runs keeps levels and units. Factors are matched by name."""
    if first.n_runs != second.n_runs or set(first.names) != set(second.names):
        return False
    matched = np.array([second.positions[name] for name in first.names])
    mine = first.columns(first.every_factor)
    theirs = second.columns(matched).copy()
    for factor, (labels, position) in enumerate(zip(first.levels, matched.tolist(), strict=True)):
        if set(labels) != set(second.levels[position]):
            return False
        code_of = {label: code for code, label in enumerate(labels)}
        recoding = np.array([code_of[label] for label in second.levels[position]])
        theirs[:, factor] = recoding[theirs[:, factor]]
    return can_be_matched(first, second, distinct_rows(np.concatenate([mine, theirs]))[1])


def can_be_matched(first: Runs, second: Runs, kinds: Ints) -> bool:
    """The same question, given the kind of each run of the first and then of the second."""
    ours, theirs = (runs.blocks.terms or (runs.blocks,) for runs in (first, second))
    if {term.name for term in ours} == {term.name for term in theirs}:
        ours, theirs = (tuple(sorted(terms, key=lambda t: t.name)) for terms in (ours, theirs))
    if [term.size_counts for term in ours] != [term.size_counts for term in theirs]:
        return False
    units = [
        groups(np.concatenate([a.codes(), b.codes() + len(a.sizes)]))
        for a, b in zip(ours, theirs, strict=True)
    ]
    is_nested = all(map(_is_chain, (first, second)))
    pending, n_steps = [iter([kinds])], 0
    while pending:
        if (guess := next(pending[-1], None)) is None:
            pending.pop()
            continue
        n_steps += 0 if is_nested else 16 * len(kinds) * len(units)
        within_limit(n_steps, _MOST_STEPS, "matching the plans' crossed units", "steps or more")
        colours, of_units = _refined(guess, units)
        if Counter(colours[: first.n_runs].tolist()) == Counter(colours[first.n_runs :].tolist()):
            alike = (
                [term[unit] for unit in same]
                for term, own in zip(units, of_units, strict=True)
                for same in groups(own)
                if len(same) > 2
            )
            if is_nested or (undecided := next(alike, None)) is None:
                return True
            pending.append(_guesses(colours, undecided))
    return False


def _is_chain(runs: Runs) -> bool:
    """Whether the units form a tree, for which colours alone decide."""
    within = runs.blocks.within
    return all(a in within[b] or b in within[a] for a in range(len(within)) for b in range(a))


def _refined(colours: Ints, units: Sequence[list[Ints]]) -> tuple[Ints, list[Ints]]:
    """Colours that tell runs apart by what their units hold, and the colours of the units."""
    while True:
        of_units, columns = [], [colours]
        for term in units:
            numbers: dict[bytes, int] = {}
            keys = (np.sort(colours[runs]).tobytes() for runs in term)
            of_units.append(np.array([numbers.setdefault(key, len(numbers)) for key in keys]))
            columns.append(np.empty_like(colours))
            columns[-1][np.concatenate(term)] = np.repeat(of_units[-1], list(map(len, term)))
        finer = distinct_rows(np.stack(columns, axis=1))[1]
        if len(units) == 1 or finer.max() == len(np.unique(colours)) - 1:
            return finer, of_units
        colours = finer


def _guesses(colours: Ints, alike: list[Ints]) -> Iterator[Ints]:
    """One of the first plan's units, marked along with each of the second's that is like it."""
    for other in alike[len(alike) // 2 :]:
        marked = 2 * colours
        marked[np.concatenate([alike[0], other])] += 1
        yield marked
