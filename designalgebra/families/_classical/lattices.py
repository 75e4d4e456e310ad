"""Resolvable designs whose treatments are the cells of a square."""

from collections.abc import Iterator, Sequence

from designalgebra import (
    ImpossibleError,
    InvalidValueError,
    NoConstructionError,
    Plan,
    family,
    orthogonal_array,
)
from designalgebra.families._shared import Counts, block_design, is_at_hand, require_few_runs, whole


def _by_columns(rows: Sequence[Sequence[int]], n_levels: int) -> Plan:
    """Each row is a treatment, each column a replicate, and each of its levels a block."""
    blocks: list[list[int]] = [[] for _ in range(n_levels * len(rows[0]))]
    for treatment, row in enumerate(rows):
        for column, level in enumerate(row):
            blocks[column * n_levels + level].append(treatment)
    replicates = [1 + run // len(rows) for run in range(len(rows) * len(rows[0]))]
    return Plan.from_blocks(blocks).with_units("rep/block", labels={"rep": replicates})


def _fits_square(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    v, k, r = block_design(levels, sizes)
    if v == k * k and r > 1 and is_at_hand(orthogonal_array, v, r, k):
        yield k, r


@family(fits=_fits_square)
def square_lattice(k: int, r: int) -> Plan:
    """k² treatments in r replicates of k blocks of k, after Yates (1936). No pair meets twice.

    Args:
        k: The block size.
        r: From 2. Up to 3 for any k, and up to k + 1 for a prime power.

    Raises:
        ImpossibleError: If there cannot be r − 2 orthogonal Latin squares of order k.
        NoConstructionError: If none are built here.

    Examples:
        >>> plan = square_lattice(4, 3)
        >>> plan.efficiency_factors["A1"].round(4)[[0, -1]].tolist(), list(plan.units)
        ([0.6667, 1.0], ['rep', 'rep:block'])
    """
    require_few_runs(whole(k, "the block size", 2) ** 2 * whole(r, "the replication", 2))
    return _by_columns(sorted(orthogonal_array(k * k, r, k).rows.tolist()), k)


@family
def lattice_square(k: int, r: int) -> Plan:
    """k² treatments in r squares of k rows and k columns, after Yates (1940).

    The rows and the columns of the squares are the replicates of a square lattice, in turn. For a
    prime power k, the design is balanced when 2r is a multiple of k + 1.

    Examples:
        >>> plan = lattice_square(5, 3)
        >>> plan.efficiency_factors["A1"].round(4)[[0, -1]].tolist(), list(plan.units)
        ([0.6667, 0.6667], ['rep', 'rep:row', 'rep:col'])
    """
    require_few_runs(whole(k, "the side", 2) ** 2 * whole(r, "the replication", 1))
    widths = range(min(2 * r, k + 1), 1, -1)
    width = next(n for n in widths if is_at_hand(orthogonal_array, k * k, n, k))
    rows = sorted(orthogonal_array(k * k, width, k).rows.tolist())
    plots = sorted(
        (rep + 1, row[2 * rep % width] + 1, row[(2 * rep + 1) % width] + 1, treatment)
        for rep in range(r)
        for treatment, row in enumerate(rows)
    )
    columns = dict(zip(("rep", "row", "col", "A1"), zip(*plots, strict=True), strict=True))
    return Plan.from_columns(columns).with_units("rep/(row*col)")


def _fits_rectangle(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    v, k, r = block_design(levels, sizes)
    is_known = r in (2, 3) or (r > 3 and is_at_hand(orthogonal_array, (k + 1) ** 2, r + 1, k + 1))
    if v and v == k * (k + 1) and is_known:
        yield k, r


def _idempotent(n: int, x: int, y: int) -> int:
    """A Latin square whose diagonal is 0 … n − 1. An even one is the prolongation of an odd one."""
    if n % 2:
        return (x + y) * (n + 1) // 2 % n
    m = n - 1
    if m in (x, y):
        return _idempotent(m, *((y - 1, y) if x == m else (x, x + 1)))
    return m if y == (x + 1) % m else _idempotent(m, x, y)


@family(fits=_fits_rectangle)
def rectangular_lattice(k: int, r: int) -> Plan:
    """k(k + 1) treatments in r replicates of k + 1 blocks of k, after Harshbarger (1949).

    They are the cells of a square of side k + 1, but for its diagonal.

    Args:
        k: The block size.
        r: From 2. Up to 3 for any k, and up to k + 1 if that is a prime power.

    Examples:
        >>> rectangular_lattice(3, 2).concurrence["A1"][0].tolist()
        [2, 1, 1, 0, 0, 0, 0, 1, 0, 0, 1, 0]
    """
    n = whole(k, "the block size", 2) + 1
    require_few_runs(k * n * whole(r, "the replication", 2))
    if r > n:
        raise InvalidValueError(f"a lattice in blocks of {k} has at most {n} replicates, not {r}")
    if r <= 3:
        cells = [(x, y) for x in range(n) for y in range(n) if x != y]
        return _by_columns([(x, y, _idempotent(n, x, y))[:r] for x, y in cells], n)
    try:
        rows = sorted(orthogonal_array(n * n, r + 1, n).rows.tolist())
    except ImpossibleError as error:
        raise NoConstructionError(f"no construction here gives this lattice: {error}") from None
    return _by_columns([row[:-1] for row in rows if row[-1]], n)
