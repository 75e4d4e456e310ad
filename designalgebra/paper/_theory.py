"""Sections 2 and 3, and Definition 4.2: the model, orthogonality and optimality.

Projectors are formed here from the runs, in rationals, and so apart from the library's own route.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from designalgebra import families
from designalgebra.algebra._api import Plan, setup_of
from designalgebra.arrays._api import mixed_array
from designalgebra.information._api import Exact, InformationMatrix, echelon, from_flint, to_flint
from designalgebra.model._api import BLOCK, Factor
from designalgebra.optimality._api import CRITERIA, BranchAndBound, Spectrum, certify
from designalgebra.paper._finding import Finding, Sizes

if TYPE_CHECKING:
    from flint import fmpq_mat


def _samples(sizes: Sizes) -> Iterator[Plan]:
    yield from (families.three_level_potb(), families.three_level_potp())
    yield families.interclass_two_level().select("A1", "B1", "A2")
    random = np.random.default_rng(0)
    for _ in range(sizes.n_random_plans):
        counts, n_runs = random.integers(2, 5, size=3), int(random.integers(8, 15))
        runs = random.integers(counts, size=(n_runs, 3))
        levels = {f"A{factor}": range(count) for factor, count in enumerate(counts.tolist(), 1)}
        columns = dict(zip(levels, runs.T, strict=True))
        yield Plan.from_columns(columns, random.integers(3, size=n_runs), levels=levels)


def _sampled(sizes: Sizes) -> str:
    return f"3 of the paper's tables and {sizes.n_random_plans} random plans"


def _exact(matrix: Exact) -> fmpq_mat:
    from flint import fmpq_mat

    return fmpq_mat(to_flint(matrix))


def _of_library(matrix: InformationMatrix) -> fmpq_mat:
    levels = matrix._reduced.levels()
    return _exact(levels.numerators) / levels.denominator


def _design(plan: Plan, factors: Iterable[Factor]) -> fmpq_mat:
    """X_T; the column of ones if T is empty."""
    columns = [plan.design_matrix[factor] for factor in factors]
    return _exact(np.hstack(columns or [np.ones((plan.n_runs, 1), dtype=np.int64)]))


def _g_inverse(matrix: fmpq_mat) -> fmpq_mat:
    """One generalised inverse of a positive semidefinite matrix."""
    pivots = echelon(from_flint(matrix.numer_denom()[0]))[0]
    choice = _exact(np.eye(matrix.nrows(), dtype=np.int64)[:, pivots])
    return choice * (choice.transpose() * matrix * choice).inv() * choice.transpose()


def _projector(matrix: fmpq_mat) -> fmpq_mat:
    return matrix * _g_inverse(matrix.transpose() * matrix) * matrix.transpose()


def _residuals(plan: Plan, of: Iterable[Factor], adjusted_for: Iterable[Factor]) -> fmpq_mat:
    design = _design(plan, of)
    return design - _projector(_design(plan, adjusted_for)) * design


def _splits(sizes: Sizes) -> Iterator[tuple[Plan, str, list[Factor], list[Factor]]]:
    """A plan, its last factor A, and each way to split the other factors into T and S."""
    for plan in _samples(sizes):
        others: list[Factor] = [*plan.factors[:-1], *[BLOCK] * plan.has_blocks]
        for count in range(len(others)):
            for through in itertools.combinations(others, count):
                yield plan, plan.factors[-1], list(through), [f for f in others if f not in through]


def lemma_2_1(sizes: Sizes) -> Finding:
    holds = True
    for plan in _samples(sizes):
        first, others = plan.factors[0], cast("list[Factor]", [*plan.factors[1:], BLOCK])
        design = _design(plan, [first, *others])
        # Each column answers one unit vector Y, so this covers every response.
        estimates = _g_inverse(design.transpose() * design) * design.transpose()
        own = _exact(np.eye(len(plan.levels[first]), design.ncols(), dtype=np.int64))
        totals = _residuals(plan, [first], others).transpose()
        holds &= _of_library(plan.c_matrix[first]) * own * estimates == totals
    return Finding(holds, _sampled(sizes), "least squares estimates solve C_A·α = Q_A for every Y")


def lemma_2_2(sizes: Sizes) -> Finding:
    holds = True
    for plan, factor, through, _ in _splits(sizes):
        residuals = _residuals(plan, [factor], through)
        inverse = _g_inverse(_of_library(plan.information(factor, through)))
        holds &= residuals * inverse * residuals.transpose() == _projector(residuals)
    return Finding(holds, _sampled(sizes), "Q′C⁻Q and Y′P_V·Y are the same quadratic form")


def definition_2_1(sizes: Sizes) -> Finding:
    agreeing, mended, total = 0, True, 0
    for plan in (sample.without_blocks() for sample in _samples(sizes)):
        information = _of_library(plan.information(plan.factors))
        centred = _residuals(plan, plan.factors, [])
        mended &= information == centred.transpose() * centred
        # Z′Z exceeds the information by O·r·r′·O′/n.
        agreeing += all(np.ptp(plan.replication[factor]) == 0 for factor in plan.factors)
        total += 1
    evidence = (
        f"without blocks Z′Z ignores the mean, and is the information only for equireplicate "
        f"plans, here {agreeing} of {total}; read Z′(I − J/n)Z"
    )
    return Finding(agreeing == total, _sampled(sizes), evidence, mended)


def definition_3_1(sizes: Sizes) -> Finding:
    invertible = mended = True
    for plan, factor, through, outside in _splits(sizes):
        design = _design(plan, through)
        gram, own = design.transpose() * design, _design(plan, [factor]).transpose()
        invertible &= gram.rank() == gram.nrows()
        for other in (name for name in outside if isinstance(name, str)):
            theirs = _design(plan, [other])
            agrees = own * theirs == own * _projector(design) * theirs
            mended &= agrees == plan.orthogonal_through(*through)[factor, other]
    evidence = "X_T′X_T is singular for two or more factors; read a g-inverse, and X_A′(I − P_T)X_B"
    return Finding(invertible, _sampled(sizes), evidence, mended)


def lemma_3_1(sizes: Sizes) -> Finding:
    holds = True
    for plan, factor, through, outside in _splits(sizes):
        small, large = (_projector(_design(plan, T)) for T in (through, [*through, *outside]))
        own = _design(plan, [factor])
        same_span = _projector(small * own) == _projector(large * own)
        holds &= same_span == (small * own == large * own)
        holds &= large - small == _projector(_residuals(plan, outside, through))
    return Finding(holds, _sampled(sizes), "both parts hold for the projectors of design matrices")


def theorem_3_1(sizes: Sizes) -> Finding:
    holds, n_orthogonal, total = True, 0, 0
    for plan, factor, through, outside in _splits(sizes):
        partly, fully = (_residuals(plan, [factor], T) for T in (through, [*through, *outside]))
        is_orthogonal = not any((partly.transpose() * _design(plan, outside)).entries())
        given = _of_library(plan.information(factor, through))
        holds &= is_orthogonal == (given == _of_library(plan.c_matrix[factor]))
        holds &= is_orthogonal == (_projector(partly) == _projector(fully))
        n_orthogonal, total = n_orthogonal + is_orthogonal, total + 1
    evidence = (
        f"(a) and (b) each hold just when A is orthogonal: in {n_orthogonal} of {total} cases"
    )
    return Finding(holds, _sampled(sizes), evidence)


def theorem_3_2(sizes: Sizes) -> Finding:
    plans = [families.three_level_potb(), families.residue_potb(3), mixed_array([2] * 7)]
    holds = all(all(certify(plan).conditions) for plan in plans)
    for plan, criterion in itertools.product(plans, CRITERIA):
        # No bound is given, since the trace bound is this very theorem.
        search = BranchAndBound(setup_of(plan), criterion, Spectrum.of_plan(plan))
        holds &= search.run() and not search.columns
    evidence = "exhaustive search finds no A-, D- or E-better plan where the conditions hold"
    return Finding(holds, "; ".join(str(setup_of(plan)) for plan in plans), evidence)


def definition_3_3(sizes: Sizes) -> Finding:
    plan = Plan.from_columns({"A": [0, 0, 0, 1, 1, 1], "B": [0, 0, 1, 0, 0, 1]})
    spectrum = Spectrum.of_plan(plan)
    first, second = sorted(spectrum.rationals)
    evidence = f"eigenvalues are numbered from μ₀, which is {first} where μ₁ is {second}; read μ₀"
    least = spectrum.least_if_rational
    return Finding(least == second, "a plan for 2² in 6 runs", evidence, least == first)


def definition_4_2(sizes: Sizes) -> Finding:
    conforms = mended = True
    for plan in _samples(sizes):
        inverse_sizes = _exact(np.diag(plan.block_sizes)).inv()
        for first, second in itertools.combinations(plan.factors, 2):
            left, right = (_exact(plan.incidence[factor, BLOCK]) for factor in (first, second))
            conforms &= right.nrows() == plan.n_blocks
            agrees = (
                _exact(plan.incidence[first, second]) == left * inverse_sizes * right.transpose()
            )
            mended &= agrees == plan.orthogonality[first, second]
    evidence = "the last matrix lacks its transpose; read N_AB = L_A·D_k⁻¹·L_B′"
    return Finding(conforms, _sampled(sizes), evidence, mended)
