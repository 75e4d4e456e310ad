"""The conditions of Theorem 3.2, which are sufficient for universal optimality."""

from collections.abc import Iterator
from fractions import Fraction

import attrs
import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._ndarrays import Bools, Ints
from designalgebra.algebra._api import Plan, runs_of
from designalgebra.information._api import Adjustment
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import greatest_trace


@attrs.frozen
class Condition:
    """One condition of Theorem 3.2 of Bagchi & Bagchi, decided exactly.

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
    connected = _connected(plan, factor, judged)
    yield connected
    if not connected:
        return
    node = runs_of(plan)
    chosen = node.every_factor if factor is None else np.array([node.positions[factor]])
    uneven, unbalanced = _faults(plan, chosen, judged)
    yield _about_factors(
        "even spread",
        plan,
        chosen[uneven],
        "in each block, the levels of a factor occur as equally often as they can",
        "in some block, two levels' counts differ by 2 or more",
    )
    yield _orthogonal(plan, factor)
    yield _about_factors(
        "balanced",
        plan,
        chosen[unbalanced],
        "adjusted for the block, a factor's information has the form aI + bJ",
        "adjusted for the block, the information does not have the form aI + bJ",
    )


def _connected(plan: Plan, factor: str | None, judged: Setup) -> Condition:
    wanted, freedom = judged.n_contrasts, judged.n_runs - judged.n_blocks
    contrasts = counted(wanted, "contrast")
    if not wanted:
        return Condition("connected", False, "a factor with one level has no contrast to estimate")
    if wanted > freedom:
        within = f"{counted(freedom, 'degree')} of freedom within blocks"
        return Condition("connected", False, f"{contrasts}, but only {within}")
    rank = plan.contrast_matrix.rank if factor is None else plan.c_matrix[factor].rank
    return Condition("connected", rank == wanted, f"{rank:,} of {contrasts} can be estimated")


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


def _about_factors(name: str, plan: Plan, faulty: Ints, success: str, failure: str) -> Condition:
    if not len(faulty):
        return Condition(name, True, success)
    return Condition(name, False, f"{_names(plan, faulty)}: {failure}")


def _orthogonal(plan: Plan, factor: str | None) -> Condition:
    pairs = runs_of(plan).nonorthogonal_pairs(Adjustment.BLOCK)
    if factor is None:
        detail = "every two factors are orthogonal through the block"
        if len(pairs):
            first = " and ".join(plan.factors[position] for position in pairs[0])
            others = f", nor {counted(len(pairs) - 1, 'other pair')}" * (len(pairs) > 1)
            detail = f"{first} are not orthogonal through the block{others}"
        return Condition("orthogonal", not len(pairs), detail)
    others_of = pairs[:, ::-1][pairs == runs_of(plan).positions[factor]]
    if len(others_of):
        detail = f"{factor} is not orthogonal through the block to {_names(plan, others_of)}"
        return Condition("orthogonal", False, detail)
    return Condition("orthogonal", True, f"{factor} is orthogonal through the block to the rest")


def _names(plan: Plan, positions: Ints) -> str:
    return listed([plan.factors[position] for position in positions.tolist()], most=4)
