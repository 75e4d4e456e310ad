"""Turns runs and constructions into plans with the user's names, labels and order."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import attrs
import numpy as np

from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan
from designalgebra.groups._api import usual_group
from designalgebra.model._api import BLOCK, DEFAULT_BLOCK_NAME, Factor, Setup
from designalgebra.optimality._api import Spectrum, profile_bound
from designalgebra.search._problem import Problem
from designalgebra.search._request import Factors
from designalgebra.search._result import Method
from designalgebra.search._routes import Lift, Origin, described, embed, paired


@attrs.frozen(eq=False)
class Outcome:
    """A plan for the set-up, and where it came from. Its questions are answered exactly."""

    factors: Factors
    problem: Problem
    runs: Ints
    origin: Origin
    initial: Ints | None = None

    @classmethod
    def of_family(cls, factors: Factors, problem: Problem, plan: Plan) -> Outcome:
        return cls(factors, problem, _arranged(plan, problem), plan)

    def changed_to(self, plan: Plan) -> Outcome:
        """As if the search had gone on to this plan."""
        return attrs.evolve(self, runs=_arranged(plan, self.problem))

    @functools.cached_property
    def construction(self) -> Plan | None:
        """The plan that the search began with, if the search left it as it was."""
        start = self.origin
        if isinstance(start, Lift):
            start = None if self.initial is None else start.apply(self.initial)
        if not isinstance(start, Plan) or (start.n_runs, start.n_factors) != self.runs.shape:
            return None
        return start if np.array_equal(_arranged(start, self.problem), self.runs) else None

    @property
    def method(self) -> Method:
        if self.construction is None:
            return "search"
        return "lift" if isinstance(self.origin, Lift) else "family"

    @property
    def how(self) -> str:
        source = described(self.origin)
        if self.method == "lift":
            return f"{source} and was found by tabu search"
        is_whole_story = self.method == "family" or isinstance(self.origin, str)
        return source if is_whole_story else f"tabu search from {source}"

    @functools.cached_property
    def plan(self) -> Plan:
        """The construction, put in order and named as asked; without one, the runs written out."""
        if self.construction is not None:
            named = _named(_in_order(self.construction, self.problem), self.factors, self.problem)
            if self._is_as_asked(named):
                return named
        setup, levels = self.problem, self.factors
        columns: dict[str, Iterable[object]] = {
            name: codes if own == tuple(range(len(own))) else [own[code] for code in codes]
            for (name, own), codes in zip(levels.items(), self.runs.T, strict=True)
        }
        is_symmetric = set(levels.values()) == {tuple(range(setup.levels[0]))}
        group = usual_group(setup.levels[0]) if is_symmetric else None
        return Plan.from_columns(columns, setup.block_numbers, group, levels)

    def _is_as_asked(self, plan: Plan) -> bool:
        labels = tuple(plan.levels[name] for name in plan.factors)
        blocks = plan.columns[BLOCK] == tuple(self.problem.block_numbers.tolist())
        return (
            blocks
            and labels == tuple(self.factors.values())
            and np.array_equal(plan.runs, self.runs)
        )

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of_plan(self.plan)

    def beats(self, other: Outcome) -> bool:
        """Whether the plan is better under the criterion, or as good and better under the next."""
        signs = (self.spectrum.compare(other.spectrum, c) for c in self.problem.preference)
        return next(filter(None, signs), 0) > 0

    @functools.cached_property
    def is_optimal(self) -> bool:
        """Whether the plan meets the closed bound."""
        return self.spectrum.compare(self.problem.bound(), self.problem.criterion) == 0

    def is_proved(self, *, by_profiles: bool) -> bool:
        """Whether it meets that bound or, if that is to be tried, the profile bound."""
        if self.is_optimal or not by_profiles or not self.spectrum.order:
            return self.is_optimal
        bound = profile_bound(self.problem, self.problem.criterion, self.spectrum)
        return bound is not None and bound.spectrum is self.spectrum

    @property
    def meets_constraint(self) -> bool:
        through = self.problem.through
        if through is None:
            return True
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
