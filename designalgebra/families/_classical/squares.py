"""Designs in rows and columns, and block designs whose positions are balanced too."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from designalgebra import (
    BLOCK,
    INFINITY,
    POSITION,
    ImpossibleError,
    NoConstructionError,
    Plan,
    Z,
    array_existence,
    family,
    mixed_array,
    orthogonal_array,
)
from designalgebra.families._bibd.building import bibd
from designalgebra.families._classical.factorials import factorial
from designalgebra.families._shared import (
    Counts,
    block_design,
    common,
    is_at_hand,
    listed_blocks,
    named_levels,
    require_few_runs,
    whole,
)


def _is_square(levels: Counts, sizes: Counts) -> bool:
    return common(levels) == common(sizes) == len(sizes)


@family(
    fits=lambda levels, sizes: levels if len(levels) == 1 and _is_square(levels, sizes) else None
)
def latin_square(s: int) -> Plan:
    """s treatments, once in each row and each column: row + column, in GF(s) or Z(s).

    Examples:
        >>> plan = latin_square(3)
        >>> plan.columns["A1"], list(plan.units)
        ((0, 1, 2, 1, 2, 0, 2, 0, 1), ['row', 'col'])
    """
    require_few_runs(whole(s, "the side", 2) ** 2)
    grid = factorial({"row": s, "col": s})
    return grid.derive({"A1": {"row": 1, "col": 1}}).with_units("row*col")


def _fits_orthogonal(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    s, n = levels[0], len(levels)
    if _is_square(levels, sizes) and is_at_hand(orthogonal_array, s * s, n + 2, s):
        yield s, n


@family(fits=_fits_orthogonal)
def graeco_latin_square(s: int, n_factors: int = 2) -> Plan:
    """Mutually orthogonal Latin squares of side s, on the same rows and columns.

    Examples:
        >>> plan = graeco_latin_square(4)
        >>> plan.is_potb, plan.contrast_matrix.scalar
        (True, Fraction(4, 1))
    """
    names = [f"A{n + 1}" for n in range(whole(n_factors, "the number of factors", 1))]
    require_few_runs(whole(s, "the side", 2) ** 2)
    array = orthogonal_array(s**2, len(names) + 2, s)
    plan = Plan.from_runs(sorted(array.rows.tolist()), array.over, factors=["row", "col", *names])
    return plan.with_units("row*col")


def _by_position(design: Plan) -> list[list[int]]:
    """Its blocks, so ordered that each position has every level equally often. v must divide b.

    With b/v copies of each level, blocks and copies form a regular bipartite graph. By Kőnig's
    theorem that falls into perfect matchings, one for each position.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    levels = np.array(listed_blocks(design))
    (n_blocks, size), every = levels.shape, np.arange(len(levels))
    copies = np.argsort(np.argsort(levels, axis=None, kind="stable")).reshape(levels.shape) // size
    for position in range(size):
        rest = copies[:, position:]
        rows = np.repeat(np.arange(n_blocks, dtype=np.int32), size - position)
        graph = csr_array(
            (np.ones(rest.size), (rows, rest.ravel().astype(np.int32))), (n_blocks,) * 2
        )
        match = maximum_bipartite_matching(graph, perm_type="column")
        place = position + (rest == match[:, None]).argmax(axis=1)
        for table in (copies, levels):
            matched = table[every, place]
            table[every, place], table[:, position] = table[:, position], matched
    return list(levels.tolist())


def _fits_youden(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    v, k, r = block_design(levels, sizes)
    if (
        k == r < v
        and not k * (k - 1) % (v - 1)
        and array_existence(bibd, v, k, k * (k - 1) // (v - 1))
    ):
        yield v, k


@family(fits=_fits_youden)
def youden_square(v: int, k: int) -> Plan:
    """v treatments in k complete rows, whose v columns are a symmetric BIBD. Youden (1937).

    Examples:
        >>> youden_square(7, 3).efficiency_factors["A1"].round(4)[0].item()
        0.7778
    """
    lambda_, rest = divmod(whole(k, "k", 2) * (k - 1), whole(v, "v", 3) - 1)
    if rest:
        raise ImpossibleError(
            f"a Youden square of {k} × {v} is impossible: {v - 1} must divide k(k − 1)"
        )
    columns = Plan.from_blocks(_by_position(bibd(v, k, lambda_)))
    return columns.derive({"row": POSITION, "col": BLOCK}).with_units("row*col")


def _fits_williams(levels: Counts, sizes: Counts) -> Counts | None:
    s = levels[0]
    return levels if len(levels) == 1 and sizes == (s,) * (s * (1 + s % 2)) and s <= 64 else None


@family(fits=_fits_williams)
def williams_square(s: int) -> Plan:
    """A cross-over design in which each treatment follows each other equally often.

    Williams (1949). There are s subjects, or 2s if s is odd, and s periods. The factors are
    `direct` and `carry_over`, which is ∞ in the first period.

    Examples:
        >>> williams_square(4).columns["direct"][:4]
        (0, 1, 3, 2)
    """
    require_few_runs(whole(s, "s", 2) ** 2)
    first = [(n + 1) // 2 if n % 2 else -(n // 2) % s for n in range(s)]
    sequences = [first, first[::-1]][: 1 + s % 2]
    base = Plan.from_blocks([zip(own, [INFINITY, *own], strict=False) for own in sequences], Z(s))
    plan = base.rename(["direct", "carry_over"]) ^ Z(s)
    return plan.derive({"subject": BLOCK, "period": POSITION}).with_units("subject*period")


def _spread(s: int, k: int) -> list[list[int]]:
    """Few blocks of k on s levels, as even as can be, with pairs and positions balanced."""
    times, rest = divmod(k, s)
    blocks = [[(x + j) % s for j in range(rest)] for x in range(s)]
    if 1 < rest < s - 1:
        # b = s·t blocks have λ = t·rest·(rest − 1)/(s − 1).
        step = rest * (rest - 1) // math.gcd(rest * (rest - 1), s - 1)
        lambda_ = next(
            (n for n in range(step, 64 * step, step) if array_existence(bibd, s, rest, n)), 0
        )
        if not lambda_:
            raise NoConstructionError(
                f"no balanced design of {s} levels in blocks of {k} is at hand"
            )
        blocks = _by_position(bibd(s, rest, lambda_))
    return [[*((x + j) % s for j in range(times * s)), *own] for x, own in enumerate(blocks)]


def _fits_blocked(levels: Counts, sizes: Counts) -> Iterator[tuple[list[int], int, int]]:
    k, n_blocks = common(sizes), len(sizes)
    is_small = len(levels) <= n_blocks <= 4096 and max(*levels, k) <= 16
    if is_small and k > 1 and len(levels) > 1 and not any(n_blocks % s for s in levels):
        counts = {s: len(_spread(s, k)) for s in set(levels)}
        if array_existence(mixed_array, [counts[s] for s in levels], n_blocks):
            yield list(levels), k, n_blocks


@family(fits=_fits_blocked)
def blocked_array(
    levels: Sequence[int] | Mapping[str, int], block_size: int, n_blocks: int | None = None
) -> Plan:
    """A universally optimal POTB for any levels, after Mukerjee, Dey and Chatterjee (2002).

    Each factor has a balanced block design. Each run of an orthogonal array picks one block of
    each, and these are set side by side.

    Args:
        levels: Each factor's number of levels: a list, for A1, A2, …, or a mapping from names.
        block_size: From 2.
        n_blocks: By default the fewest that can be built.

    Examples:
        >>> plan = blocked_array([2, 2, 2, 3], 2)
        >>> plan.n_blocks, plan.is_potb, plan.contrast_matrix.eigenvalues.tolist()
        (12, True, [6.0, 6.0, 12.0, 12.0, 12.0])
    """
    named, size = named_levels(levels), whole(block_size, "the block size", 2)
    counts = {whole(s, "a number of levels", 2, 4096) for s in named.values()}
    designs = {s: Plan.from_blocks(_spread(s, size)) for s in counts}
    array = mixed_array({name: designs[s].n_blocks for name, s in named.items()}, n_blocks)
    return array.substitute({name: designs[s] for name, s in named.items()})
