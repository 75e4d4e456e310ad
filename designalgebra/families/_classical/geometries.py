"""The points and flats of finite geometries."""

import functools
import itertools
import operator
from collections.abc import Iterator

import numpy as np

from designalgebra import GF, Generator, InvalidValueError, Plan, Z, family
from designalgebra.families._classical.vectors import n_subspaces, subspaces
from designalgebra.families._shared import (
    Counts,
    for_bibds,
    has_field,
    in_replicates,
    require_few_runs,
    whole,
)


def _checked(dimension: int, q: int, flats: int | None) -> tuple[GF, int, int]:
    n = whole(dimension, "the dimension", 2, 15)
    d = n - 1 if flats is None else whole(flats, "the flats' dimension", 1)
    if d >= n:
        raise InvalidValueError(f"the flats' dimension must be below {n}, not {d}")
    return GF(q), n, d


def _spaces(k: int, v: int) -> Iterator[Counts]:
    """Each n, q and d for which a flat may have k points."""
    for q in (q for q in range(2, k + 1) if k % q <= 1 and has_field(q)):
        yield from ((n, q, d) for n in range(2, v.bit_length()) if q**n <= v for d in range(1, n))


def projective_arguments(v: int, k: int, lambda_: int) -> Iterator[Counts]:
    for n, q, d in _spaces(k, v):
        if (n_subspaces(q, n + 1, 1), n_subspaces(q, d + 1, 1)) == (v, k):
            yield from [(n, q, d)] * (n_subspaces(q, n - 1, d - 1) == lambda_)


def affine_arguments(v: int, k: int, lambda_: int) -> Iterator[Counts]:
    for n, q, d in _spaces(k, v):
        yield from [(n, q, d)] * ((q**n, q**d, n_subspaces(q, n - 1, d - 1)) == (v, k, lambda_))


def _singer_cycle(F: GF, length: int) -> list[tuple[int, ...]]:
    """1, x, x², … modulo a polynomial for which they are all the points, once each."""
    elements = np.arange(F.order)
    add, times = (own(elements[:, None], elements).tolist() for own in (F.add, F.multiply))
    n_points = n_subspaces(F.order, length, 1)
    for last in itertools.product(range(F.order), repeat=length):
        # x^length is this combination of the lower powers.
        carry = [[row[c] for c in last[::-1]] for row in times]
        points = [(1, *[0] * (length - 1))]
        while last[-1] and len(points) <= n_points and (len(points) == 1 or any(points[-1][1:])):
            *rest, top = points[-1]
            points.append(tuple(add[a][b] for a, b in zip((0, *rest), carry[top], strict=True)))
        if len(points) == n_points + 1 and not any(points[-1][1:]):
            return points[:-1]
    raise AssertionError("every finite field has a primitive polynomial")


@family(fits=for_bibds(projective_arguments))
def projective_geometry(dimension: int, q: int, flats: int | None = None) -> Plan:
    """The points of PG(n, q), with its flats of one dimension as blocks.

    It is developed from a few base blocks by the cycle of Singer (1938).

    Args:
        dimension: n, from 2 for a plane.
        q: A prime power.
        flats: 1 for lines, 2 for planes, and so on. By default, hyperplanes.

    Examples:
        >>> projective_geometry(3, 2, flats=1).bibd("A1")
        BIBD(v=15, b=35, r=7, k=3, lambda_=1)
    """
    F, n, d = _checked(dimension, q, flats)
    group = Z(whole(n_subspaces(F.order, n + 1, 1), "the number of points", 1))
    points = _singer_cycle(F, n + 1)
    if d == n - 1:
        return Plan.from_blocks([[i for i, x in enumerate(points) if not x[-1]]], group) ^ group
    require_few_runs(n_subspaces(F.order, n + 1, d + 1) * n_subspaces(F.order, d + 1, 1))
    multiples = F.multiply(np.array(points)[:, None], np.arange(1, F.order)[:, None]).tolist()
    number = {tuple(vector): i for i, own in enumerate(multiples) for vector in own}
    bases, seen = [], set[frozenset[int]]()
    for basis in subspaces(F.order, n, d):
        span = Generator.span([points[0], *([0, *row] for row in basis)], over=F).rows[1:]
        if (flat := frozenset(number[tuple(vector)] for vector in span.tolist())) not in seen:
            bases.append(flat)
            seen |= {frozenset((x - shift) % group.order for x in flat) for shift in flat}
    return Plan.from_blocks(bases, over=group).develop()


@family(fits=for_bibds(affine_arguments))
def affine_geometry(dimension: int, q: int, flats: int | None = None) -> Plan:
    """The points of AG(n, q), with its flats as blocks and its parallel classes as replicates.

    Args:
        dimension: n, from 2 for a plane.
        q: A prime power.
        flats: 1 for lines, 2 for planes, and so on. By default, hyperplanes.

    Examples:
        >>> plan = affine_geometry(2, 3)
        >>> plan.bibd("A1"), list(plan.units)
        (BIBD(v=9, b=12, r=4, k=3, lambda_=1), ['rep', 'rep:block'])
    """
    F, n, d = _checked(dimension, q, flats)
    require_few_runs(F.order**n * n_subspaces(F.order, n, d))
    group, places = functools.reduce(operator.mul, [F] * n), F.order ** np.arange(n)[::-1]
    spans = (Generator.span(basis, over=F).rows @ places for basis in subspaces(F.order, n, d))
    return in_replicates(Plan.from_blocks(spans, over=group))
