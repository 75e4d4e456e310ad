"""What was typed into a run sheet is kept, wherever it stands."""

from pathlib import Path

import openpyxl
import pytest

from designalgebra import Plan, write_plan
from designalgebra.cli import main

PLAN = Plan.from_columns({"heat": [1.5, 2.5, 2.5, 2.5], "salt": [0, 0, 1, 1]}, blocks=[1, 2] * 2)
OTHER = Plan.from_columns({"A": [0, 1]})


def sheet(plan, name):
    write_plan(plan, "plan.json")
    return main(["sheet", "plan.json", "-o", name])


def with_column(*cells):
    return lambda rows: [[*row[:4], cell, *row[4:]] for row, cell in zip(rows, cells, strict=True)]


def edited(name, change):
    if name.endswith(".csv"):
        rows = change([line.split(",") for line in Path(name).read_text("utf-8").splitlines()])
        Path(name).write_text("\n".join(map(",".join, rows)), encoding="utf-8")
        return
    old, new = openpyxl.load_workbook(name), openpyxl.Workbook()
    new.active.title = old.active.title
    for row in change(list(old.active.values)):
        new.active.append([cell if cell != "" else None for cell in row])
    new.save(name)


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
@pytest.mark.parametrize("plan", [PLAN, OTHER], ids=["same plan", "other plan"])
@pytest.mark.parametrize(
    "change",
    [
        with_column("mass", "3.1", "2.7", "3.3", "2.9"),
        with_column("mass", "3", "", "", ""),
        lambda rows: [["Sown on 3 May"], *rows],
        lambda rows: [*rows, ["Plot 3 was flooded"]],
    ],
    ids=["column", "gaps", "title", "footnote"],
)
def test_an_entry_outside_the_response_columns_is_kept(change, plan, name, capsys):
    assert sheet(PLAN, name) == 0
    edited(name, change)
    before = Path(name).read_bytes()
    assert sheet(plan, name) != 0
    assert "so it is left as it is" in capsys.readouterr().err
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
@pytest.mark.parametrize("plan", [PLAN, OTHER], ids=["same plan", "other plan"])
def test_an_empty_sheet_is_replaced(plan, name):
    assert sheet(PLAN, name) == 0
    edited(name, list)
    assert sheet(plan, name) == 0
