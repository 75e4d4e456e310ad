"""The figures of the paper, as corrected, each recomputed from the plan."""

import csv
from fractions import Fraction

import numpy as np
import pytest

from designalgebra import (
    BIBD,
    BLOCK,
    GF,
    DesignError,
    ImpossibleError,
    Plan,
    difference_matrix,
    families,
    find_plan,
    hadamard,
    orthogonal_array,
    parse,
    q_array,
)
from tests import reference


def nonzero_spectrum(plan, factor):
    return plan.c_matrix[factor].eigenvalues[1:].tolist()


def has_the_pattern_of_theorem_4_1(plan, s, c):
    identity, pair = np.eye(s, dtype=int), plan.factors[:2]
    return all(
        np.array_equal(
            plan.incidence[a, b],
            2 * c * (1 - identity) if (a, b) == pair else c * ((s - 2) * identity + 1),
        )
        for index, a in enumerate(plan.factors)
        for b in plan.factors[index + 1 :]
    )


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("potp-3x4", families.three_level_potp),
        ("potb-2x7", families.two_level_potb),
        ("interclass-2x6", families.interclass_two_level),
        ("potb-3x3", families.three_level_potb),
        ("witness-2x14", families.two_level_witness),
        ("witness-3-by-4", families.asymmetric_witness),
    ],
)
def test_the_tables_match_their_files(name, family, shared_data):
    header, *rows = csv.reader((shared_data / "plans" / f"{name}.csv").read_text().splitlines())
    plan = family()
    columns = [BLOCK if column == "block" else column for column in header]
    assert [
        list(map(str, run)) for run in zip(*map(plan.columns.get, columns), strict=True)
    ] == rows


def test_table_4_1_1():
    plan = families.three_level_potp()
    assert has_the_pattern_of_theorem_4_1(plan, 3, c=1)
    assert plan.orthogonal_through("A1", "A2").holds
    for factor, value in zip(plan.factors, [2, 2, 3, 3], strict=True):
        assert nonzero_spectrum(plan, factor) == pytest.approx([value] * 2)


@pytest.mark.parametrize("s", [3, 5, 7, 9, 11, 13, 15, 27])
@pytest.mark.parametrize("h", [2, 4])
def test_theorem_4_2_for_every_odd_s(s, h):
    plan, small = families.potp(s, h), families.small_potp(s, h)
    assert (plan.n_factors, plan.n_runs, small.n_runs) == (2 * h, h * s * (s - 1), 2 * h * s)
    assert has_the_pattern_of_theorem_4_1(plan, s, c=h // 2)
    for each in (plan, small):
        assert each.orthogonal_through("A1", "A2").holds
        assert not each.orthogonal_through().holds
    assert reference.violations(small, ["A1", "A2"]) == ()


def test_the_spectrum_of_potp_7_4():
    plan = families.potp(7, 4)
    for factor, value in zip(plan.factors, [Fraction(20, 3)] * 2 + [14] * 6, strict=True):
        assert np.array_equal(
            plan.c_matrix[factor].exact, value * (np.eye(7, dtype=int) - Fraction(1, 7))
        )


def test_theorem_3_1():
    plan = families.potp(5, 2)
    assert np.array_equal(plan.c_matrix["A3"].exact, plan.information("A3", ["A1", "A2"]).exact)
    assert not plan.orthogonal_through("A1")["A3", "A4"]
    assert not np.array_equal(plan.c_matrix["A3"].exact, plan.information("A3", "A1").exact)


@pytest.mark.parametrize("h", [1, 2, 4, 8, 12, 28, 92])
def test_theorems_4_4_and_4_5_a(h):
    plan = families.two_level_potb(h)
    assert (plan.n_factors, plan.block_sizes) == (7 * h, (5,) * 2 * h)
    assert (plan.is_potb, plan.contrast_matrix.scalar) == (True, 4 * h)


@pytest.mark.parametrize("g", [1, 2, 4, 12])
def test_the_witness_against_theorem_4_5_b(g):
    witness, series = families.two_level_witness(g), families.two_level_potb(2 * g)
    assert (witness.n_factors, witness.block_sizes) == (series.n_factors, series.block_sizes)
    expected = g * np.repeat([42 / 5, 44 / 5, 10], [2 * g, 2 * g, 10 * g])
    assert np.allclose(witness.contrast_matrix.eigenvalues, expected)
    assert series.contrast_matrix.scalar == 8 * g


def test_table_4_2_2():
    plan, rival = families.interclass_two_level(), families.two_level_potb().drop("A7")
    assert np.allclose(plan.contrast_matrix, np.kron(np.eye(2), 4 * (np.eye(3) + 1 / 5)))
    for each, trace in ((plan, 21 / 16), (rival, 3 / 2)):
        assert (1 / each.contrast_matrix.eigenvalues).sum() == pytest.approx(trace)
        assert each.contrast_matrix.eigenvalues[0] == pytest.approx(4)


@pytest.mark.parametrize(("n_rows", "copies"), [(1, 1), (3, 2), (9, 5), (18, 8), (27, 14)])
def test_theorems_4_6_and_4_7(n_rows, copies):
    plan = families.three_level_potb(n_rows, copies)
    assert (plan.n_factors, sorted(plan.block_sizes)) == (
        3 * copies,
        [2] * n_rows + [4] * 2 * n_rows,
    )
    assert plan.is_potb
    assert np.allclose(reference.contrast_matrix(plan), 3 * n_rows * np.eye(6 * copies))
    assert plan.contrast_matrix.scalar == 3 * n_rows


@pytest.mark.parametrize("s", [3, 5, 7, 9, 11, 13, 19, 25, 27])
def test_theorem_4_8_as_printed_and_repaired(s):
    t, ideal = (s - 1) // 2, s * np.eye(s, dtype=int) - 1
    residue, printed = families.residue_potb(s), families.asymmetric_as_published(s)
    repaired = families.asymmetric_potb(s)
    *first, last = printed.factors
    assert residue == printed.drop(last) == repaired.drop(last)
    assert (len(first), residue.block_sizes) == (t, (t + 1,) * 2 * s)
    assert residue.bibd("A1") == BIBD(s, 2 * s, s + 1, t + 1, t + 1)

    assert printed.orthogonality.violations == tuple((x, last) for x in first)
    assert all((printed.incidence[x, last] == 1).all() for x in first)
    assert printed.orthogonal_through()[first[0], last]

    assert (residue.is_potb, repaired.is_potb) == (True, True)
    assert all(np.array_equal(repaired.c_matrix[x].exact, ideal) for x in first)
    assert repaired.replication[last].tolist() == [s - 1] * s + [2 * s]
    assert nonzero_spectrum(repaired, last) == pytest.approx([s - 2] * (s - 1) + [2 * (s - 1)])


def test_what_the_printed_plan_loses():
    small, larger = families.asymmetric_as_published(3), families.asymmetric_as_published(7)
    assert nonzero_spectrum(small, "A1") == pytest.approx([21 / 8] * 2)
    assert nonzero_spectrum(larger, "A1") == pytest.approx([315 / 46] * 6)
    # A1 keeps 7/8 of both its contrasts, so two of A2's keep 7/8 as well.
    assert nonzero_spectrum(small, "A2") == pytest.approx([7 / 4, 7 / 4, 2])
    assert np.allclose(np.linalg.eigvalsh(reference.c_matrix(small, "A2")), [0, 7 / 4, 7 / 4, 2])
    assert nonzero_spectrum(families.asymmetric_witness(), "w") == pytest.approx([2, 2, 2])
    assert families.asymmetric_witness().is_connected


def test_theorem_4_3_fails_for_a_factor_with_infinity():
    plan = q_array(3, 2, 3) @ families.asymmetric_potb(3)
    assert (
        plan.orthogonality.violations == reference.violations(plan, [BLOCK]) == (("A2_1", "A2_2"),)
    )


@pytest.mark.parametrize("s", [5, 7, 9])
def test_a_difference_matrix_does_the_work_of_q(s):
    plan = families.difference_potb(s)
    assert plan == difference_matrix(s, s, s) @ families.residue_potb(s)
    assert (plan.n_factors, plan.n_blocks) == (s * (s - 1) // 2, 2 * s * s)
    assert (plan.is_potb, plan.contrast_matrix.scalar) == (True, s * s)
    assert Plan.from_runs(plan.runs, over=GF(s), blocks=plan.blocks).is_potb


def test_a_users_own_matrix_or_array_goes_into_a_family():
    own = (-hadamard(12))[::-1].tolist()
    plans = [families.two_level_potb(own), families.three_level_potb(orthogonal_array(18, 7, 3))]
    assert [plan.contrast_matrix.scalar for plan in plans] == [48, 54]
    assert families.potp(3, own).orthogonal_through("A1", "A2").holds
    assert all(parse(str(plan.expression)) == plan for plan in plans)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: families.two_level_potb(0), "at least 1, not 0"),
        (lambda: families.two_level_potb([[1, 1], [1, 1]]), "orthogonal|Hadamard"),
        (lambda: families.two_level_potb(6), "1, 2 or a multiple of 4, and 6 is not"),
        (lambda: families.potp(3, 668), r"the nearest: H\(664\), H\(672\)"),
        (lambda: families.potp(4, 4), "must be odd"),
        (lambda: families.potp(3, 1), "at least 2, not 1"),
        (lambda: families.asymmetric_potb(8), "odd prime power, not 8"),
        (lambda: families.residue_potb(15), "15 is not a prime power"),
    ],
)
def test_bad_parameters(mistake, words):
    with pytest.raises(DesignError, match=words):
        mistake()


def test_impossible_sizes():
    for build in (lambda: families.two_level_potb(6), lambda: families.three_level_potb(9, 6)):
        with pytest.raises(ImpossibleError):
            build()


@pytest.mark.parametrize("n_rows", [3, 6, 9])
def test_a_difference_matrix_gives_theorem_4_7_more_factors(n_rows):
    plan = difference_matrix(n_rows, n_rows, 3) @ families.three_level_potb()
    assert np.allclose(reference.contrast_matrix(plan), 3 * n_rows * np.eye(6 * n_rows))
    found = find_plan([3] * 3 * n_rows, plan.block_sizes, restarts=1)
    assert (found.method, found.stopped) == ("family", "proved")
