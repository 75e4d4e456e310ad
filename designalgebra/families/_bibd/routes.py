"""Ways to a BIBD, found without building it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Final, TypeAlias

import attrs

from designalgebra import BLOCK, PermutationGroup, Plan
from designalgebra.arrays._api import described
from designalgebra.families._bibd.obstacles import obstacle
from designalgebra.families._classical import differences
from designalgebra.families._classical.geometries import (
    affine_arguments,
    affine_geometry,
    projective_arguments,
    projective_geometry,
)
from designalgebra.families._shared import MOST_LISTED_RUNS, listed_blocks

MOST_LEVELS: Final = 8192

_MOST_SUMMANDS: Final = 64
"""Values of λ, from the least, that are tried as parts of a larger one."""

_Series: TypeAlias = tuple[Callable[..., Plan], Callable[..., Iterator[tuple[object, ...]]], str]

_SERIES: Final[tuple[_Series, ...]] = (
    (projective_geometry, projective_arguments, "Singer (1938)"),
    (affine_geometry, affine_arguments, ""),
    (differences.paley, differences.paley_arguments, "Paley (1933)"),
    (differences.cyclotomic_design, differences.cyclotomic_arguments, "Sprott (1954)"),
    (differences.twin_prime_design, differences.twin_arguments, "Stanton and Sprott (1958)"),
    (differences.hadamard_design, differences.hadamard_arguments, "Todd (1933)"),
    (differences.steiner_triple_system, differences.triple_arguments, "Bose (1939), Skolem (1958)"),
)


@attrs.frozen(eq=False)
class Route:
    """A construction, and the designs that go into it."""

    parameters: tuple[int, int, int]
    name: str
    citation: str
    _make: Callable[..., Plan]
    _parts: tuple[Route, ...] = ()

    def build(self) -> Plan:
        """The design in plain blocks, with the levels 0 … v − 1."""
        plan = self._make(*(part.build() for part in self._parts))
        levels = range(self.parameters[0])
        plan = plan.with_units("block") if len(plan.units) > 1 else plan
        return plan if plan.levels["A1"] == tuple(levels) else Plan.from_blocks(listed_blocks(plan))

    def lines(self) -> Iterator[str]:
        """The tree as text, with each ingredient indented under what it goes into."""
        yield described(f"BIBD{self.parameters}", self.name, "", self.citation)
        yield from (f"  {line}" for part in self._parts for line in part.lines())


def is_too_large(v: int, k: int, lambda_: int) -> bool:
    """Whether it could not be listed and checked."""
    return v > MOST_LEVELS or lambda_ * v * (v - 1) // (k - 1) > MOST_LISTED_RUNS


@functools.lru_cache(maxsize=4096)
def route_to(v: int, k: int, lambda_: int) -> Route | None:
    """One construction if there is one, and otherwise a sum of as few designs as will do."""
    if route := _single(v, k, lambda_):
        return route
    least = math.lcm(
        (k - 1) // math.gcd(k - 1, v - 1), k * (k - 1) // math.gcd(k * (k - 1), v * (v - 1))
    )
    values = [*range(least, lambda_, least)[:_MOST_SUMMANDS], math.comb(v - 2, k - 2)]
    known = {n: route for n in values if n < lambda_ and (route := _single(v, k, n))}
    for first, second in itertools.product(sorted(known, reverse=True), repeat=2):
        for times in range(1 if first == second else min(first, lambda_ // second + 1)):
            if not (rest := lambda_ - times * second) % first:
                counts = {n: t for n, t in ((first, rest // first), (second, times)) if t}
                stacked = functools.partial(_stacked, list(counts.values()))
                return Route((v, k, lambda_), "a sum", "", stacked, tuple(known[n] for n in counts))
    return None


def _stacked(counts: list[int], *designs: Plan) -> Plan:
    """So many copies of each."""
    copies = (
        Plan.from_blocks([[0]] * t).rename(["copy"]).cross(d)
        for t, d in zip(counts, designs, strict=True)
    )
    return functools.reduce(Plan.stack, (plan.drop("copy") for plan in copies))


@functools.lru_cache(maxsize=4096)
def _single(v: int, k: int, lambda_: int) -> Route | None:
    if min(k - 1, lambda_) < 1 or obstacle(v, k, lambda_) or is_too_large(v, k, lambda_):
        return None
    return next(_routes(v, k, lambda_), None)


def _routes(v: int, k: int, lambda_: int) -> Iterator[Route]:
    wanted, r = (v, k, lambda_), lambda_ * (v - 1) // (k - 1)
    b = v * r // k
    if lambda_ == math.comb(v - 2, k - 2):
        every = functools.partial(itertools.combinations, range(v), k)
        yield Route(wanted, "all subsets", "", lambda: Plan.from_blocks(every()))
    for series, arguments_for, citation in _SERIES:
        for arguments in arguments_for(*wanted):
            yield Route(wanted, series.__name__, citation, functools.partial(series, *arguments))
    if base := _bases().get(f"{v},{k},{lambda_}"):
        yield Route(wanted, "base blocks", "", functools.partial(_developed, **base))
    if r == k + lambda_ and (parent := _single(b + 1, r, lambda_)):
        yield Route(wanted, "a residual design", "Bose (1939)", _residual, (parent,))
    if k == lambda_ + 1 and b > v and (parent := _single(b + 1, v, k)):
        yield Route(wanted, "a derived design", "Bose (1939)", _derived, (parent,))
    if v < 2 * k and (other := _single(v, v - k, b - 2 * r + lambda_)):
        yield Route(wanted, "a complement", "", Plan.complement, (other,))


@functools.cache
def _bases() -> Mapping[str, Mapping[str, list[list[int]]]]:
    import tomllib
    from importlib.resources import files

    return tomllib.loads(files(__package__).joinpath("bases.toml").read_text(encoding="utf-8"))


def _developed(generators: list[list[int]], blocks: list[list[int]]) -> Plan:
    return Plan.from_blocks(blocks, over=PermutationGroup(generators)).develop()


def _residual(design: Plan) -> Plan:
    return design.where({"A1": set(design.levels["A1"]) - set(listed_blocks(design)[0])})


def _derived(design: Plan) -> Plan:
    return design.where({BLOCK: design.levels[BLOCK][1:]}).where({"A1": listed_blocks(design)[0]})
