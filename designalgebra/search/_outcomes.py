"""Turns runs and constructions into plans with the user's names, labels, units and order."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan
from designalgebra.model._api import BLOCK, DEFAULT_BLOCK_NAME, Factor, Setup
from designalgebra.optimality._api import Spectrum, profile_bound
from designalgebra.search._asking.counts import Factors
from designalgebra.search._asking.request import Request
from designalgebra.search._problem import Problem
from designalgebra.search._restart import walk_of
from designalgebra.search._result import Method
from designalgebra.search._routes import Lift, Origin, described, embed, paired
from designalgebra.search._space.quotas import allowed
from designalgebra.search._space.standing import Standing
from designalgebra.search._walks.developing import Development
from designalgebra.search._walks.tabu import Tabu


@attrs.frozen(eq=False)
class Outcome:
    """A plan for the request, and where it came from. Its questions are answered exactly."""

    request: Request
    standing: Standing
    origin: Origin
    initial: Ints | None = None

    @classmethod
    def of_family(cls, request: Request, plan: Plan) -> Outcome:
        return cls(request, Standing.of(request.problem, _arranged(plan, request.problem)), plan)

    @property
    def _problem(self) -> Problem:
        return self.request.problem

    @functools.cached_property
    def construction(self) -> Plan | None:
        """The plan that the search began with, if the search left it as it was."""
        start, runs = self.origin, self.standing.runs
        if isinstance(start, Development):
            if self.initial is None or self._problem.crossing:
                return None
            return start.construction(runs, self.initial)
        if isinstance(start, Lift):
            start = None if self.initial is None else start.apply(self.initial)
        if not isinstance(start, Plan) or (start.n_runs, start.n_factors) != runs.shape:
            return None
        return start if np.array_equal(_arranged(start, self._problem), runs) else None

    @property
    def method(self) -> Method:
        if self.construction is None:
            return "search"
        return "family" if isinstance(self.origin, Plan) else "lift"

    @property
    def how(self) -> str:
        source = described(self.origin)
        if self.method == "lift":
            if isinstance(self.origin, Development):
                return f"{source}, found by annealing"
            return f"{source} and was found by tabu search"
        if self.method == "family" or isinstance(self.origin, str):
            return source
        is_tabu = isinstance(walk_of(self._problem), Tabu)
        return f"{'tabu search' if is_tabu else 'annealing'} from {source}"

    @functools.cached_property
    def plan(self) -> Plan:
        """The construction, put in order and named as asked; without one, the runs written out."""
        request, problem = self.request, self._problem
        written = request.plan_of(self.standing.runs)
        if self.construction is None:
            return written
        named = request.on_units(
            _named(_in_order(self.construction, problem), request.factors, problem)
        )
        # Without units, base blocks may give their blocks in any order.
        is_free = isinstance(self.origin, Development) and request.units is None
        is_same = is_free or np.array_equal(named.runs, written.runs)
        is_as_asked = dict(named.levels) == dict(written.levels) and (
            request.units is not None or named.columns[BLOCK] == written.columns[BLOCK]
        )
        return named if is_same and is_as_asked else written

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of_plan(self.plan, model=self.request.model)

    @functools.cached_property
    def is_optimal(self) -> bool:
        """Whether the plan meets the closed bound."""
        bound, criterion = self._problem.bound(), self._problem.criterion
        is_near = self.standing.value > bound.value(criterion) * (1 - 1e-7)
        return is_near and self.spectrum.compare(bound, criterion) == 0

    def is_proved(self, *, by_profiles: bool) -> bool:
        """Whether it meets that bound or, if that is to be tried, the profile bound."""
        if self.is_optimal or not by_profiles or not self.spectrum.order:
            return self.is_optimal
        bound = profile_bound(self._problem, self._problem.criterion, self.spectrum)
        return bound is not None and bound.spectrum is self.spectrum

    @property
    def is_allowed(self) -> bool:
        """Whether it obeys the rules, and has any orthogonality that was asked for."""
        through = self._problem.through
        if through is None:
            return self.standing.runs in allowed(self._problem)
        factors: list[Factor] = [self.plan.factors[f] for f in through.factors]
        return self.plan.orthogonal_through(*factors, *[BLOCK] * through.block).holds


def _arranged(plan: Plan, problem: Problem) -> Ints:
    """The runs of a plan in the set-up's order, with −1 where it has none to give."""
    runs = np.full((problem.n_runs, len(problem.levels)), -1)
    embed(plan, problem, runs)
    return runs


def _in_order(plan: Plan, setup: Setup) -> Plan:
    """The plan with its factors and blocks in the set-up's order."""
    levels = tuple(len(own) for own in plan.levels.values())
    if levels != setup.levels:
        plan = plan.select(*(plan.factors[f] for f in paired(levels, setup.levels)[0]))
    is_scattered = plan.blocks is not None and (np.diff(plan.blocks) < 0).any()
    blocks = paired(plan.block_sizes, setup.sizes)[0]
    if len(blocks) == plan.n_blocks and (is_scattered or plan.block_sizes != setup.sizes):
        return plan.reorder_blocks(blocks.tolist())
    return plan


def _named(plan: Plan, factors: Factors, setup: Setup) -> Plan:
    """The plan with the set-up's names and labels, by as few operators as will do."""
    if plan.factors != tuple(factors):
        plan = plan.rename(tuple(factors))
    if changes := {name: labels for name, labels in factors.items() if plan.levels[name] != labels}:
        plan = plan.relabel(changes)
    numbers = setup.block_numbers
    in_order = plan.n_blocks == setup.n_blocks and (
        plan.blocks is None or np.array_equal(plan.blocks + 1, numbers)
    )
    is_numbered = plan.has_blocks and plan.levels[BLOCK] == tuple(range(1, plan.n_blocks + 1))
    is_usual = is_numbered and plan.block_name == DEFAULT_BLOCK_NAME
    return plan.with_blocks(numbers) if in_order and not is_usual else plan
