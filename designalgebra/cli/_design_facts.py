"""What a designer reads first: efficiency factors, how often pairs meet, and aliased effects."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._ndarrays import Ints
from designalgebra._work import spend
from designalgebra.algebra._api import BIBD, Plan, concurrence, runs_of
from designalgebra.model._api import term_name

MOST_TERMS: Final = 64
"""Terms that are described, from the first."""

_SAMPLED_RUNS: Final = 512
"""Runs on which a factor must look aliased before that is tested exactly."""


@attrs.frozen
class TermFacts:
    """How one factor or term lies in the units."""

    efficiency_factor: float | None
    """`None` if the runs show none of its contrasts."""
    bibd: BIBD | None
    meetings: dict[str, dict[int, int]]
    """For each unit term that is too small for all levels, how many pairs meet so often."""


def term_facts(plan: Plan, name: str) -> TermFacts:
    """The facts of one term."""
    shares, runs = plan.efficiency_factors[name], runs_of(plan)
    mean = None if not len(shares) else float(shares[0] and len(shares) / (1 / shares).sum())
    n_levels, spanning = len(plan.levels[name]), runs.blocks.spanning
    meetings = {}
    for term in spanning if name in plan.levels else ():
        if max(term.size_counts) < n_levels:
            counts = concurrence(runs, name, [term] if len(spanning) > 1 else None)
            times, pairs = np.unique(counts[np.triu_indices(n_levels, 1)], return_counts=True)
            meetings[term.name] = dict(zip(times.tolist(), pairs.tolist(), strict=True))
    is_even = any(len(own) == 1 for own in meetings.values())
    return TermFacts(mean, plan.bibd(name) if is_even else None, meetings)


def in_words(facts: dict[str, TermFacts], n_terms: int) -> Iterator[tuple[str, str]]:
    """Rows for a table of facts. Terms that are alike share their words."""
    means = {
        n: f"{f.efficiency_factor:.4g}" for n, f in facts.items() if f.efficiency_factor is not None
    }
    yield from _rows("efficiency factor", means, n_terms)
    designs = {
        name: f"v = {d.v}, b = {d.b}, r = {d.r}, k = {d.k}, λ = {d.lambda_}"
        for name, own in facts.items()
        if (d := own.bibd)
    }
    yield from _rows("BIBD", designs, n_terms)
    for unit in dict.fromkeys(unit for own in facts.values() for unit in own.meetings):
        words = {
            n: _meetings(f.meetings[unit], unit) for n, f in facts.items() if unit in f.meetings
        }
        yield from _rows("pairs meet", words, n_terms)


def _meetings(tally: dict[int, int], unit: str) -> str:
    def often(times: int) -> str:
        return {0: "never", 1: "once", 2: "twice"}.get(times, f"{times:,} times")

    if list(tally) == [0]:
        return f"in a {unit}: never"
    if len(tally) == 1:
        return f"in a {unit}: every pair {often(*tally)}"
    if len(tally) > 4:
        return f"in a {unit}: from {min(tally):,} to {max(tally):,} times"
    parts = (f"{counted(pairs, 'pair')} {often(times)}" for times, pairs in tally.items())
    return f"in a {unit}: {', '.join(parts)}"


def _rows(heading: str, words: dict[str, str], n_terms: int) -> Iterator[tuple[str, str]]:
    alike: dict[str, list[str]] = {}
    for name, text in words.items():
        alike.setdefault(text, []).append(name)
    for place, (text, names) in enumerate(itertools.islice(alike.items(), 6)):
        whose = "all" if len(names) == n_terms else listed(names, 6)
        yield "" if place else heading, text if n_terms == 1 else f"{text} for {whose}"
    yield from [("", "…")] * (len(alike) > 6)


def aliased_effects(plan: Plan, factors: Sequence[str], most: int) -> list[tuple[str, str]]:
    """The first main effects whose contrasts all belong to an interaction of two other factors.

    Such a factor is a function of the other two, which a few runs usually rule out.
    """
    runs = runs_of(plan)
    positions = np.array([runs.positions[name] for name in factors])
    positions = positions[runs.level_counts[positions] > 1]
    spend(len(positions) ** 2 * (10_000 + 2 * len(positions) * min(plan.n_runs, _SAMPLED_RUNS)))
    if len(positions) < 3:
        return []
    sample = np.random.default_rng(0).integers(plan.n_runs, size=_SAMPLED_RUNS)
    sample = np.unique(sample) if plan.n_runs > _SAMPLED_RUNS else np.arange(plan.n_runs)
    codes: Ints = runs.cells(sample, positions).astype(np.int64)
    found: dict[str, str] = {}
    for a, b in itertools.combinations(range(len(positions)), 2):
        cells = codes[:, a] * (codes[:, b].max() + 1) + codes[:, b]
        _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
        for c in np.flatnonzero((codes == codes[first[cell]]).all(axis=0)).tolist():
            name, *pair = (runs.names[positions[own]] for own in (c, a, b))
            if c not in (a, b) and name not in found and _is_aliased(plan, name, pair):
                found[name] = term_name(tuple(pair))
                if len(found) == most:
                    return list(found.items())
    return list(found.items())


def _is_aliased(plan: Plan, name: str, pair: list[str]) -> bool:
    """Whether the interaction takes what the two main effects leave of the factor."""
    spend(10**6)
    is_left = plan.information(name, pair).rank > 0
    return is_left and plan.information(name, term_name(tuple(pair))).rank == 0
