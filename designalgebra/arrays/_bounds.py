"""Proofs that a size is impossible. `_rules/mixed.py` adds those for mixed levels."""

import math
from collections.abc import Iterator

from designalgebra._checks import counted
from designalgebra.arrays._routes import Size
from designalgebra.groups._api import has_field, prime_factors


def divides_rows(size: Size) -> bool:
    """Whether the number of rows passes the test of divisibility."""
    if size.kind == "hadamard" and size.n_rows <= 2:
        return True
    return size.strength <= size.n_rows.bit_length() + 1 and size.n_rows % size.unit == 0


def least_rows(size: Size, n_columns: int) -> int:
    """Rao's bound, and its analogue for difference matrices."""
    if size.kind != "orthogonal_array":
        return n_columns
    half, odd = divmod(size.strength, 2)
    freedom = size.s - 1
    ball = sum(math.comb(n_columns, i) * freedom**i for i in range(half + 1))
    return int(ball + odd * math.comb(n_columns - 1, half) * freedom ** (half + 1))


def obstacle(size: Size, n_columns: int) -> str | None:
    """Why no such array exists, if a theorem here says so. The strength is at most the columns."""
    if size.kind == "orthogonal_array":
        return next(_orthogonal_obstacles(size, n_columns), None)
    if size.kind == "difference_matrix":
        return next(_difference_obstacles(size, n_columns), None)
    if divides_rows(size):
        return None
    return f"the order must be 1, 2 or a multiple of 4, and {size.n_rows} is not"


def _difference_obstacles(size: Size, n_columns: int) -> Iterator[str]:
    n_rows, s = size.n_rows, size.s
    if n_rows % s:
        yield f"the {s} differences cannot occur equally often in {counted(n_rows, 'row')}"
    if n_columns > n_rows:
        yield "a difference matrix has no more columns than rows (Jungnickel's bound)"
    is_even_cyclic = s == 2 or (s % 2 == 0 and not has_field(s))
    if is_even_cyclic and n_rows // s % 2 and n_columns > 2:
        yield (
            f"the group is cyclic of even order and {n_rows}/{s} is odd, "
            f"which allows 2 columns at most (Drake's theorem)"
        )


def _orthogonal_obstacles(size: Size, n_columns: int) -> Iterator[str]:
    n_rows, s, strength = size.n_rows, size.s, size.strength
    if not divides_rows(size):
        power = f"{s}^{strength}" if strength > 8 else size.unit
        what = "levels of a column" if strength == 1 else f"combinations of {strength} columns"
        yield f"the {power} {what} cannot occur equally often in {counted(n_rows, 'row')}"
    if (least := least_rows(size, n_columns)) > n_rows:
        rows = f"at least {least:,}" if least < 2**128 else "more than 2^127"
        yield f"by the Rao bound, {counted(n_columns, 'column')} need {rows} rows"
    if strength < 2:
        return
    if n_rows == size.unit and n_columns > (most := _bush_bound(s, strength)):
        yield f"by Bush's bound, {n_rows} rows hold at most {most} columns"
    # The rows that agree in t − 2 columns form an array of strength 2 on the other columns.
    derived = Size(size.kind, n_rows // s ** (strength - 2), s)
    n_left = n_columns - strength + 2
    context = "" if strength == 2 else f"it would contain {derived.label(n_left)}, and "
    for reason in _strength_two_obstacles(derived.n_rows, n_left, s):
        yield context + reason


def _bush_bound(s: int, strength: int) -> int:
    if s <= strength:
        return strength + 1
    return s + strength - 1 - (s % 2 == 1 and strength > 2)


def _strength_two_obstacles(n_rows: int, n_columns: int, s: int) -> Iterator[str]:
    # Let the other rows agree with the first in a₁, a₂, … columns. Strength 2 fixes Σa and
    # Σa(a − 1), and for every integer x the sum of (a − x)(a − x − 1) cannot be negative.
    total = n_columns * (n_rows // s - 1)
    pairs = n_columns * (n_columns - 1) * (n_rows // s**2 - 1)
    x = total // (n_rows - 1)
    if pairs - 2 * x * total + x * (x + 1) * (n_rows - 1) < 0:
        yield f"by the Bose–Bush bound, {n_rows} rows cannot hold {n_columns} columns"
    if n_rows != s * s:
        return
    if s == 6 and n_columns > 3:
        yield "no two Latin squares of order 6 are orthogonal (Tarry's theorem)"
    # An array with s columns always extends to s + 1, which is a projective plane.
    if n_columns >= s and s == 10:
        yield "there is no projective plane of order 10 (Lam, Thiel & Swiercz)"
    is_sum_of_two_squares = not any(p % 4 == 3 and e % 2 for p, e in prime_factors(s))
    if n_columns >= s and s % 4 in (1, 2) and not is_sum_of_two_squares:
        yield f"there is no projective plane of order {s} (the Bruck–Ryser theorem)"
