import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designalgebra import BLOCK, DesignError, Plan, families, from_frame, to_pandas, to_polars
from tests.strategies import plans


@given(plans(), st.sampled_from([to_pandas, to_polars]))
def test_any_plan_comes_back(plan, to_frame):
    again = from_frame(to_frame(plan))
    assert again.factors == plan.factors
    for factor in (BLOCK, *plan.factors):
        assert again.columns[factor] == plan.columns[factor]


@pytest.mark.parametrize("to_frame", [to_pandas, to_polars])
def test_declared_levels_and_the_group_come_back(to_frame):
    levels = {"heat": ["low", "mid", "high"]}
    plan = Plan.from_columns({"heat": ["high", "low"], "salt": [0.5, 2]}, levels=levels)
    assert from_frame(to_frame(plan)) == plan
    potb = families.residue_potb(7)
    assert from_frame(to_frame(potb), over=potb.over) == potb


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_columns_are_chosen_as_in_files(make):
    data = {"rep": [1, 1, 2], "Block": [1, 2, 1], "line": ["007", "NA", "7"], "y": [1.5, None, 2.0]}
    plan = from_frame(make(data), block=["rep", "block"], factors="line")
    assert (plan.n_blocks, plan.columns["line"]) == (3, ("007", "NA", "7"))
    with pytest.raises(DesignError, match="'y' is missing in row 1"):
        from_frame(make(data))


def test_a_frame_is_a_copy():
    plan = families.three_level_potb()
    frame = to_pandas(plan)
    frame.loc[0, "A1"] = 2
    assert plan.runs[0, 0] == 0


def test_unnamed_columns_and_unordered_categories():
    assert from_frame(pd.DataFrame([[0, 1], [1, 0]])).factors == ("0", "1")
    assert from_frame(pd.DataFrame({"a": pd.Categorical(["y", "x"])})).levels["a"] == ("x", "y")
    ordered = pd.DataFrame({"a": pd.Categorical([10, 5], categories=[10, 5, 1], ordered=True)})
    assert from_frame(ordered).levels["a"] == (10, 5, 1)


@pytest.mark.parametrize(
    "frame",
    [
        {"a": [1]},
        pd.DataFrame(),
        pd.DataFrame([[1, 2]], columns=["a", "a"]),
        pl.DataFrame({"a": [1]}).lazy(),
        pl.DataFrame({"a": [[1], [2]]}),
        pl.DataFrame({"a": [1.0, float("nan")]}),
    ],
)
def test_what_is_no_plan(frame):
    with pytest.raises(DesignError):
        from_frame(frame)
