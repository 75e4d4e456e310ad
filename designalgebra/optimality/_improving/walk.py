"""Plans that floats take to beat a given one: the best single move, then a tabu search."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Final

import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import runs_of
from designalgebra.optimality._budget import OutOfBudget, SearchBudget
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._improving.moves import Layout, Neighbourhood
from designalgebra.optimality._term_classes import TermClass

_MOST_MOVES: Final = 2**21
_MOST_CONTRASTS: Final = 1024
_LEAST_GAIN: Final = 1e-11
_STEPS_OF_A_RESTART: Final = 24
_MOVES_OF_A_NODE: Final = 2000
_SHIFTS: Final = (0.9, 0.6, 0.8)
"""A search for E follows A of μ less such a share of the least, since E itself is mostly flat."""


class Walk:
    """Keeps the best plan met under each criterion, of those that beat the first."""

    def __init__(self, layout: Layout, codes: Ints) -> None:
        self._layout, self._first = layout, Neighbourhood(layout, codes)
        self._draw, self._restarts = random.Random(0).random, itertools.count()
        self._values = dict(self._valued(self._first))
        self.best: dict[Criterion, Ints] = {}

    @cached_property
    def _step_cost(self) -> float:
        width = self._layout.rows(self._first.codes[:1]).size
        n_moves = len(self._first.moves.run) * (1 if self._layout.is_additive else width / 8)
        return 1 + (n_moves + width**2 * (1 + width / 100)) / _MOVES_OF_A_NODE

    def _valued(self, plan: Neighbourhood) -> Iterator[tuple[Criterion, float]]:
        mu = plan.mu.clip(1e-12)
        for criterion, mean in CRITERIA.items():
            yield criterion, mu[0] * mean.over_least(mu[0], mu, np.ones(len(mu)))

    def _visited(self, codes: Ints) -> Neighbourhood:
        plan = Neighbourhood(self._layout, codes)
        for criterion, value in self._valued(plan) if plan.is_connected else ():
            if value > self._values[criterion] * (1 + _LEAST_GAIN):
                self._values[criterion], self.best[criterion] = value, codes
        return plan

    def try_every_move(self, criteria: list[Criterion]) -> None:
        for criterion in (c for c in criteria if c not in self.best):
            plan = self._first
            gains = (plan.gains(criterion) if plan.is_connected else plan.gains_in_rank()).round(12)
            if gains.max(initial=0) > _LEAST_GAIN:
                self._visited(self._first.moves.applied(self._first.codes, int(gains.argmax())))

    def search(self, criteria: list[Criterion], budget: SearchBudget) -> None:
        """Restart for each criterion in turn, until all are beaten or the budget is used."""
        with suppress(OutOfBudget):
            while wanted := [c for c in criteria if c not in self.best]:
                turn, place = divmod(next(self._restarts), len(wanted))
                self._restart(wanted[place], turn, budget)

    def _restart(self, criterion: Criterion, turn: int, budget: SearchBudget) -> None:
        codes = self._first.codes
        budget.spend_node(self._step_cost)
        if turn % 2:
            keys = np.array([self._draw() for _ in range(codes.size)]).reshape(codes.shape)
            within = np.argsort(self._layout.units[0].codes()[:, None] + keys, axis=0)
            spread = np.argsort(within, axis=0) % self._layout.counts
            codes = np.where(self._layout.is_frozen, codes, spread)
        free_from = np.zeros((len(codes) + 1, codes.shape[1] + 1))
        for step in range(_STEPS_OF_A_RESTART * (1 + turn // 2 % 4)):
            budget.spend_node(self._step_cost)
            plan = self._visited(codes)
            if not len((moves := plan.moves).run):
                return
            shift = plan.mu[0] * _SHIFTS[turn % len(_SHIFTS)] * (criterion == "E")
            aim = "A" if criterion == "E" else criterion
            gains = (plan.gains(aim, shift) if plan.is_connected else plan.gains_in_rank()).round(8)
            waits = np.maximum(*(free_from[own, moves.factor] for own in (moves.run, moves.other)))
            gains[waits > step] = -math.inf
            ties = np.flatnonzero(gains == gains.max())
            place = int(ties[int(self._draw() * len(ties))])
            codes = moves.applied(codes, place)
            cells = [moves.run[place], moves.other[place]]
            free_from[cells, moves.factor[place]] = (
                step + 2 + self._draw() * (2 + codes.size**0.5 / 2)
            )
            free_from[-1] = 0


def walk_from(terms: TermClass) -> Walk | None:
    """`None` if the plan is too large for every single change to be tried."""
    if terms.plan.n_runs * terms.plan.n_factors > _MOST_MOVES:
        return None
    runs = runs_of(terms.plan.select(*terms.factors))
    n_runs, counts, under = runs.n_runs, runs.level_counts, terms.under
    units = sorted(runs.blocks.spanning or [runs.blocks], key=lambda term: -term.count)
    width = under._n_contrasts + sum(term.count for term in units[1:])
    listed = [[runs.positions[name] for name in term] for term in under._terms]
    is_additive = all(len(term) == 1 for term in listed)
    n_changes = n_runs * int(counts.sum()) * (1 if is_additive else width)
    has_room = terms.has_connected_plan or terms.whole_unit_factors
    if n_changes > _MOST_MOVES or width > _MOST_CONTRASTS or not has_room:
        return None
    judged = listed
    if terms.factor is not None:
        listed.append(listed.pop(under._runs.position_of(terms.factor)))
        judged = listed[-1:]
    is_frozen = np.isin(runs.names, terms.whole_unit_factors)
    n_judged = sum(int((counts[term] - 1).prod()) for term in judged)
    if not n_judged or any(is_frozen[term].all() for term in judged):
        return None
    listed = [term for term in listed if not is_frozen[term].all()]
    has_swaps = n_runs**2 * (len(counts) if is_additive else width) <= _MOST_MOVES // 4
    codes = runs.columns(runs.every_factor).astype(np.int64)
    return Walk(Layout(counts, listed, n_judged, units, has_swaps, is_frozen), codes)
