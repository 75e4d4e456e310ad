"""The plans of the families that fit a class, with spare factors dropped."""

from collections.abc import Callable, Iterator
from typing import Final

import numpy as np

from designalgebra import families
from designalgebra._checks import MAX_ORDER
from designalgebra._errors import LimitError
from designalgebra._ndarrays import Ints
from designalgebra.algebra._array import Array
from designalgebra.algebra._groups import prime_power
from designalgebra.algebra._literal import default_names
from designalgebra.algebra._plan import Plan
from designalgebra.arrays import (
    array_existence,
    difference_matrix,
    mixed_array,
    most_columns,
    orthogonal_array,
    q_array,
)
from designalgebra.arrays._mixed_routes import MAX_MIXED_RUNS
from designalgebra.information._coordinates import reduced_columns
from designalgebra.optimality._plan_class import PlanClass

_MOST_COUPLED_CONTRASTS: Final = 1024
"""Families that are not POTBs are offered only up to this size, since their matrix is dense."""

_MOST_ARRAY_ROWS: Final = 2**20
"""No longer array is built for a plan that nobody asked for by name."""


def fitting_plans(plan_class: PlanClass) -> Iterator[Plan]:
    """Plans of the class, the most promising first. Each is built only when it is asked for.

    Factors come in the order of the class's level counts. Blocks come in the family's own order.
    """
    if not plan_class.has_connected_plan or 1 in plan_class.factors:
        return
    for family in _FAMILIES:
        try:
            for plan in family(plan_class):
                if (fitted := _without_spare_factors(plan, plan_class)) is not None:
                    yield fitted
        except LimitError:
            continue


def _without_spare_factors(plan: Plan, plan_class: PlanClass) -> Plan | None:
    """The first factors of each level count, or `None` if there are too few."""
    kept = np.zeros(len(plan_class.level_counts), dtype=np.int64)
    for n_levels, wanted in plan_class.factors.items():
        available = np.flatnonzero(plan._node.levels.counts == n_levels)
        if len(available) < wanted:
            return None
        kept[plan_class.level_counts == n_levels] = available[:wanted]
    return _keeping(plan, kept)


def _keeping(plan: Plan, kept: Ints) -> Plan:
    """These factors, by the shortest expression."""
    spare = np.setdiff1d(plan._node.every_factor, kept)
    if len(spare) >= len(kept) or (np.diff(kept) < 0).any():
        return plan.select(*(plan.factors[position] for position in kept.tolist()))
    return (
        plan.drop(*(plan.factors[position] for position in spare.tolist())) if len(spare) else plan
    )


def _is_at_hand(builder: Callable[[int, int, int], Array], n_rows: int, width: int, s: int) -> bool:
    return n_rows <= _MOST_ARRAY_ROWS and bool(array_existence(builder, n_rows, width, s))


def _arrays_in_every_block(plan_class: PlanClass) -> Iterator[Plan]:
    """D ◇ an orthogonal array that fills one block, for a difference matrix D."""
    (s, n_factors), *other_levels = plan_class.factors.items()
    (size, n_blocks), *other_sizes = plan_class.blocks.items()
    if other_levels or other_sizes or size % s or size > _MOST_ARRAY_ROWS:
        return
    if n_blocks == 1 and size <= MAX_MIXED_RUNS:
        return  # a mixed array is the same plan, and has a name
    width = min(n_factors, max(1, most_columns(size, s)))
    copies = -(-n_factors // width)
    if _is_at_hand(difference_matrix, n_blocks, copies, s):
        array = orthogonal_array(size, width, s, min(2, width))
        plan = Plan.from_runs(array._codes, array.over, [1] * size if n_blocks > 1 else None)
        yield difference_matrix(n_blocks, copies, s) @ plan if n_blocks > 1 else plan


def _mixed_arrays(plan_class: PlanClass) -> Iterator[Plan]:
    """An orthogonal array, with one more column as the block if there are blocks."""
    size, n_blocks = max(plan_class.blocks), plan_class.n_blocks
    if len(plan_class.blocks) > 1 or any(size % s for s in plan_class.factors):
        return
    levels = plan_class.level_counts.tolist() + [n_blocks] * (n_blocks > 1)
    if plan_class.n_runs <= MAX_MIXED_RUNS and array_existence(
        mixed_array, levels, plan_class.n_runs
    ):
        array = mixed_array(levels, plan_class.n_runs)
        yield array.block_by(array.factors[-1]) if n_blocks > 1 else array


def _two_level(plan_class: PlanClass) -> Iterator[Plan]:
    """Theorem 4.5's series, the witness against it, and Table 4.2.2 lifted in the same way."""
    if set(plan_class.factors) != {2} or set(plan_class.blocks) != {5}:
        return
    yield from _spread_over_copies(
        families.two_level_witness(), plan_class, families.two_level_witness
    )
    yield from _spread_over_copies(families.interclass_two_level(), plan_class)
    yield from _spread_over_copies(families.two_level_potb(), plan_class, families.two_level_potb)


def _spread_over_copies(
    initial: Plan, plan_class: PlanClass, series: Callable[[int], Plan] | None = None
) -> Iterator[Plan]:
    """Q ◇ initial with a wide Q. Copies are orthogonal, so each gives as few factors as it can."""
    n_rows, rest = divmod(plan_class.n_blocks, initial.n_blocks)
    wanted = plan_class.factors[2]
    if rest or wanted > n_rows * initial.n_factors:
        return
    widths = (min(n_rows, wanted), -(-wanted // initial.n_factors))
    # Two copies need only an even number of rows.
    usable = (q for q in (widths[0], max(2, widths[1]), widths[1]) if q <= n_rows)
    width = next((q for q in usable if _is_at_hand(q_array, n_rows, q, 2)), None)
    if width is None:
        return
    if series is not None and width == n_rows:
        plan = series(n_rows)
    else:
        plan = q_array(n_rows, width, 2) @ initial if n_rows > 1 else initial
    by_turns = plan._node.every_factor.reshape(width, -1).T.ravel()
    yield _keeping(plan, np.sort(by_turns[:wanted]))


def _three_level(plan_class: PlanClass) -> Iterator[Plan]:
    """Theorem 4.7's series. No shift changes Table 3.2.3's matrices, so D may stand for Q."""
    n_rows = plan_class.blocks.get(2, 0)
    if set(plan_class.factors) == {3} and dict(plan_class.blocks) == {4: 2 * n_rows, 2: n_rows}:
        copies = -(-plan_class.factors[3] // 3)
        if _is_at_hand(q_array, n_rows, copies, 3):
            yield families.three_level_potb(n_rows, copies)
        elif _is_at_hand(difference_matrix, n_rows, copies, 3):
            yield difference_matrix(n_rows, copies, 3) @ families.three_level_potb()


def _residues(plan_class: PlanClass) -> Iterator[Plan]:
    """The plans around Theorem 4.8, in 2s blocks of (s + 1)/2, lifted by a difference matrix."""
    s, factors = 2 * max(plan_class.blocks) - 1, plan_class.factors
    n_rows, rest = divmod(plan_class.n_blocks, 2 * s)
    if rest or len(plan_class.blocks) > 1 or not set(factors) <= {s, s + 1} or s > MAX_ORDER:
        return
    copies = max(1, -(-factors.get(s, 0) // (s // 2)))
    if prime_power(s) is None or factors.get(s + 1, 0) > 1:
        return
    if not _is_at_hand(difference_matrix, n_rows, copies, s):
        return
    series = [families.asymmetric_potb if s + 1 in factors else families.residue_potb]
    if s + 1 in factors and plan_class.n_contrasts <= _MOST_COUPLED_CONTRASTS:
        series.append(families.asymmetric_as_published)
    for family in series:
        yield difference_matrix(n_rows, copies, s) @ family(s) if n_rows > 1 else family(s)
    if (s, n_rows) == (3, 1):
        yield families.asymmetric_witness()


def _through_a_pair(plan_class: PlanClass) -> Iterator[Plan]:
    """Theorem 4.2's plans, with and without multipliers, and Table 4.1.1."""
    (s, n_factors), *other_levels = plan_class.factors.items()
    if other_levels or s % 2 == 0 or plan_class.n_blocks > 1:
        return
    if plan_class.n_contrasts > _MOST_COUPLED_CONTRASTS:
        return
    # At s = 3 there is one multiplier, and the two series are the same.
    for runs_each, family in {2 * s: families.small_potp, s * (s - 1): families.potp}.items():
        h, rest = divmod(plan_class.n_runs, runs_each)
        fits = not rest and 2 <= h <= _MOST_COUPLED_CONTRASTS and n_factors <= 2 * h
        if fits and _is_at_hand(q_array, h, h, 2):
            plan = family(s, h)
            # The special pair is estimated worst, so it is the first to go.
            yield _keeping(plan, plan._node.every_factor[-n_factors:])


_FAMILIES: Final = (
    _arrays_in_every_block,
    _mixed_arrays,
    _two_level,
    _three_level,
    _residues,
    _through_a_pair,
)


def connected_plan(plan_class: PlanClass) -> Plan:
    """A plan in which one run of each block is all 0, and each other run changes one factor.

    It is connected whenever the class has a connected plan at all.
    """
    counts = plan_class.level_counts
    blocks = np.repeat(np.arange(plan_class.n_blocks), plan_class.block_sizes)
    changing = np.flatnonzero(np.diff(blocks, prepend=-1) == 0)
    factor, level = (np.resize(side, len(changing)) for side in reduced_columns(counts))
    runs = np.zeros((len(blocks), len(counts)), dtype=np.int64)
    runs[changing, factor] = level + 1
    return plan_from_codes(runs, blocks + 1, counts)


def plan_from_codes(runs: Ints, blocks: Ints, level_counts: Ints) -> Plan:
    """A plan with factors A1, A2, … and levels 0, 1, …, used or not."""
    names = default_names(len(level_counts))
    levels = {name: range(s) for name, s in zip(names, level_counts.tolist(), strict=True)}
    return Plan.from_columns(dict(zip(names, runs.T, strict=True)), blocks, levels=levels)
