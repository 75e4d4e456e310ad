"""Labels, levels and the structural operations, on small cases worked by hand."""

import datetime
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from designalgebra import BIBD, BLOCK, GF, INFINITY, Array, Plan, families, q_array
from tests import reference


def test_levels_are_in_natural_order_whatever_the_order_of_runs():
    plan = Plan.from_columns({"g": ["G10", "G2", "G1"], "d": [10, 2.5, -1], "t": ["10", "9", "x"]})
    assert dict(plan.levels) == {
        "g": ("G1", "G2", "G10"),
        "d": (-1, 2.5, 10),
        "t": ("9", "10", "x"),
    }


def test_labels_of_other_types_become_text():
    days = [datetime.date(2020, 1, 1)] * 2
    plan = Plan.from_columns({"day": days, "n": np.array([1, 2])}, blocks=[("R1", 1), ("R1", 2)])
    assert (plan.levels["day"], plan.levels[BLOCK]) == (("2020-01-01",), ("R1:1", "R1:2"))
    assert [type(level) for level in plan.levels["n"]] == [int, int]


def test_labels_that_python_holds_equal_keep_their_own_types():
    plan = Plan.from_columns({"flag": [False, True], "count": [0, 1], "dose": [0.0, 1.0]})
    assert repr(plan.levels) == "{'flag': (False, True), 'count': (0, 1), 'dose': (0.0, 1.0)}"


@pytest.mark.parametrize("gap", [None, np.nan, np.datetime64("NaT", "D"), pd.NA, pd.NaT], ids=repr)
def test_a_gap_is_not_a_level(gap):
    with pytest.raises(ValueError, match="cannot be missing"):
        Plan.from_columns({"x": ["NaT", gap]})


def test_an_unused_level_disconnects_the_plan():
    plan = Plan.from_columns({"x": [0, 1]}, levels={"x": [0, 1, 2]})
    assert (plan.replication["x"].tolist(), plan.c_matrix["x"].rank) == ([1, 1, 0], 1)
    assert not plan.is_connected


def test_labels_may_stand_for_field_elements():
    plan = Plan.from_columns({"heat": ["mid"]}, over=GF(3), levels={"heat": ["low", "mid", "top"]})
    assert (plan ^ GF(3)).columns["heat"] == ("mid", "top", "low")


def test_infinity_has_code_s_and_stays():
    plan = GF(5).squares * Plan.from_runs([[1, INFINITY]], over=GF(5)) ^ GF(5)
    assert plan.levels["A2"] == (0, 1, 2, 3, 4, INFINITY)
    assert set(plan.runs[:, 1]) == {5}


def test_merging_levels_agrees_with_the_reference():
    plan = families.three_level_potb(9, 2).relabel({"A1_1": {2: 0}, "A2_2": ["x", "y", "x"]})
    assert (plan.over, plan.levels["A2_2"], plan.is_potb) == (None, ("x", "y"), True)
    assert np.allclose(
        plan.information(plan.factors), reference.information(plan, plan.factors, [])
    )


def test_stacking_labelled_plans_unites_their_levels():
    first, second = Plan.from_columns({"x": ["b", "c"]}), Plan.from_columns({"x": ["a", "b"]})
    plan = first.stack(second)
    assert (plan.levels["x"], plan.columns["x"]) == (("b", "c", "a"), ("b", "c", "a", "b"))
    assert plan.incidence["x", "x"].diagonal().tolist() == [2, 1, 1]
    assert plan.stack(first.with_blocks([1, 2])).block_sizes == (4, 1, 1)


def test_stacking_in_a_loop_stays_shallow():
    plan = piece = families.three_level_potb()
    for _ in range(150):
        plan = plan.stack(piece)
    assert plan.contrast_matrix.scalar == 3 * 151


def test_a_factor_can_become_the_block():
    plan = families.three_level_potp().block_by("A2")
    assert (plan.block_name, plan.levels[BLOCK], plan.factors) == (
        "A2",
        (1, 2, 0),
        ("A1", "A3", "A4"),
    )
    assert plan.orthogonal_through(BLOCK, "A1").holds


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        ("013 124 235 346 450 561 602", BIBD(v=7, b=7, r=3, k=3, lambda_=1)),
        ("012 012", BIBD(v=3, b=2, r=2, k=3, lambda_=2)),
        ("01 12 23 30", None),
        ("001 112 220", None),
        ("012 01 02 12", None),
        ("0 1", None),
    ],
)
def test_bibd_parameters(blocks, expected):
    labels = [number for number, block in enumerate(blocks.split()) for _ in block]
    plan = Plan.from_columns({"x": list(blocks.replace(" ", ""))}, blocks=labels)
    assert plan.bibd("x") == expected


def test_block_sizes_with_a_huge_common_multiple_stay_exact():
    sizes = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53]
    runs = np.random.default_rng(0).integers(0, 2, (sum(sizes), 2))
    plan = Plan.from_runs(runs, over=GF(2), blocks=np.repeat(sizes, sizes))
    expected = reference.exact_information(plan, ["A1"], [BLOCK, "A2"])
    assert plan.c_matrix["A1"].exact.tolist() == expected.tolist()
    lifted = q_array(4, 2, 2) @ plan
    assert lifted.c_matrix["A1_2"].exact.tolist() == (4 * expected).tolist()
    assert np.allclose(lifted.c_matrix["A1_2"], 4 * expected.astype(float))


def test_the_block_has_a_c_matrix_too():
    plan = families.three_level_potb()
    assert np.allclose(plan.c_matrix[BLOCK], reference.information(plan, [BLOCK], plan.factors))


def test_a_residual_is_exact():
    plan = Plan.from_columns({"x": [0, 0, 1], "y": [0, 1, 1]})
    third = Fraction(1, 3)
    assert plan.orthogonality.residual("x", "y").exact.tolist() == [
        [third, -third],
        [-third, third],
    ]
    assert not plan.orthogonality


def test_array_operations():
    h = Array([[0, 1], [2, 0]], over=GF(3))
    assert h.T.rows.tolist() == [[0, 2], [1, 0]]
    assert h.columns([1, 1, -2]).rows.tolist() == [[1, 1, 0], [0, 0, 2]]
    assert h.kronecker_sum(Array([[0, 1]], over=GF(3))).rows.tolist() == [
        [0, 1, 1, 2],
        [2, 0, 0, 1],
    ]
    assert Plan.from_runs(h, blocks=[1, 2], factors=["x", "y"]).columns["y"] == (1, 0)


def test_the_operand_of_block_by_still_has_its_factor():
    plan = families.three_level_potb()
    assert plan.block_by("A1").expression.operands == (plan.expression,)
