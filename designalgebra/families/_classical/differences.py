"""BIBDs from difference sets and families, and from Hadamard matrices."""

import reprlib
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from designalgebra import (
    GF,
    INFINITY,
    Fixed,
    InvalidTypeError,
    InvalidValueError,
    Plan,
    Z,
    array_existence,
    family,
    hadamard,
)
from designalgebra.families._shared import (
    Counts,
    for_bibds,
    has_field,
    require_few_runs,
    several,
    whole,
)


def paley_arguments(v: int, k: int, lambda_: int) -> Iterator[Counts]:
    if v == 2 * k + 1 and lambda_ * (2 if v % 4 == 3 else 1) == k - 1 and has_field(v):
        yield (v,)


@family(fits=for_bibds(paley_arguments))
def paley(q: int) -> Plan:
    """The squares of GF(q), developed: the difference set of Paley (1933) if q ≡ 3 (mod 4).

    If q ≡ 1 (mod 4), the non-squares are a second base block.

    Args:
        q: An odd prime power from 5.

    Examples:
        >>> paley(11).bibd("A1")
        BIBD(v=11, b=11, r=5, k=5, lambda_=2)
    """
    F = GF(whole(q, "q", 5))
    if F.characteristic == 2:
        raise InvalidValueError(f"q must be an odd prime power, not {q}")
    return Plan.from_blocks([F.squares] if q % 4 == 3 else [F.squares, F.nonsquares], over=F) ^ F


def cyclotomic_arguments(
    v: int, k: int, lambda_: int
) -> Iterator[tuple[int, int, list[int], bool]]:
    n_bases, rest = divmod(lambda_ * (v - 1), k * (k - 1))
    for zero in (False, True) if not rest and has_field(v) else ():
        e, left = divmod(v - 1, k - zero)
        if left or n_bases > e:
            continue
        F, block = GF(v), np.array([*GF(v).cyclotomic(e), *[0] * zero])
        counts = np.bincount(F.subtract(block[:, None], block).ravel(), minlength=v)
        by_class = np.array([counts[F.cyclotomic(e, i).elements[0]] for i in range(e)])
        for step in range(1, e // n_bases + 1):
            classes = list(range(0, step * n_bases, step))
            if (np.sum([np.roll(by_class, i) for i in classes], axis=0) == lambda_).all():
                yield v, e, classes, zero
                break


@family(fits=for_bibds(cyclotomic_arguments))
def cyclotomic_design(
    q: int, e: int, classes: Sequence[int] | None = None, zero: bool = False
) -> Plan:
    """Some classes of e-th powers in GF(q) as base blocks. With all of them it is a BIBD.

    Args:
        q: A prime power.
        e: A divisor of q − 1.
        classes: By default all, 0 … e − 1.
        zero: Whether every base block has 0 too.

    Examples:
        >>> cyclotomic_design(37, 4, [0]).bibd("A1")
        BIBD(v=37, b=37, r=9, k=9, lambda_=2)
    """
    if np.ndim(zero) or not isinstance(zero, int | np.integer | np.bool_) or zero not in (0, 1):
        raise InvalidTypeError(f"zero must be True or False, not {reprlib.repr(zero)}")
    F, chosen = (
        GF(q),
        range(whole(e, "e", 1)) if classes is None else several(classes, "the classes"),
    )
    return Plan.from_blocks([[*[0] * bool(zero), *F.cyclotomic(e, i)] for i in chosen], over=F) ^ F


def twin_arguments(v: int, k: int, lambda_: int) -> Iterator[Counts]:
    q = round((v + 1) ** 0.5) - 1
    if (v, v, v) == (q * (q + 2), 2 * k + 1, 4 * lambda_ + 3) and has_field(q) and has_field(q + 2):
        yield (q,)


@family(fits=for_bibds(twin_arguments))
def twin_prime_design(q: int) -> Plan:
    """The difference set of Stanton and Sprott (1958) in GF(q) × GF(q + 2).

    Args:
        q: An odd prime power, such that q + 2 is one too.

    Examples:
        >>> twin_prime_design(5).bibd("A1")
        BIBD(v=35, b=35, r=17, k=17, lambda_=8)
    """
    if whole(q, "q", 3) % 2 == 0:
        raise InvalidValueError(f"q must be an odd prime power, not {q}")
    F, K = GF(q), GF(q + 2)
    alike = (*product(F.squares, K.squares), *product(F.nonsquares, K.nonsquares))
    block = [(F * K).code(x, y) for x, y in (*alike, *product(range(q), [0]))]
    return Plan.from_blocks([block], over=F * K) ^ (F * K)


def hadamard_arguments(v: int, k: int, lambda_: int) -> Iterator[Counts]:
    is_alike = (v, v) == (2 * k + 1, 4 * lambda_ + 3) or (v, lambda_) == (2 * k, k - 1)
    if is_alike and k > 1 and array_existence(hadamard, v + v % 2):
        yield (v,)


@family(fits=for_bibds(hadamard_arguments))
def hadamard_design(v: int) -> Plan:
    """The symmetric design of a Hadamard matrix of order v + 1, or the 3-design of one of order v.

    The second has each block and its complement as a replicate.

    Args:
        v: A multiple of 4, or one less and at least 7.

    Examples:
        >>> hadamard_design(12).bibd("A1")
        BIBD(v=12, b=22, r=11, k=6, lambda_=5)
    """
    require_few_runs(whole(v, "v", 4) ** 2)
    rows = hadamard(v + v % 2)[1:, v % 2 :]
    signs = [1] if v % 2 else [1, -1]
    plan = Plan.from_blocks(np.flatnonzero(row == sign) for row in rows for sign in signs)
    return (
        plan if v % 2 else plan.with_units("rep/block", labels={"rep": np.repeat(range(1, v), v)})
    )


def triple_arguments(v: int, k: int, lambda_: int) -> Iterator[Counts]:
    return iter([(v,)] * ((k, lambda_) == (3, 1) and v % 6 in (1, 3)))


@family(fits=for_bibds(triple_arguments))
def steiner_triple_system(v: int) -> Plan:
    """Blocks of 3 in which every pair meets once, after Bose (1939) and Skolem (1958).

    Args:
        v: 1 or 3 modulo 6, from 7.

    Examples:
        >>> steiner_triple_system(19).bibd("A1")
        BIBD(v=19, b=57, r=9, k=3, lambda_=1)
    """
    if whole(v, "v", 7) % 6 not in (1, 3):
        raise InvalidValueError(f"v must be 1 or 3 modulo 6, not {v}")
    require_few_runs(v * (v - 1) // 2)
    n = v // 3
    G, half = Fixed(n) * Z(3), [(x + n * (x % 2)) // 2 for x in range(n)]
    # For even n, x ∘ x is x in the lower half only, and the upper half is paired through ∞.
    bases: list[list[object]] = [
        [G.code(x, i) for i in range(3)] for x in range(n if n % 2 else n // 2)
    ]
    bases += [
        [INFINITY, G.code(x + n // 2, 0), G.code(x, 1)] for x in range(0 if n % 2 else n // 2)
    ]
    for x, y in combinations(range(n), 2):
        bases.append([G.code(x, 0), G.code(y, 0), G.code(half[(x + y) % n], 1)])
    return Plan.from_blocks(bases, over=G).develop()
