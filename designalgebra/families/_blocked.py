"""Two- and three-level plans in small blocks, and their lifts by ◇."""

from collections.abc import Callable, Iterator
from typing import TypeGuard

import numpy as np

from designalgebra import (
    GF,
    Array,
    InvalidValueError,
    Plan,
    difference_matrix,
    family,
    q_array,
    q_from_array,
)
from designalgebra.families import _tables
from designalgebra.families._shared import (
    Counts,
    Matrix,
    common,
    hadamard_q,
    has_field,
    is_at_hand,
    keeping,
)


def _from_table(table: tuple[str, ...], s: int) -> Plan:
    return Plan.from_runs(_tables.runs_of(table), over=GF(s), blocks=_tables.blocks_of(table))


def _fits_whole(n_factors: int, n_blocks: int) -> Callable[[Counts, Counts], Iterator[Counts]]:
    """For Q(h,h,2) ◇ a plan with so many two-level factors and blocks of 5."""

    def fits(levels: Counts, sizes: Counts) -> Iterator[Counts]:
        h, rest = divmod(len(sizes), n_blocks)
        is_alike = (common(levels), common(sizes), len(levels), rest) == (2, 5, h * n_factors, 0)
        if is_alike and is_at_hand(q_array, h, h, 2):
            yield (h,)

    return fits


def _has_conference_matrix(g: object) -> TypeGuard[int]:
    """Whether Paley's symmetric one of that order is at hand, where no Hadamard matrix is."""
    return isinstance(g, int | np.integer) and g in range(6, 259, 4) and has_field(int(g) - 1)


def _by_conference_matrix(plan: Plan, g: int) -> Plan:
    """S ⊗ X + I ⊗ X*, where X* has each two blocks exchanged and one of them negated.

    Within blocks X′X* is antisymmetric and S² = (g − 1)I, so C̃ becomes I ⊗ gC̃.
    """
    F, signs = GF(g - 1), np.zeros((g, g), dtype=np.int64)
    differences = F.subtract(np.arange(g - 1)[:, None], np.arange(g - 1))
    signs[1:, 1:] = np.isin(differences, list(F.nonsquares))
    pairs = plan.runs.reshape(plan.n_blocks // 2, 2, -1)
    turned = np.hstack([pairs[:, 1], 1 - pairs[:, 0]]).reshape(plan.runs.shape)
    runs = np.block(
        [[turned if i == j else plan.runs ^ signs[i, j] for j in range(g)] for i in range(g)]
    )
    return Plan.from_runs(runs, GF(2), 1 + np.arange(len(runs)) // plan.block_sizes[0])


def _fits_witness(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    yield from _fits_whole(14, 4)(levels, sizes)
    if _has_conference_matrix(g := len(sizes) // 4) and (levels, sizes) == (
        (2,) * 14 * g,
        (5,) * 4 * g,
    ):
        yield (g,)


@family(fits=_fits_witness)
def two_level_witness(g: int | Matrix = 1) -> Plan:
    """14g two-level factors in 4g blocks of 5, with E = 8.4g where `two_level_potb(2g)` has 8g.

    This is the counter-example to Theorem 4.5 (b) of Bagchi & Bagchi, lifted by Q(g,g,2) or by a
    conference matrix.

    Args:
        g: A Hadamard order, or a Hadamard matrix of your own; or up to 258, one more than a prime
            power that is 1 modulo 4.

    Examples:
        >>> round(float(two_level_witness().contrast_matrix.eigenvalues[0]), 9)
        8.4
    """
    if _has_conference_matrix(g):
        return _by_conference_matrix(two_level_witness(), g)
    q = hadamard_q(g)
    return q @ two_level_witness() if q.shape[0] > 1 else _from_table(_tables.WITNESS_TO_4_5, 2)


@family(fits=_fits_whole(7, 2))
def two_level_potb(h: int | Matrix = 1) -> Plan:
    """Q(h,h,2) ◇ Table 4.2.1: a POTB for 7h two-level factors in 2h blocks of 5, with C̃ = 4h·I.

    Bagchi & Bagchi, Theorems 4.4 and 4.5. It is E-optimal at h = 1, but not at h = 2, 4, 8, 12, ….

    Args:
        h: A Hadamard order, or a Hadamard matrix of your own.

    Examples:
        >>> plan = two_level_potb(2)
        >>> plan.n_factors, plan.block_sizes, plan.is_potb, plan.contrast_matrix.scalar
        (14, (5, 5, 5, 5), True, Fraction(8, 1))
    """
    q = hadamard_q(h)
    return q @ two_level_potb() if q.shape[0] > 1 else _from_table(_tables.TABLE_4_2_1, 2)


@family(fits=lambda levels, sizes: () if (levels, sizes) == ((2,) * 6, (5, 5)) else None)
def interclass_two_level() -> Plan:
    """Table 4.2.2 of Bagchi & Bagchi: six two-level factors in two blocks of 5, in two classes.

    Examples:
        >>> interclass_two_level().orthogonality.classes
        (('A1', 'B1', 'C1'), ('A2', 'B2', 'C2'))
    """
    return _from_table(_tables.TABLE_4_2_2, 2).rename(["A1", "B1", "C1", "A2", "B2", "C2"])


def _fits_spread(levels: Counts, sizes: Counts) -> Iterator[tuple[Plan, int, int]]:
    if (common(levels), common(sizes)) != (2, 5):
        return
    for series in (two_level_witness, None, two_level_potb):
        initial = interclass_two_level() if series is None else series()
        (n_rows, rest), wanted = divmod(len(sizes), initial.n_blocks), len(levels)
        least, most = -(-wanted // initial.n_factors), min(n_rows, wanted)
        is_offered_whole = wanted == n_rows * initial.n_factors and (series or n_rows == 1)
        if rest or least > n_rows or is_offered_whole:
            continue
        # Two copies need only an even number of rows.
        widths = (q for q in (most, max(2, least), least) if q <= n_rows)
        if width := next((q for q in widths if is_at_hand(q_array, n_rows, q, 2)), 0):
            is_named = n_rows == 1 or (series is not None and width == n_rows)
            plan = (series(n_rows) if series else initial) if is_named else None
            yield plan or q_array(n_rows, width, 2) @ initial, width, wanted


@family(fits=_fits_spread)
def _spread_over_copies(plan: Plan, n_copies: int, n_factors: int) -> Plan:
    """Copies under a Q are orthogonal, so each gives as few factors as it can."""
    each = plan.n_factors // n_copies
    return keeping(plan, sorted(f % n_copies * each + f // n_copies for f in range(n_factors)))


def _three_level_sizes(levels: Counts, sizes: Counts) -> tuple[int, int]:
    """The N and m of Theorem 4.7. N is 0 if the theorem has no such set-up."""
    n_rows = len(sizes) // 3
    is_alike = common(levels) == 3 and sizes == (4,) * 2 * n_rows + (2,) * n_rows
    return n_rows * is_alike, -(-len(levels) // 3)


def _fits_three_level(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    if is_at_hand(q_array, *(shape := _three_level_sizes(levels, sizes)), 3):
        yield shape


@family(fits=_fits_three_level)
def three_level_potb(n_rows: int | Array = 1, copies: int = 1) -> Plan:
    """Q(N,m,3) ◇ Table 3.2.3: a universally optimal POTB for 3m three-level factors.

    It has 2N blocks of 4 and N blocks of 2, and C̃ = 3N·I. Bagchi & Bagchi, Theorems 4.6 and 4.7.

    Args:
        n_rows: N, or an orthogonal array of your own over GF(3), which then fixes m as well.
        copies: m, for which an OA(N, m − 1, 3, 2) must exist.

    Examples:
        >>> plan = three_level_potb(9, 5)
        >>> plan.n_factors, plan.n_blocks, plan.contrast_matrix.scalar
        (15, 27, Fraction(27, 1))
    """
    if not isinstance(n_rows, Array):
        q = q_array(n_rows, copies, 3)
    elif copies in (1, n_rows.shape[1] + 1):
        q = q_from_array(n_rows)
    else:
        raise InvalidValueError(f"this array makes {n_rows.shape[1] + 1} copies, not {copies}")
    return q @ three_level_potb() if q.shape[0] > 1 else _from_table(_tables.TABLE_3_2_3, 3)


def _fits_by_differences(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    shape = _three_level_sizes(levels, sizes)
    if is_at_hand(difference_matrix, *shape, 3) and not is_at_hand(q_array, *shape, 3):
        yield shape


@family(fits=_fits_by_differences)
def _three_level_by_differences(n_rows: int, copies: int) -> Plan:
    """No shift changes the matrices of Table 3.2.3, so a difference matrix may stand for Q."""
    return difference_matrix(n_rows, copies, 3) @ three_level_potb()
