"""What several families need. Like them, it uses only the library's public names."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import index
from typing import Final, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from designalgebra import (
    BLOCK,
    GF,
    Array,
    InvalidTypeError,
    InvalidValueError,
    LevelGroup,
    LimitError,
    Plan,
    Z,
    array_existence,
    hadamard,
    q_array,
    q_from_array,
)

Counts: TypeAlias = tuple[int, ...]
Matrix: TypeAlias = NDArray[np.integer] | NDArray[np.floating] | Sequence[Sequence[int]]
_Item = TypeVar("_Item")

MOST_LINKED_CONTRASTS: Final = 1024
"""Families that are not POTBs are offered only up to this size, since their matrix is dense."""

MOST_ROWS: Final = 2**20
"""No longer array is built for a plan that nobody asked for by name."""

MOST_LISTED_RUNS: Final = 2**22
"""Of a design that is put together block by block."""


def is_at_hand(builder: Callable[[int, int, int], Array], n_rows: int, width: int, s: int) -> bool:
    """Whether an offer may count on this array."""
    return 0 < n_rows <= MOST_ROWS and bool(array_existence(builder, n_rows, width, s))


def common(counts: Counts) -> int:
    """The count that all have, or 0."""
    return counts[0] if counts.count(counts[0]) == len(counts) else 0


def has_field(s: int) -> bool:
    """Whether s is a prime power."""
    try:
        return bool(GF(s))
    except (InvalidValueError, LimitError):
        return False


def hadamard_q(h: int | Matrix) -> Array:
    """Q(h,h,2), from a Hadamard order or the user's own Hadamard matrix."""
    if isinstance(h, Sequence | np.ndarray) and not isinstance(h, str):
        if (
            shape := (h if isinstance(h, np.ndarray) else np.array(h, dtype=object)).shape
        ) != shape[:1] * 2 or not shape:
            raise InvalidValueError(f"a Hadamard matrix is square, and this has shape {shape}")
        return q_from_array(h)
    if not array_existence(hadamard, h) and not array_existence(q_array, h, h, 2):
        hadamard(h)  # its refusal gives the reason and the nearest sizes as orders
    return q_array(h, h, 2)


def keeping(plan: Plan, kept: Sequence[int]) -> Plan:
    """The factors at these positions, by the shortest expression."""
    spare = sorted(set(range(plan.n_factors)).difference(kept))
    if len(spare) >= len(kept) or list(kept) != sorted(kept):
        return plan.select(*(plan.factors[position] for position in kept))
    return plan.drop(*(plan.factors[position] for position in spare)) if spare else plan


def whole(value: object, what: str, least: int, most: int = 2**15) -> int:
    """A family's argument, checked to be an integer within these ends."""
    if isinstance(value, bool) or not isinstance(value, SupportsIndex):
        raise InvalidTypeError(f"{what} must be an integer, not {reprlib.repr(value)}")
    if index(value) < least:
        raise InvalidValueError(f"{what} must be at least {least}, not {index(value)}")
    if index(value) > most:
        raise LimitError(f"{what} is {reprlib.repr(value)}; the limit is {most:,}")
    return index(value)


def several(values: Iterable[_Item], what: str) -> list[_Item]:
    """A family's argument, checked to be a list or the like."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InvalidTypeError(f"{what} must be a list, not {reprlib.repr(values)}")
    return list(values)


def named_levels(levels: Sequence[int] | Mapping[str, int]) -> dict[str, int]:
    """Each factor's number of levels, from a mapping, or from a list for A1, A2, …."""
    if not isinstance(levels, Mapping):
        counts = several(levels, "levels, if no mapping,")
        levels = {f"A{n}": s for n, s in enumerate(counts, 1)}
    whole(len(levels), "the number of factors", 1)
    return {name: whole(s, "a number of levels", 2) for name, s in levels.items()}


def require_few_runs(n_runs: int) -> None:
    """Refuse a design whose blocks would take too long to list."""
    if n_runs > MOST_LISTED_RUNS:
        raise LimitError(
            f"the design needs {reprlib.repr(n_runs)} runs; the limit is {MOST_LISTED_RUNS:,}"
        )


def usual_group(s: int) -> LevelGroup:
    """GF(s) if there is one, and otherwise Z(s)."""
    return GF(s) if has_field(s) else Z(s)


def block_design(levels: Counts, sizes: Counts) -> tuple[int, int, int]:
    """v, k and r, if the set-up is one factor that can be equally replicated in equal blocks."""
    k = common(sizes)
    r, rest = divmod(k * len(sizes), levels[0])
    is_small = levels[0] <= MOST_LINKED_CONTRASTS and k * len(sizes) <= MOST_ROWS
    return (levels[0], k, r) if len(levels) == 1 and k > 1 and not rest and is_small else (0, 0, 0)


def for_bibds(
    arguments: Callable[[int, int, int], Iterable[tuple[object, ...]]],
) -> Callable[[Counts, Counts], Iterable[tuple[object, ...]]]:
    """The `fits` of a family of BIBDs, from what gives its arguments for v, k and λ."""

    def fits(levels: Counts, sizes: Counts) -> Iterable[tuple[object, ...]]:
        v, k, r = block_design(levels, sizes)
        if k < v and not r * (k - 1) % (v - 1):
            yield from arguments(v, k, r * (k - 1) // (v - 1))

    return fits


def listed_blocks(plan: Plan) -> list[list[int]]:
    """The first factor's codes, block by block."""
    blocks: list[list[int]] = [[] for _ in plan.block_sizes]
    codes = [0] * plan.n_runs if plan.blocks is None else plan.blocks.tolist()
    for block, level in zip(codes, plan.runs[:, 0].tolist(), strict=True):
        blocks[block].append(level)
    return blocks


def in_replicates(base: Plan) -> Plan:
    """The developed plan, in which each base block gives one replicate."""
    plan = base.derive({"rep": BLOCK}).develop()
    rep_of = dict(zip(plan.columns[BLOCK], plan.runs[:, -1].tolist(), strict=True))
    order = np.argsort(list(rep_of.values()), kind="stable")
    return plan.reorder_blocks(order).with_units("rep/block")
