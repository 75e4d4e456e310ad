import csv
import json
from pathlib import Path

import pytest

from designalgebra.cli import main

POTB = "three_level_potb()"


def test_from_plan_to_conclusions(capsys):
    assert main(["build", "Q(9,2,3) @ three_level_potb()", "-o", "plan.csv"]) == 0
    options = ["--names", "A1_1=oven", "--levels", "oven=180,200,220", "--response", "rise"]
    assert main(["sheet", "plan.csv", "-o", "sheet.csv", *options]) == 0
    header, *rows = csv.reader(Path("sheet.csv").read_text().splitlines())
    assert f"seed {rows[0][header.index('random seed')]}" in capsys.readouterr().err
    for row in rows:
        row[header.index("rise")] = f"{row[header.index('oven')]},5"
    with Path("sheet.csv").open("w", encoding="cp1252", newline="") as stream:
        csv.writer(stream, delimiter=";").writerows([header, *rows])

    assert main(["analyze", "sheet.csv", "--response", "rise", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert list(result["adjusted"]) == header[1:8]
    assert result["adjusted"]["oven"]["ss"] > 1000
    assert result["residual"]["ss"] == pytest.approx(0, abs=1e-9)

    for command in ("sheet", "build"):
        assert main([command, POTB, "-o", "sheet.csv"]) == 2
        assert "--force" in capsys.readouterr().err
    assert main(["sheet", POTB, "-o", "sheet.csv", "--force"]) == 0


def test_the_sheet_is_printed_without_a_file(capsys):
    assert main(["sheet", POTB, "--seed", "1", "--names", "oven,salt,flour"]) == 0
    assert "run order  block  oven  salt  flour  y" in capsys.readouterr().out
    assert main(["sheet", POTB, "--seed", "1", "--levels", 'A1="a,b",007,=1+1', "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["seed"], result["standard_order"][:2], result["block"][0]) == (1, [10, 9], 3)
    assert set(result["levels"]["A1"]) == {"a,b", "007", "=1+1"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent (1).csv"], "cannot read"),
        ([POTB, "--block", "A1"], "do not apply to an expression"),
        ([POTB, "--levels", "a,b,c"], "takes the form oven=180,200,220"),
        ([POTB, "--levels", "A1=a,,c"], "empty label"),
        ([POTB, "--levels", "A1=a,b,c", "--levels", "A1=d,e,f"], "twice"),
        ([POTB, "--names", "a,b"], "2 names for 3 factors"),
        ([POTB, "-o", "sheet.json"], "end its name in .csv"),
    ],
)
def test_bad_input_is_one_line(arguments, words, capsys):
    assert main(["sheet", *arguments]) == 2
    errors = capsys.readouterr().err
    assert words in errors
    assert errors.count("\n") == 1
