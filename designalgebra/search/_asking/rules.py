"""`forbid` and `replication`, read; and the refusal of rules that no useful plan can obey."""

import bisect
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Final, TypeAlias

import numpy as np

from designalgebra._checks import counted, integer, listed, shown, within_limit
from designalgebra._errors import (
    ImpossibleError,
    InvalidTypeError,
    InvalidValueError,
    LimitError,
    UnknownNameError,
)
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Positions
from designalgebra.model._api import Label, as_label, as_mapping, term_name
from designalgebra.search._asking.counts import MAX_RUNS, Factors, bounded
from designalgebra.search._asking.table import code_in, level_codes
from designalgebra.search._problem import Problem
from designalgebra.search._space.information import model_rows
from designalgebra.search._space.quotas import allowed
from designalgebra.search._space.starts import MAX_COMBINATIONS, one_way
from designalgebra.search._space.units import unit_space

Forbidden: TypeAlias = Sequence[Mapping[str, Label | Sequence[Label]]]

MAX_FORBIDDEN: Final = 4096
_MOST_RANK_WORK: Final = 2e10


def _position(name: object, factors: Factors, where: str) -> int:
    if not isinstance(name, str) or name not in factors:
        raise UnknownNameError(
            f"{where} has the unknown factor {shown(name)}; the factors are {listed(list(factors))}"
        )
    return list(factors).index(name)


def _codes(given: Iterable[object], factors: Factors, f: int, where: str) -> list[int]:
    name, labels = list(factors.items())[f]
    code_of = level_codes(labels)
    return [code_in(code_of, as_label(label, where), name, labels, where) for label in given]


def read_forbidden(forbid: object, factors: Factors) -> tuple[tuple[tuple[int, int], ...], ...]:
    """A list of levels stands for each of them."""
    rules: set[tuple[tuple[int, int], ...]] = set()
    given = [forbid] if isinstance(forbid, Mapping) else bounded(forbid, "forbid", MAX_FORBIDDEN)
    for rule in given:
        choices = []
        for name, own in as_mapping(rule, "each item of forbid").items():
            f, is_several = _position(name, factors, "forbid"), isinstance(own, Iterable)
            labels = (
                bounded(own, "forbid", MAX_RUNS)
                if is_several and not isinstance(own, str)
                else [own]
            )
            choices.append([(f, code) for code in _codes(labels, factors, f, "forbid")])
        if not choices:
            raise InvalidValueError("forbid has an empty combination, which would forbid every run")
        count = len(rules) + math.prod(map(len, choices))
        within_limit(count, MAX_FORBIDDEN, "forbid", "combinations")
        rules.update(tuple(sorted(each)) for each in itertools.product(*choices))
    return tuple(sorted(rules))


def read_replication(replication: object, factors: Factors) -> tuple[tuple[int, int, int], ...]:
    counts = {}
    for name, own in as_mapping(replication, "replication").items():
        f = _position(name, factors, "replication")
        if not isinstance(own, Mapping):
            raise InvalidTypeError(
                f"the replication of {name} must map levels to numbers of runs, "
                f"as {{{shown(factors[str(name)][0])}: 6}} does; {shown(own)} does not"
            )
        for code, (label, count) in zip(
            _codes(own, factors, f, "replication"), own.items(), strict=True
        ):
            counts[f, code] = integer(count, f"the replication of {name} = {label}", least=0)
            within_limit(counts[f, code], MAX_RUNS, f"{name} = {label}", "runs")
    return tuple((*place, count) for place, count in sorted(counts.items()))


def require_possible(problem: Problem, factors: Factors, rows: Ints, replicates: str) -> None:
    """Refuse rules that contradict each other or the model. `rows` are the runs' in the layout."""
    rules, names = allowed(problem), list(factors)
    for runs, numbers in ((rules.filled, rows), (rules.listed, np.arange(len(rules.listed)))):
        for run in np.flatnonzero(rules.is_forbidden(runs)) if runs.size else ():
            raise ImpossibleError(
                f"row {numbers[run] + 1} of the layout has a forbidden combination"
            )
    for f, name in enumerate(names):
        _require_counts(problem, f, name, factors[name])
    for part in rules.parts:
        _require_estimable(problem, part, names)
    for bundle in rules.bundles:
        whose = f"the rules for {listed([names[f] for f in bundle])}"
        try:
            is_possible = one_way(problem, bundle) is not None
        except LimitError as error:
            raise LimitError(f"{whose} are too intricate: {error}") from None
        if not is_possible:
            raise ImpossibleError(
                f"{whose} contradict each other: no plan {_demands(problem, replicates)}"
            )
    _require_room_beside_filled(problem)


def _demands(problem: Problem, replicates: str) -> str:
    rules = problem.rules
    demands = {
        "keeps what the layout has": rules.filled or rules.listed,
        "avoids what is forbidden": rules.forbidden,
        "has that replication": rules.replication,
        f"holds the levels evenly in each {replicates}": rules.replicates,
    }
    return (
        ", ".join(words for words, is_asked in demands.items() if is_asked) + " and has every level"
    )


def _require_counts(problem: Problem, f: int, name: str, labels: Sequence[Label]) -> None:
    rules, n_runs = allowed(problem), problem.n_runs
    given = rules.listed if rules.listed.size else rules.filled
    held = np.bincount(given[given[:, f] >= 0, f], minlength=len(labels))
    asked = {level: count for own, level, count in problem.rules.replication if own == f}
    is_needed = (f,) in problem.terms
    for level, count in asked.items():
        what = f"replication gives {name} = {labels[level]} {counted(count, 'run')}"
        if count < held[level] or (rules.listed.size and count != held[level]):
            raise ImpossibleError(f"{what}, but the layout has it in {held[level]}")
        if is_needed and not count:
            raise ImpossibleError(f"{what}, so it cannot be estimated; leave the level out")
    others = [max(int(held[x]), is_needed) for x in range(len(labels)) if x not in asked]
    total = sum(asked.values())
    if asked and (total + sum(others) > n_runs or (not others and total < n_runs)):
        more = f", and its {counted(len(others), 'other level')} at least {sum(others):,} more"
        raise ImpossibleError(
            f"replication gives {name} {counted(total, 'run')}{more * bool(others)}, "
            f"but the plan has {n_runs:,}"
        )
    n_absent, n_open = int((held == 0).sum()), n_runs - int(held.sum())
    if is_needed and n_absent > n_open:
        absent = listed([labels[level] for level in np.flatnonzero(held == 0).tolist()])
        raise ImpossibleError(
            f"the layout lacks {name} = {absent}, and has {counted(n_open, 'empty cell')} for it"
        )


def _require_estimable(problem: Problem, part: Positions, names: Sequence[str]) -> None:
    """Even one block with every allowed run may not tell the model's terms apart."""
    rules = problem.rules
    terms = [term for term in problem.terms if term[0] in part]
    is_restricted = rules.listed or any(rule[0][0] in part for rule in rules.forbidden)
    runs = allowed(problem).combinations(part, MAX_COMBINATIONS) if is_restricted else None
    if not terms or runs is None or len(runs) * problem.order**2 > _MOST_RANK_WORK:
        return

    def lost(count: int) -> int:
        rows = model_rows(problem.levels, terms[:count], runs)
        return len(rows.T) - int(np.linalg.matrix_rank(rows - rows[0], tol=1e-8))

    source = "the layout's runs" if rules.listed else "the runs that forbid leaves"
    if not len(runs):
        raise ImpossibleError(f"forbid leaves no combination of {listed([names[f] for f in part])}")
    if n_lost := lost(len(terms)):
        first = terms[bisect.bisect(range(1, len(terms) + 1), 0, key=lost)]
        raise ImpossibleError(
            f"{source} cannot estimate {term_name(tuple(names[f] for f in first))}: the model has "
            f"{counted(problem.order, 'degree')} of freedom, "
            f"and they give {problem.order - n_lost:,}"
        )


def _require_room_beside_filled(problem: Problem) -> None:
    """Each open run adds at most one degree of freedom to what the filled ones have."""
    filled = allowed(problem).filled
    is_open = (filled < 0).any(axis=1)
    if is_open.sum() >= problem.order or len(filled) * problem.order**2 > _MOST_RANK_WORK:
        return
    rows = model_rows(problem.levels, problem.terms, np.maximum(filled, 0))
    free = np.zeros((len(filled), is_open.sum()))
    free[is_open] = np.eye(is_open.sum())
    residuals = unit_space(problem).residuals(np.hstack([rows, free]))
    if (most := int(np.linalg.matrix_rank(residuals, tol=1e-8))) < problem.order:
        raise ImpossibleError(
            f"the model has {counted(problem.order, 'degree')} of freedom, but the layout's runs "
            f"and its {counted(int(is_open.sum()), 'open one')} can give only {most:,}"
        )
