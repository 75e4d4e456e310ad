"""The profile bound: the best that two moments allow, over all choices of the factors' types."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import Final

import numpy as np

from designalgebra._ndarrays import Bools, Ints
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import Bound
from designalgebra.optimality._budget import OutOfBudget, SearchBudget
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._moments.lemma import (
    MARGIN,
    Numbers,
    flat_above,
    fractions_of,
    least_costs,
)
from designalgebra.optimality._moments.tables import TooMany
from designalgebra.optimality._moments.types import Types
from designalgebra.optimality._spectrum import Spectrum, by_value

_MOST_RUNS: Final = 256
_MOST_CONTRASTS: Final = 48
_MOST_SCALE: Final = 2**12
_TYPES, _NODES = 1500, 250
_NODES_OF_A_TIE: Final = 6
_ENTRIES_OF_A_NODE: Final = 1200


def has_profiles(setup: Setup) -> bool:
    """Whether the class is small enough to try."""
    is_small = setup.n_runs <= _MOST_RUNS and setup.n_contrasts <= _MOST_CONTRASTS
    return is_small and setup.has_connected_plan and math.lcm(*setup.size_counts) <= _MOST_SCALE


def profile_bound(
    setup: Setup, criterion: Criterion, rival: Spectrum, budget: SearchBudget | None = None
) -> Bound | None:
    """It is `rival`, a connected plan's spectrum, if no profile beats that.

    Without a budget the work is small and fixed. `None` if it is not enough.
    """
    found: list[Spectrum] = []
    # A block of one run tells nothing.
    setup = Setup(setup.levels, {k: times for k, times in setup.size_counts.items() if k > 1})
    one_block = [Setup(setup.levels, [setup.n_runs])] * (setup.n_blocks > 1)
    for own in [*one_block, setup] if has_profiles(setup) else ():
        try:
            spent, most = (
                (budget, 60 * _TYPES) if budget else (SearchBudget(max_nodes=_NODES), _TYPES)
            )
            types = Types(own, criterion, rival, most, functools.partial(_pay, spent))
            # A cost too great for a float is rightly cut as ∞.
            with np.errstate(over="ignore", divide="ignore"):
                found.append(_Walk(own, types, spent).bound())
        except (TooMany, OutOfBudget):
            continue
        if found[-1] is rival:
            break
    best = min(found, key=by_value(criterion), default=None)
    return None if best is None else Bound(best, "profile bound", [criterion])


def _pay(budget: SearchBudget, n_entries: int) -> None:
    budget.spend_node(0.1 + n_entries / _ENTRIES_OF_A_NODE)


class _Walk:
    """Depth first through the multisets of types, those with the most levels first."""

    def __init__(self, setup: Setup, types: Types, budget: SearchBudget) -> None:
        self._types, self._costs, self._budget = types, types.costs, budget
        self._levels = sorted((s for s in setup.levels if s > 1), reverse=True)
        self._best, self._is_beaten = types.limit, False
        self._ties: dict[tuple[object, ...], bool] = {}

    def bound(self) -> Spectrum:
        if all(self._types.numbers.values()):
            self._descend([], 0.0)
        order = sum(self._levels) - len(self._levels)
        value = self._costs.value(self._best, order)
        return flat_above(value, order) if self._is_beaten else self._types.rival

    def _descend(self, chosen: list[int], pair_cost: float) -> None:
        types, s = self._types, self._levels[len(chosen)]
        numbers = types.numbers[s]
        first = chosen[-1] if chosen and chosen[-1] in numbers else numbers.start
        candidates = np.arange(first, numbers.stop)
        apart = self._costs.combine.reduce(types.alone[chosen], initial=self._costs.nothing)
        apart = self._costs.combine(apart, types.alone[candidates])
        is_near = self._with_the_rest(apart, chosen, candidates) <= self._best * (1 + MARGIN)
        self._budget.spend_node(1 + is_near.sum() * (2 + len(chosen)) / _ENTRIES_OF_A_NODE)
        candidates = candidates[is_near]
        prices = self._prices(chosen, candidates, exactly=False)
        for place in np.argsort(prices, kind="stable").tolist():
            price, number = float(prices[place]), int(candidates[place])
            if max(price, pair_cost) > self._best * (1 + (-MARGIN if self._is_beaten else MARGIN)):
                return
            if price > self._best * (1 - MARGIN) and not self._beats_exactly(chosen, number):
                continue
            worst = pair_cost
            for other in set(chosen) if types.criterion == "E" else ():
                if worst < math.inf:
                    worst = max(worst, types.pair_cost(other, number))
            if worst == math.inf:
                continue
            if len(chosen) + 1 < len(self._levels):
                self._descend([*chosen, number], worst)
            else:
                self._best, self._is_beaten = min(self._best, max(price, worst)), True

    def _beats_exactly(self, chosen: list[int], number: int) -> bool:
        types, profile = self._types, [*chosen, number]
        self._budget.spend_node(0.02)
        distances = (types.distances(own)[profile].tobytes() for own in chosen)
        if (key := (*map(types.spectrum_of, profile), *distances)) not in self._ties:
            self._budget.spend_node(_NODES_OF_A_TIE)
            cost, least = CRITERIA[types.criterion].cost, types.rival.least_or_below
            limit = cost(types.rival) if cost else (1 / least if least else math.inf)
            self._ties[key] = self._prices(chosen, np.array([number]), exactly=True)[0] < limit
        return self._ties[key]

    def _alone(self, numbers: Ints, exactly: bool) -> Numbers:
        if not exactly:
            return self._types.alone[numbers]
        return np.array([self._types.exact_cost(n) for n in numbers.tolist()], dtype=object)

    def _cheapest_exactly(self, numbers: range) -> Fraction:
        """Floats put the types in order, so those that they cannot tell apart are all tried."""
        costs = self._types.alone[numbers.start : numbers.stop]
        n_near = int(np.searchsorted(costs, costs[0] * (1 + MARGIN), side="right"))
        return min(map(self._types.exact_cost, numbers[:n_near]))

    def _with_the_rest(self, costs: Numbers, chosen: list[int], candidates: Ints) -> Numbers:
        """Each factor still to come is as cheap as it can be."""
        s, exactly = self._levels[len(chosen)], costs.dtype == object
        for t in self._levels[len(chosen) + 1 :]:
            numbers = self._types.numbers[t]
            if exactly:
                later = range(candidates[0], numbers.stop) if t == s else numbers
                costs = self._costs.combine(costs, self._cheapest_exactly(later))
            else:
                cheapest = self._types.alone[candidates if t == s else numbers.start]
                costs = self._costs.combine(costs, cheapest)
        return costs

    def _prices(self, chosen: list[int], candidates: Ints, *, exactly: bool) -> Numbers:
        """The least cost of any plan with these types and each candidate, by the best split."""
        if not chosen:
            return self._with_the_rest(self._alone(candidates, exactly), chosen, candidates)
        distances = np.array([self._types.distances(number) for number in chosen])
        orders, n_new = self._types.orders, len(candidates)
        linked = (distances[:, chosen] > 0) | np.eye(len(chosen), dtype=np.bool_)
        for _ in range(len(chosen).bit_length()):
            linked = linked @ linked
        is_alike = orders[chosen, None] == orders[chosen]
        # For each split: its parts so far, and for each candidate the factors that it joins.
        splits = [
            (np.ones_like(linked[:1]), np.ones((n_new, len(chosen)), dtype=np.bool_)),
            (_distinct(is_alike), orders[candidates, None] == orders[chosen]),
            (_distinct(linked), (distances[:, candidates] > 0).T @ linked),
        ]
        members = np.vstack([rows for split in splits for rows in split])
        added = np.concatenate([n for old, _ in splits for n in ([-1] * len(old), candidates)])
        costs = iter(
            np.split(
                self._part_costs(np.array(chosen), distances, members, added, exactly),
                np.cumsum([len(rows) for split in splits for rows in split]),
            )
        )
        totals = []
        for old, joined in splits:
            kept = np.where(joined @ old.T, self._costs.nothing, next(costs))
            totals.append(
                self._costs.combine(self._costs.combine.reduce(kept, axis=1), next(costs))
            )
        return self._with_the_rest(np.max(totals, axis=0), chosen, candidates)

    def _part_costs(
        self, chosen: Ints, distances: Ints, members: Bools, added: Ints, exactly: bool
    ) -> Numbers:
        """Of parts that have some of the chosen factors and, unless it is −1, one added type."""
        types, costs, scale = self._types, self._costs, self._types.scale
        numbers = np.column_stack([np.broadcast_to(chosen, members.shape), added])
        is_in = np.column_stack([members, added >= 0])

        def converted(integers: Ints) -> Numbers:
            return np.asarray(fractions_of(integers.astype(object)) if exactly else integers + 0.0)

        def sum_of_squares(weights: Numbers) -> Numbers:
            old, new = weights[:, :-1], weights[:, -1:]
            between = old @ among + 2 * new * distances[:, added].T
            return np.asarray((between * old).sum(axis=1) + (weights**2 * squares).sum(axis=1))

        among = distances[:, chosen] * (1 - np.eye(len(chosen), dtype=np.int64))
        orders, squares = types.orders[numbers] * is_in, types.squares[numbers]
        order, traces = orders.sum(axis=1), types.traces[numbers]
        trace = converted((traces * is_in).sum(axis=1)) / scale
        whole = converted(sum_of_squares(is_in.astype(np.int64))) / scale**2
        alone = self._alone(numbers[is_in], exactly)
        apart = np.full(is_in.shape, costs.nothing, dtype=alone.dtype)
        apart[is_in] = alone
        bounds = [costs.combine.reduce(apart, axis=1), least_costs(costs, order, trace, whole)]
        if types.criterion == "D":
            weights = converted(orders) / traces
            scaled = least_costs(costs, order, converted(order), sum_of_squares(weights))
            factors = (weights * scale) ** orders.astype(weights.dtype)
            bounds.append(scaled * factors.prod(axis=1))
        return np.asarray(np.max(bounds, axis=0))


def _distinct(relation: Bools) -> Bools:
    """The classes of an equivalence relation, as rows."""
    return np.asarray(relation[relation.argmax(axis=1) == np.arange(len(relation))])
