"""Section 4 up to Theorem 4.3: plans orthogonal through a pair, and the recursive construction."""

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from designalgebra import families
from designalgebra.algebra._api import Generator, Plan
from designalgebra.arrays._api import q_array
from designalgebra.groups._api import GF
from designalgebra.optimality._api import Spectrum
from designalgebra.paper._finding import Finding, Sizes, each

_SMALL_FIELDS = (2, 3, 4, 5)


def _pattern_constant(plan: Plan) -> Fraction | None:
    """The c for which the incidence matrices are those of Theorem 4.1, if there is one."""
    s = len(plan.levels[plan.factors[0]])
    identity = np.eye(s, dtype=np.int64)
    special, *others = (plan.incidence[pair] for pair in itertools.combinations(plan.factors, 2))
    twice = int(special[0, 1])
    fits = np.array_equal(special, twice * (1 - identity)) and all(
        np.array_equal(2 * matrix, twice * ((s - 2) * identity + 1)) for matrix in others
    )
    return Fraction(twice, 2) if fits else None


def _is_potp(plan: Plan) -> bool:
    return plan.orthogonal_through(*plan.factors[:2]).holds


def _orders(sizes: Sizes) -> list[int]:
    return [h for h in sizes.hadamard_orders if h % 4 == 0][: len(sizes.three_mod_four)]


def _potps(sizes: Sizes) -> Iterator[tuple[int, int, Plan]]:
    for s, h in itertools.product(sizes.three_mod_four, _orders(sizes)):
        yield s, h, families.potp(s, h)


def _potp_sizes(sizes: Sizes) -> str:
    return f"{each('s', sizes.three_mod_four)}, each with {each('h', _orders(sizes))}"


def theorem_4_1(sizes: Sizes) -> Finding:
    plans = [families.potp(s, h) for s in sizes.odd_prime_powers for h in (2, 4)]
    holds = all(_pattern_constant(plan) is not None and _is_potp(plan) for plan in plans)
    evidence = f"{len(plans)} plans with these incidence matrices are orthogonal through the pair"
    return Finding(holds, f"{each('s', sizes.odd_prime_powers)}, with 4 and 8 factors", evidence)


def table_4_1_1(sizes: Sizes) -> Finding:
    plan = families.three_level_potp()
    c = _pattern_constant(plan)
    values = ", ".join(str(Spectrum.of_plan(plan, A).least_if_rational) for A in plan.factors)
    evidence = f"the pattern holds with c = {c}; the four C-matrices have the eigenvalues {values}"
    return Finding(c is not None and _is_potp(plan), "the one plan", evidence)


def lemma_4_1(sizes: Sizes) -> Finding:
    holds, random = True, np.random.default_rng(0)
    for s in sizes.three_mod_four:
        F, half = GF(s), random.integers(s, size=(5, 3))
        # −1 is no square, so a table with its negative has as many differences in C₀ as in C₁.
        runs = np.vstack([half, F.negate(half)])
        plan = F.squares * Plan.from_runs(runs, over=F) ^ F
        for i, j in itertools.combinations(range(3), 2):
            u = int(np.isin(F.subtract(runs[:, j], runs[:, i]), F.squares.elements).sum())
            w = (s - 1) * len(runs) // 2 - s * u
            incidence = plan.incidence[plan.factors[i], plan.factors[j]]
            holds &= np.array_equal(incidence, w * np.eye(s, dtype=np.int64) + u)
    checked = f"{each('s', sizes.three_mod_four)}, each with a random array"
    return Finding(holds, checked, "every incidence matrix is w·I + u·J")


def lemma_4_2(sizes: Sizes) -> Finding:
    found = [(s, 2 * h, _pattern_constant(plan)) for s, h, plan in _potps(sizes)]
    s, n, c = found[0]
    return Finding(
        all(c == Fraction(n * s * (s - 1), 8) for s, n, c in found),
        _potp_sizes(sizes),
        f"at s = {s} and n = {n}, c is {c} and not ns(s − 1)/8 = {n * s * (s - 1) // 8}; "
        "read c = n/4",
        all(c == Fraction(n, 4) for _, n, c in found),
    )


def theorem_4_2(sizes: Sizes) -> Finding:
    holds = all(
        (plan.n_factors, plan.n_runs) == (2 * h, h * s * (s - 1)) and _is_potp(plan)
        for s, h, plan in _potps(sizes)
    )
    evidence = "2h factors in hs(s − 1) runs are orthogonal through the first two"
    return Finding(holds, _potp_sizes(sizes), evidence)


def _initial_plans(sizes: Sizes) -> Iterator[tuple[GF, Plan]]:
    """Random plans in blocks of 2, 3 and 4."""
    random, blocks = np.random.default_rng(0), np.repeat([1, 2, 3], [2, 3, 4])
    for s in itertools.islice(itertools.cycle(_SMALL_FIELDS), sizes.n_random_plans):
        yield GF(s), Plan.from_runs(random.integers(s, size=(9, 2)), over=GF(s), blocks=blocks)


def _bare_table(plan: Plan) -> Plan:
    """The bare table, whose properties are counted and owe nothing to the shift law."""
    return Plan.from_runs(plan.runs, plan.over, plan.blocks, plan.factors)


def lemma_4_3(sizes: Sizes) -> Finding:
    holds = all(
        _bare_table(plan + Generator(list(np.ndindex(F.order, F.order)), over=F)).is_potb
        for F, plan in _initial_plans(sizes)
    )
    checked = f"{sizes.n_random_plans} random initial plans, {each('s', _SMALL_FIELDS)}"
    return Finding(holds, checked, "adding all of F × F makes any two factors orthogonal")


def theorem_4_3(sizes: Sizes) -> Finding:
    holds = True
    for F, initial in [*_initial_plans(sizes), (GF(3), families.three_level_potb())]:
        s, width = F.order, initial.n_factors
        plan = _bare_table(q_array(s * s, s + 2, s) @ initial)
        holds &= plan.n_factors == (s + 2) * width
        holds &= plan.block_sizes == initial.block_sizes * (s * s)
        for i, j in itertools.combinations(range(plan.n_factors), 2):
            same_copy = i // width == j // width
            sources = initial.factors[i % width], initial.factors[j % width]
            if not same_copy or initial.orthogonality[sources]:
                holds &= plan.orthogonality[plan.factors[i], plan.factors[j]]
    checked = f"Table 3.2.3 and {sizes.n_random_plans} random plans, {each('s', _SMALL_FIELDS)}"
    return Finding(holds, checked, "(a), (b) and (c) hold for the mt factors of Q(s²,s + 2,s) ◇ P")
