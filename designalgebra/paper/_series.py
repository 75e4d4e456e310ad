"""Theorems 4.4 to 4.8 and the conjecture: the blocked plans and their optimality."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from designalgebra import families
from designalgebra.algebra._api import Plan
from designalgebra.model._api import BLOCK
from designalgebra.optimality._api import (
    UNIVERSAL,
    Ordering,
    Spectrum,
    Verdict,
    all_columns,
    certify,
    certify_exhaustively,
    compare,
    quadratic_forms,
    within_blocks,
)
from designalgebra.paper._finding import Finding, Sizes, each


def _is_scalar(plan: Plan, value: int, order: int) -> bool:
    matrix = plan.contrast_matrix
    return matrix.scalar == Fraction(value) and matrix.shape == (order, order)


def _least(plan: Plan, factor: str | None = None) -> str:
    spectrum = Spectrum.of_plan(plan, factor)
    return str(spectrum.least_if_rational or f"{spectrum.value('E'):.6g}")


def _split(name: str, sizes: Iterable[int], refuted: list[int]) -> str:
    others = [size for size in sizes if size not in refuted]
    return f"refuted at {each(name, refuted)}" + f", open at {each(name, others)}" * bool(others)


def theorem_4_4(sizes: Sizes) -> Finding:
    plan = families.two_level_potb()
    certificate = certify(plan)
    holds = plan.is_potb and _is_scalar(plan, 4, 7) and bool(certificate.verdict["E"])
    evidence = f"a POTB with E = {_least(plan)}; {certificate.reason['E']}"
    return Finding(holds, "the one plan", evidence)


def theorem_4_5_a(sizes: Sizes) -> Finding:
    holds = all(
        plan.is_potb and plan.block_sizes == (5,) * (2 * h) and _is_scalar(plan, 4 * h, 7 * h)
        for h in sizes.hadamard_orders
        for plan in [families.two_level_potb(h)]
    )
    evidence = "a POTB for 7h factors in 2h blocks of 5, with C̃ = 4h·I"
    return Finding(holds, each("h", sizes.hadamard_orders), evidence)


def theorem_4_5_b(sizes: Sizes) -> Finding:
    verdicts = {h: certify(families.two_level_potb(h)).verdict["E"] for h in sizes.hadamard_orders}
    refuted = [h for h, verdict in verdicts.items() if verdict is Verdict.REFUTED]
    evidence = (
        f"at h = 2 the plan has E = {_least(families.two_level_potb(2))}, and two_level_witness() "
        f"has {_least(families.two_level_witness())}; {_split('h', verdicts, refuted)}"
    )
    return Finding(not refuted, each("h", verdicts), evidence)


def table_4_2_2(sizes: Sizes) -> Finding:
    plan = families.interclass_two_level()
    classes = plan.orthogonality.classes
    # At two levels, an entry of C̃ is twice the corner of the matrix of its two factors.
    matrix = 2 * plan.information(plan.factors, BLOCK).exact[::2, ::2]
    shape = np.kron(np.eye(2, dtype=object), np.eye(3, dtype=object) + Fraction(1, 5))
    written = " and ".join(f"{{{', '.join(members)}}}" for members in classes)
    return Finding(
        np.array_equal(matrix, 8 * shape) and all(len(members) == 4 for members in classes),
        "the one plan",
        f"the classes are {written}, with no D1 or D2; for 8(I + J/5) read 4(I + J/5)",
        np.array_equal(matrix, 4 * shape) and [len(members) for members in classes] == [3, 3],
    )


def discussion(sizes: Sizes) -> Finding:
    classes, six = families.interclass_two_level(), families.two_level_potb().drop("A7")
    holds = compare(classes, six, "A") is Ordering.BETTER
    holds &= all(certify(plan).verdict["E"] for plan in (classes, six))
    ours, theirs = (Spectrum.of_plan(plan).inverse_trace for plan in (classes, six))
    evidence = f"both have E = {_least(six)}; tr C̃⁻¹ is {ours} for Table 4.2.2, against {theirs}"
    return Finding(holds, "the two plans", evidence)


def conjecture(sizes: Sizes) -> Finding:
    plan = families.interclass_two_level()
    certificate = certify_exhaustively(plan, "A", seconds=math.inf, progress=False)
    least, ideal = Spectrum.of_plan(plan).inverse_trace, 6 / Fraction(24, 5)
    evidence = (
        f"Table 4.2.2 has tr C̃⁻¹ = {least}, and {certificate.reason['A']}; "
        f"C̃ = (24/5)·I would have {ideal}"
    )
    holds = bool(certificate.verdict["A"]) and ideal < least
    return Finding(holds, "every plan for 2⁶ in two blocks of 5", evidence)


def theorem_4_6(sizes: Sizes) -> Finding:
    plan = families.three_level_potb()
    claims = plan.is_potb and bool(certify(plan).verdict[UNIVERSAL])
    evidence = "a POTB, and universally optimal; in the proof, for C̃ = 6·I₃ read 3·I₆"
    printed, mended = (claims and _is_scalar(plan, *form) for form in ((6, 3), (3, 6)))
    return Finding(printed, "the one plan", evidence, mended)


def theorem_4_7(sizes: Sizes) -> Finding:
    printed = mended = True
    for N, m in sizes.three_level_arrays:
        plan = families.three_level_potb(N, m)
        claims = plan.is_potb and bool(certify(plan).verdict[UNIVERSAL])
        printed &= claims and plan.n_blocks == N and _is_scalar(plan, 6 * N, 3 * m)
        mended &= claims and plan.block_sizes == (4, 4, 2) * N and _is_scalar(plan, 3 * N, 6 * m)
    evidence = "a POTB, and universally optimal; for N blocks read 3N, and C̃ is 3N·I of order 6m"
    return Finding(printed, each("(N, m)", sizes.three_level_arrays), evidence, mended)


def theorem_4_8_a(sizes: Sizes) -> Finding:
    plans = {s: families.asymmetric_as_published(s) for s in sizes.odd_prime_powers}
    failing = [
        s
        for s, plan in plans.items()
        if plan.orthogonality.violations == tuple((A, plan.factors[-1]) for A in plan.factors[:-1])
    ]
    evidence = (
        f"at {each('s', failing)} the added factor is orthogonal through the block to no other; "
        "N = J gives orthogonality through the mean"
    )
    return Finding(not failing, each("s", plans), evidence)


def theorem_4_8_b(sizes: Sizes) -> Finding:
    plans = {s: families.asymmetric_as_published(s) for s in sizes.odd_prime_powers}
    refuted = [
        s
        for s, plan in plans.items()
        if all(certify(plan, A).verdict[UNIVERSAL] is Verdict.REFUTED for A in plan.factors[:-1])
    ]
    evidence = (
        f"an s-level factor has E = {_least(plans[3], 'A1')} at s = 3 and {_least(plans[7], 'A1')} "
        f"at s = 7, and in asymmetric_potb(s) it has s; each is refuted at {each('s', refuted)}"
    )
    return Finding(not refuted, each("s", plans), evidence)


def theorem_4_8_c(sizes: Sizes) -> Finding:
    plans = {s: families.asymmetric_as_published(s) for s in sizes.three_mod_four}
    refuted = [
        s
        for s, plan in plans.items()
        if certify(plan, plan.factors[-1]).verdict[UNIVERSAL] is Verdict.REFUTED
    ]
    evidence = (
        f"at s = 3 the four-level factor has E = {_least(plans[3], 'A2')}, and in "
        f"asymmetric_witness() {_least(families.asymmetric_witness(), 'w')}; "
        f"{_split('s', plans, refuted)}"
    )
    return Finding(not refuted, each("s", plans), evidence)


def repair_of_4_8(sizes: Sizes) -> Finding:
    holds = True
    for s in sizes.odd_prime_powers:
        plan = families.asymmetric_potb(s)
        holds &= plan.is_potb and plan.block_sizes == ((s + 1) // 2,) * (2 * s)
        for factor in plan.factors[:-1]:
            holds &= bool(certify(plan, factor).verdict[UNIVERSAL])
            holds &= Spectrum.of_plan(plan, factor).rationals == {s: s - 1}
    evidence = "with ∞ in both corners it is a POTB with C_x = sI − J, and (a) and (b) hold"
    return Finding(holds, each("s", sizes.odd_prime_powers), evidence)


def no_balanced_potb(sizes: Sizes) -> Finding:
    # A balanced four-level factor in six blocks of 2 has each pair of levels once.
    four = np.transpose(np.triu_indices(4, 1)).ravel()
    within, three = within_blocks([2] * 6).numerators, all_columns([12], 3)
    # In reduced coordinates, a·(I − J/3) is a multiple of this pattern.
    forms, pattern = quadratic_forms(three, 3, [within])[:, 0], np.array([[2, -1], [-1, 2]])
    multiple = -forms[:, :1, 1:]
    balanced = three[((forms == multiple * pattern) & (multiple > 0)).all(axis=(1, 2))]
    residuals = (
        (balanced[:, None, :] == np.arange(3)[:, None]) @ within @ np.eye(4, dtype=int)[four]
    )
    n_orthogonal = int((~residuals.any(axis=(1, 2))).sum())
    evidence = (
        f"of the {len(balanced):,} balanced three-level columns, {n_orthogonal} are orthogonal "
        "through the block to the balanced four-level one"
    )
    return Finding(not n_orthogonal, "every plan for 3 × 4 in six blocks of 2", evidence)
