"""What users stored with a release opens whole.

Each folder here is named for a release and was written by it. Never write one again: it stands for
the files that users hold.
"""

import hashlib
import json
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from designalgebra import (
    BLOCK,
    FileAccessError,
    Plan,
    families,
    find_plan,
    parse,
    read_experiment,
    read_plan,
    run_sheet,
    write_plan,
    write_sheet,
)

RELEASE = Path(__file__).parent / "acb298c"
PLANS = json.loads((RELEASE / "plans.json").read_text(encoding="utf-8"))
SEARCHES = json.loads((RELEASE / "checkpoints.json").read_text(encoding="utf-8"))
TABLES = ["csv", "tsv", "xlsx"]


def contents(plan):
    """All that a plan holds, as the release recorded it in plans.json."""
    levels = [plan.levels[factor] for factor in (*plan.factors, BLOCK)]
    blocks = None if plan.blocks is None else plan.blocks.tolist()
    whole = repr([plan.factors, levels, plan.runs.tolist(), blocks])
    return {
        "expression": str(plan.expression) if plan.n_runs < 5000 else None,
        "group": repr(plan.over),
        "block_name": plan.block_name if plan.has_blocks else None,
        "shape": [plan.n_runs, plan.n_factors, plan.n_blocks],
        "digest": hashlib.sha256(whole.encode()).hexdigest(),
    }


def stored(name):
    return json.loads((RELEASE / "plans" / f"{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_opens_whole(name, caplog):
    assert contents(read_plan(RELEASE / "plans" / f"{name}.json")) == PLANS[name]
    assert not caplog.text


@pytest.mark.parametrize("name", [name for name in PLANS if PLANS[name]["expression"]])
def test_a_plan_is_parsed_and_written_again_as_the_release_did(name):
    plan = read_plan(RELEASE / "plans" / f"{name}.json")
    assert parse(PLANS[name]["expression"]) == plan
    write_plan(plan, "plan.json")
    assert json.loads(Path("plan.json").read_text(encoding="utf-8")) == stored(name)


def test_the_samples_have_every_kind_of_step_and_a_plan_with_no_table():
    steps = {step["op"] for name in PLANS for step in stored(name).get("recipe", [])}
    assert steps == {
        *("table", "name", "shift", "diamond", "oplus", "multiply", "power", "select", "drop"),
        *("rename", "relabel", "block_by", "reblock", "reorder_blocks", "stack", "join"),
    }
    assert "table" not in stored("lazy")


@pytest.mark.parametrize("suffix", TABLES)
def test_a_table_keeps_every_column_whatever_it_is_called(suffix):
    columns = {
        "oven": ["hot", "007", "=1+1"] * 2,
        "Pattern": [1, 2] * 3,
        "Run": [-1, -1, 0.5, 0.5, -1, 0.5],
        "Blocks": list("xyyxxy"),
        "notes": list("aabbab"),
    }
    plan = read_plan(RELEASE / "tables" / f"plan.{suffix}")
    assert plan == Plan.from_columns(columns, blocks=[1, 1, 1, 2, 2, 2])
    assert (plan.block_name, plan.levels[BLOCK]) == ("day", ("Mo", "Di"))
    unblocked = read_plan(RELEASE / "tables" / f"unblocked.{suffix}")
    assert unblocked.factors == ("plots", "Std", "Run", "Blocks", "PtType", "A")
    assert not unblocked.has_blocks


def test_an_array_file_opens():
    plan, array = families.three_level_potb(), read_plan(RELEASE / "tables" / "plan.oa")
    assert array.runs[:, 1:].tolist() == plan.runs.tolist()
    assert array.runs[:, 0].tolist() == plan.blocks.tolist()


@pytest.mark.parametrize("suffix", TABLES)
def test_a_filled_in_sheet_opens_and_is_not_replaced(suffix):
    path = shutil.copy(RELEASE / "tables" / f"sheet.{suffix}", ".")
    sheet = run_sheet(
        families.three_level_potb(),
        seed=1,
        names=["oven", "salt", "flour"],
        levels={"oven": [180, 200, 220], "flour": ["rye", "spelt", "wheat"]},
    )
    trial = read_experiment(path, "rise")
    assert trial.plan.factors == sheet.plan.factors
    for factor in (*trial.plan.factors, BLOCK):
        assert trial.plan.columns[factor] == sheet.plan.columns[factor]
    tenths = (41, 38, 30, 39, 44, 29, 37, 32, 31, 46)
    assert trial.responses == tuple(Decimal(each) / 10 for each in tenths)
    with pytest.raises(FileAccessError):
        write_sheet(sheet, path)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_checkpoint_resumes_with_its_best_plan(name):
    path = shutil.copy(RELEASE / "checkpoints" / f"{name}.json", ".")
    arguments = dict(SEARCHES[name]["arguments"])
    if "orthogonal_through" in arguments:
        arguments["orthogonal_through"] = BLOCK
    result = find_plan(**arguments, seconds=0.001, checkpoint=path)
    assert result.value >= SEARCHES[name]["value"] - 1e-9
