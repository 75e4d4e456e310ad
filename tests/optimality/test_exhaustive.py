import math
import pickle

import numpy as np
import pytest

from designalgebra import (
    DesignError,
    Plan,
    Verdict,
    certify,
    certify_exhaustively,
    families,
)
from tests import reference
from tests.optimality.brute_force import make_plan, random_plan


def test_the_conjecture():
    plan = families.interclass_two_level()
    assert certify(plan).reason["A"] == "the value meets the profile bound"
    certificate = certify_exhaustively(plan, "A")
    assert "exhaustive search" in certificate.reason["A"]
    assert certificate.verdict["A"] is Verdict.PROVED
    assert 6 / certificate.bound["A"] == pytest.approx(21 / 16)
    assert pickle.loads(pickle.dumps(certificate)) == certificate


def test_the_conjectured_minimum_is_found_from_a_poor_start():
    # A constant factor keeps the catalogue from offering Table 4.2.2.
    plan = random_plan([2] * 6 + [1], [5, 5])
    witness = certify_exhaustively(plan, "A").witness["A"].plan
    assert np.trace(np.linalg.inv(reference.contrast_matrix(witness))) == pytest.approx(21 / 16)


def test_a_refutation_carries_the_optimum():
    certificate = certify_exhaustively(families.two_level_potb(), "D")
    assert certificate.verdict["D"] is certificate.verdict["universal"] is Verdict.REFUTED
    assert certificate.verdict["E"] is Verdict.PROVED
    assert certificate.witness["D"].value == pytest.approx(certificate.bound["D"])
    assert certificate.bound["D"] == pytest.approx(4.6525, abs=1e-4)


def test_no_plan_is_universally_optimal_for_both_factors_at_s_3():
    plan = families.asymmetric_potb(3)
    assert certify_exhaustively(plan, "D").bound["D"] < certify(plan).bound["D"] - 0.01


@pytest.mark.parametrize("budget", [{"max_nodes": 0}, {"max_nodes": 3}, {"seconds": 0}])
def test_running_out_of_budget_leaves_it_open(budget):
    plan = certify_exhaustively(random_plan([2] * 5, [2] * 6), "A").witness["A"].plan
    certificate = certify_exhaustively(plan, "A", **budget)
    assert certificate.verdict["A"] is Verdict.OPEN
    assert certificate.bound == certify(plan).bound
    assert "out of budget" in certificate.reason["A"]


def test_a_class_past_the_limits_stays_open():
    certificate = certify_exhaustively(families.two_level_witness(2), "E")
    assert certificate.verdict["E"] is Verdict.OPEN
    assert "too large" in certificate.reason["E"]


def test_a_class_with_no_connected_plan():
    assert certify_exhaustively(families.three_level_potb() ** 2, "A").verdict["A"] is Verdict.OPEN


def test_one_factor():
    # Each of the four blocks holds two of the four levels, and they form a cycle.
    cycle = make_plan([[0, 1, 1, 2, 2, 3, 3, 0], [0] * 8], (4, 1), (2,) * 4)
    assert certify_exhaustively(cycle, "D", "F0").verdict["D"] is Verdict.PROVED

    star = make_plan([[0, 1, 0, 2, 0, 3, 0, 1]], (4,), (2,) * 4)
    assert certify_exhaustively(star, "D", "F0").verdict["D"] is Verdict.REFUTED
    wider = star.join(Plan.from_columns({"B": [0, 1, 0, 0, 0, 0, 1, 0]}))
    certificate = certify_exhaustively(wider, "D", "F0")
    assert certificate.verdict["D"] is not Verdict.PROVED
    assert certificate.bound["D"] == pytest.approx(2 ** (1 / 3))


@pytest.mark.parametrize(
    "arguments",
    [
        {"criterion": "G"},
        {"seconds": -1},
        {"seconds": math.nan},
        {"seconds": "1"},
        {"max_nodes": 1.5},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(DesignError, match="must be"):
        certify_exhaustively(families.two_level_potb(), **{"criterion": "A"} | arguments)
