"""Plans developed from the squares of a field, with and without a factor that has the level ∞."""

from collections.abc import Callable, Iterator

from designalgebra import (
    GF,
    INFINITY,
    Infinity,
    InvalidValueError,
    Multipliers,
    Plan,
    difference_matrix,
    family,
)
from designalgebra.families import _tables
from designalgebra.families._shared import (
    MOST_LINKED_CONTRASTS,
    Counts,
    common,
    has_field,
    is_at_hand,
)


def _field(s: int) -> tuple[GF, int]:
    """GF(s) and α, its first non-square."""
    field = GF(s)
    if field.characteristic == 2:
        raise InvalidValueError(f"s must be an odd prime power, not {s}: GF({s}) has only squares")
    return field, field.nonsquares.elements[0]


def _initial_block(F: GF, alpha: int, corner: int | Infinity) -> Plan:
    """The paper's E⁰: the run (xy for x in C₀; αy) for each y in C₀, then (0, …, 0; corner)."""
    C0 = F.squares
    multiples = C0 * Plan.from_runs([[*C0, alpha]], over=F)
    last = Plan.from_runs([[*[0] * len(C0), corner]], over=F)
    return multiples.stack(last).with_blocks([1] * (len(C0) + 1))


def _fitting_series(levels: Counts, sizes: Counts) -> tuple[int, int, int, list[str]]:
    """s, the shape of a difference matrix, and the series here that it lifts to the set-up."""
    s = 2 * sizes[0] - 1
    (n_rows, rest), n_plain = divmod(len(sizes), 2 * s), levels.count(s)
    copies, extra = max(1, -(-n_plain // max(1, s // 2))), levels.count(s + 1)
    is_alike = common(sizes) and not rest and extra <= 1 and n_plain + extra == len(levels)
    if not (is_alike and has_field(s) and is_at_hand(difference_matrix, n_rows, copies, s)):
        return s, 0, 0, []
    is_small = sum(levels) - len(levels) <= MOST_LINKED_CONTRASTS
    return s, n_rows, copies, ["repaired", "printed"][: 1 + is_small] if extra else ["plain"]


def _fits_as(kind: str) -> Callable[[Counts, Counts], Counts | None]:
    def fits(levels: Counts, sizes: Counts) -> Counts | None:
        s, n_rows, _, kinds = _fitting_series(levels, sizes)
        return (s,) if n_rows == 1 and kind in kinds else None

    return fits


@family(fits=_fits_as("plain"))
def residue_potb(s: int) -> Plan:
    """(s − 1)/2 factors of s levels in 2s blocks of (s + 1)/2: a POTB with C_A = sI − J.

    This is Morgan and Uddin's plan, as Bagchi & Bagchi give it in the proof of Theorem 4.8.

    Args:
        s: An odd prime power.

    Examples:
        >>> plan = residue_potb(7)
        >>> plan.n_factors, plan.n_blocks, plan.contrast_matrix.scalar
        (3, 14, Fraction(7, 1))
    """
    F, alpha = _field(s)
    block = _initial_block(F, alpha, 0)
    return Multipliers([1, alpha], over=F) * block.drop(block.factors[-1]) ^ F


@family
def difference_potb(s: int) -> Plan:
    """D(s,s,s) ◇ `residue_potb(s)`: s(s − 1)/2 factors in 2s² blocks, with C̃ = s²·I.

    A difference matrix does the work of Q here, because the plan is already some P ⊕ F.

    Args:
        s: An odd prime power.

    Examples:
        >>> plan = difference_potb(5)
        >>> plan.n_factors, plan.n_blocks, plan.contrast_matrix.scalar
        (10, 50, Fraction(25, 1))
    """
    initial = residue_potb(s)
    return difference_matrix(s, s, s) @ initial


@family(fits=_fits_as("repaired"))
def asymmetric_potb(s: int) -> Plan:
    """`residue_potb(s)` and, last, a factor of s + 1 levels: a POTB.

    This is Theorem 4.8 of Bagchi & Bagchi, repaired: both initial blocks have ∞ in their corner.
    The plan is universally optimal for each s-level factor.

    Args:
        s: An odd prime power.

    Examples:
        >>> plan = asymmetric_potb(7)
        >>> plan.is_potb, plan.levels["A4"]
        (True, (0, 1, 2, 3, 4, 5, 6, ∞))
    """
    F, alpha = _field(s)
    return Multipliers([1, alpha], over=F) * _initial_block(F, alpha, INFINITY) ^ F


@family(fits=_fits_as("printed"))
def asymmetric_as_published(s: int) -> Plan:
    """The plan of Theorem 4.8 of Bagchi & Bagchi as printed, which is not a POTB.

    Args:
        s: An odd prime power.

    Examples:
        >>> asymmetric_as_published(5).orthogonality.violations
        (('A1', 'A3'), ('A2', 'A3'))
    """
    F, alpha = _field(s)
    second = Multipliers([alpha], over=F) * _initial_block(F, alpha, INFINITY)
    return _initial_block(F, alpha, 0).stack(second) ^ F


@family(fits=lambda *setup: () if _fitting_series(*setup)[:2] == (3, 1) else None)
def asymmetric_witness() -> Plan:
    """A three-level and a four-level factor in six blocks of 2, against Theorem 4.8 (c).

    Its four-level factor has eigenvalues 2, 2, 2; in `asymmetric_as_published(3)`, 7/4, 7/4, 2.

    Examples:
        >>> asymmetric_witness().c_matrix["w"].eigenvalues.round(9).tolist()
        [0.0, 2.0, 2.0, 2.0]
    """
    table = _tables.WITNESS_TO_4_8
    x, w = zip(*_tables.runs_of(table), strict=True)
    return Plan.from_columns({"x": x, "w": w}, blocks=_tables.blocks_of(table))


def _fits_lifted(levels: Counts, sizes: Counts) -> Iterator[tuple[int, int, int, Plan]]:
    s, n_rows, copies, kinds = _fitting_series(levels, sizes)
    series = {
        "plain": residue_potb,
        "repaired": asymmetric_potb,
        "printed": asymmetric_as_published,
    }
    yield from ((n_rows, copies, s, series[kind](s)) for kind in kinds if n_rows > 1)


@family(fits=_fits_lifted)
def _lifted(n_rows: int, copies: int, s: int, plan: Plan) -> Plan:
    """The idea of `difference_potb`, with any difference matrix."""
    return difference_matrix(n_rows, copies, s) @ plan
