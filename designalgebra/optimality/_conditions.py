"""The conditions of Theorem 3.2, which are sufficient for universal optimality."""

from collections.abc import Iterator
from fractions import Fraction

import attrs
import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._ndarrays import Bools, Ints
from designalgebra.algebra._api import Plan, Runs, UnderModel, runs_of
from designalgebra.information._api import Adjustment
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import greatest_trace


@attrs.frozen
class Condition:
    """One of four conditions that together make a plan universally optimal, decided exactly.

    By Theorem 3.2 of Bagchi & Bagchi (2020), it is enough that every contrast can be estimated,
    each factor's levels are spread as evenly as they can be in each block, the factors are
    orthogonal through the block, and each has the same information on all its contrasts.

    Attributes:
        name: "connected", "even spread", "orthogonal" or "balanced".
        holds: Whether the plan meets it.
        detail: What was found, in words.

    Examples:
        >>> from designalgebra import certify, families
        >>> [c.name for c in certify(families.two_level_potb()).conditions if not c.holds]
        ['even spread']
    """

    name: str
    holds: bool
    detail: str

    def __bool__(self) -> bool:
        return self.holds


def conditions(plan: Plan, factor: str | None, judged: Setup) -> Iterator[Condition]:
    """The conditions for all factors or for one. They stop if the plan is not connected."""
    freedom = judged.n_runs - judged.n_blocks
    yield (connected := connectedness(plan, factor, judged.n_contrasts, freedom))
    if connected:
        runs = runs_of(plan)
        position = None if factor is None else runs.positions[factor]
        chosen = runs.every_factor if position is None else np.array([position])
        yield from conditions_of(runs, position, *_faults(plan, chosen, judged))


def connectedness(
    subject: Plan | UnderModel, factor: str | None, wanted: int, freedom: int
) -> Condition:
    """Whether all the wanted contrasts can be estimated, given the runs less the blocks."""
    contrasts = counted(wanted, "contrast")
    if not wanted:
        return Condition("connected", False, "a factor with one level has no contrast to estimate")
    if wanted > freedom:
        within = f"{counted(freedom, 'degree')} of freedom within blocks"
        return Condition("connected", False, f"{contrasts}, but only {within}")
    rank = subject.contrast_matrix.rank if factor is None else subject.c_matrix[factor].rank
    return Condition("connected", rank == wanted, f"{rank:,} of {contrasts} can be estimated")


def conditions_of(
    runs: Runs, factor: int | None, uneven: Bools, unbalanced: Bools
) -> Iterator[Condition]:
    """The other three, given which of the judged factors or terms lack the trace and the form."""
    chosen = runs.every_factor if factor is None else np.array([factor])
    block, noun = "the units" if runs.blocks.is_crossed else "the block", "factor"
    spread = (
        "in each block, the levels of a factor occur as equally often as they can",
        "in some block, two levels' counts differ by 2 or more",
    )
    form = "the form aI + bJ"
    if runs.is_of_terms:
        noun, form = "term", "the same value for every contrast"
    if runs.is_of_terms or runs.blocks.is_crossed:
        spread = f"each {noun}'s trace meets its bound", "the trace is below its bound"
    yield _about_factors("even spread", runs, chosen[uneven], *spread)
    yield _orthogonal(runs, factor, noun, block)
    yield _about_factors(
        "balanced",
        runs,
        chosen[unbalanced],
        f"adjusted for {block}, a {noun}'s information has {form}",
        f"adjusted for {block}, the information does not have {form}",
    )


def _faults(plan: Plan, factors: Ints, judged: Setup) -> tuple[Bools, Bools]:
    """For each factor, whether C_{A;block} lacks the greatest trace, and the form aI + bJ."""
    uneven, unbalanced = np.zeros((2, len(factors)), dtype=np.bool_)
    for some, matrices in runs_of(plan).pair_batches(factors, factors, Adjustment.BLOCK):
        stack, n_levels = matrices.distinct.numerators, matrices.distinct.numerators.shape[1]
        greatest = greatest_trace(n_levels, judged.size_counts) * matrices.distinct.denominator
        traces = np.trace(stack, axis1=1, axis2=2).tolist()
        uneven[some] = np.array([Fraction(trace) < greatest for trace in traces])[matrices.kinds]
        # Rows sum to zero, so equal entries off the diagonal make the diagonal constant too.
        apart = stack[:, ~np.eye(n_levels, dtype=np.bool_)]
        unbalanced[some] = (apart != apart[:, :1]).any(axis=1)[matrices.kinds]
    return uneven, unbalanced


def _about_factors(name: str, runs: Runs, faulty: Ints, success: str, failure: str) -> Condition:
    if not len(faulty):
        return Condition(name, True, success)
    return Condition(name, False, f"{_names(runs, faulty)}: {failure}")


def _orthogonal(runs: Runs, factor: int | None, noun: str, block: str) -> Condition:
    pairs = runs.nonorthogonal_pairs(Adjustment.BLOCK)
    if factor is None:
        detail = f"every two {noun}s are orthogonal through {block}"
        if len(pairs):
            first = " and ".join(runs.names[position] for position in pairs[0])
            others = f", nor {counted(len(pairs) - 1, 'other pair')}" * (len(pairs) > 1)
            detail = f"{first} are not orthogonal through {block}{others}"
        return Condition("orthogonal", not len(pairs), detail)
    name, others_of = runs.names[factor], pairs[:, ::-1][pairs == factor]
    if len(others_of):
        detail = f"{name} is not orthogonal through {block} to {_names(runs, others_of)}"
        return Condition("orthogonal", False, detail)
    return Condition("orthogonal", True, f"{name} is orthogonal through {block} to the rest")


def _names(runs: Runs, positions: Ints) -> str:
    return listed([runs.names[position] for position in positions.tolist()], most=4)
