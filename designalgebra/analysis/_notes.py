"""Explanations in plain words of whatever makes an analysis differ from the textbook's."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan
from designalgebra.analysis._design import Design
from designalgebra.analysis._model import Squares
from designalgebra.analysis._responses import Responses


def _degrees(count: int) -> str:
    return f"{counted(count, 'degree')} of freedom"


def _pairs(pairs: Sequence[tuple[str, str]]) -> str:
    return listed([f"{first} and {second}" for first, second in pairs])


def on_missing(
    plan: Plan, planned: Design, left: Design, lost: Sequence[tuple[str, str]]
) -> Iterator[str]:
    """How many runs were dropped, and which orthogonality went with them."""
    names, n_missing = plan.factors, plan.n_runs - len(left.blocks)
    emptied = len(planned.block_sizes) - len(left.block_sizes)
    yield (
        f"{n_missing:,} of the {plan.n_runs:,} responses {'is' if n_missing == 1 else 'are'} "
        f"missing; the analysis uses the other {counted(len(left.blocks), 'run')}."
        + (f" That leaves {counted(emptied, 'block')} empty." if emptied else "")
    )
    unbalanced = [
        name
        for factor, name in enumerate(names)
        if planned.is_orthogonal_to_blocks(factor) and not left.is_orthogonal_to_blocks(factor)
    ]
    tied = [(names[a], names[b]) for a, b in _newly_needed(planned, left) if a < b]
    losses = {
        f"No longer orthogonal{' through the block' * plan.has_blocks}": _pairs(lost),
        "No longer orthogonal through other factors": _pairs(tied),
        "No longer orthogonal to the blocks": listed(unbalanced),
    }
    yield from (f"{kind}: {which}." for kind, which in losses.items() if which)
    if not any(losses.values()):
        yield "No orthogonality was lost."


def _newly_needed(planned: Design, left: Design) -> Iterator[tuple[int, int]]:
    """Factors of one class that could be forgotten for each other until runs were dropped."""
    for factors, _ in planned.classes:
        for factor in factors.tolist():
            if len(needed := planned.needed_by(factor)) < len(factors):
                others = np.intersect1d(np.setdiff1d(factors, needed), left.needed_by(factor))
                yield from ((factor, other) for other in others.tolist())


def on_factors(plan: Plan, design: Design, seen: Sequence[Ints]) -> Iterator[str]:
    """Why a factor has fewer degrees of freedom than its levels promise."""
    for factor, name in enumerate(plan.factors):
        labels, width = plan.levels[name], len(seen[factor]) - 1
        if width + 1 < len(labels):
            absent = [labels[level] for level in np.setdiff1d(np.arange(len(labels)), seen[factor])]
            plural = "s" * (len(absent) > 1)
            yield f"{name} has no response at level{plural} {listed(absent)}."
        if width == 0:
            yield f"{name} is seen at one level only, so it has no degree of freedom."
        (factors, matrix), member = design.class_of(factor)
        if (after_all := matrix.factor_rank(member)) == width:
            continue
        after_blocks = after_all if len(factors) == 1 else matrix.only(np.array([member])).rank
        if after_blocks < width:
            yield _confounded(name, "the blocks", width, after_blocks)
        if after_all < after_blocks:
            others = [plan.factors[other] for other in factors[matrix.aliases(member)]]
            yield _confounded(name, listed(others), width, after_all)


def _confounded(name: str, others: str, width: int, kept: int) -> str:
    if kept == 0:
        return (
            f"{name} is confounded with {others}: their effects cannot be told apart, "
            "so it has 0 degrees of freedom when adjusted."
        )
    return (
        f"{name} is partly confounded with {others}: when adjusted for them it keeps "
        f"{kept:,} of its {_degrees(width)}, and some of its contrasts are not estimable."
    )


def on_blocks(design: Design, adjusted_df: int) -> Iterator[str]:
    """Why the blocks have fewer degrees of freedom once they are adjusted."""
    width = len(design.block_sizes) - 1
    if adjusted_df < width:
        yield (
            f"Adjusted for the factors, the blocks keep {adjusted_df:,} of their "
            f"{_degrees(width)}: the rest are also differences between levels."
        )


def on_residual(residual: Squares, responses: Responses) -> Iterator[str]:
    """Why there is no F test, or none worth reading."""
    n_runs = int(responses.observed.sum())
    if residual.df == 0:
        yield (
            f"The plan is saturated: the model has as many parameters as responses ({n_runs:,}), "
            "so nothing is left to estimate the error, and there is no F test or standard error."
        )
    elif residual.value == 0:
        yield "The model fits every response exactly, so the error is 0 and there is no F test."
    elif residual.value * responses.unit**2 <= n_runs * Fraction(responses.rounding) ** 2:
        yield (
            "The residuals are no larger than the rounding of the responses to floats, "
            "so the F tests and standard errors mean nothing."
        )
