import json
from pathlib import Path

import pytest

from designalgebra import families, parse, write_plan, write_plans
from designalgebra.cli import main


@pytest.fixture
def check(capsys):
    def run(*arguments):
        assert main(["check", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.json"])
def test_through_the_block_or_the_mean(name, check):
    write_plan(families.three_level_potb(), name)
    result = check(name)
    assert (result["runs"], result["factors"], result["strength"]) == (10, 3, 0)
    assert (result["orthogonal"], result["violations"], result["connected"]) == (True, [], True)
    assert check(name, "--block", "block") == check(name, "--through", "Block") == result
    assert len(check(name, "--through", "")["violations"]) == 3
    assert check(name, "--factors", "a1, A3")["factors"] == 2
    assert check(name, "--block", "")["factors"] == 4


def test_through_a_pair(check):
    plan = families.potp(3, 4)
    write_plan(plan, "plan.csv")
    assert not check("plan.csv")["orthogonal"]
    assert check("plan.csv", "--through", ",".join(plan.factors[:2]))["orthogonal"]


def test_a_wrong_cell_is_traced_to_its_column(capsys):
    runs = parse("OA(16,15,2)").runs.copy()
    runs[5, 9] ^= 1
    Path("array.txt").write_text("".join("".join(map(str, run)) + "\n" for run in runs))
    assert main(["check", "array.txt"]) == 0
    output = " ".join(capsys.readouterr().out.split())
    for words in ("orthogonal no", "all involve A10", "strength 0", "unequal replication A10"):
        assert words in output


def test_notes_go_to_standard_error(capsys):
    write_plans([parse("OA(8,4,2,3)"), parse("OA(8,7,2).columns([0,1,1,2])")], "two.oa")
    for arguments, strength, notes in [([], 3, 1), (["--array", "2"], 1, 0)]:
        assert main(["check", "two.oa", "--json", *arguments]) == 0
        output, errors = capsys.readouterr()
        assert (json.loads(output)["strength"], errors.count("note: ")) == (strength, notes + 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "cannot read absent.csv"),
        (["plan.csv", "--block", "day"], "no column 'day'"),
        (["plan.csv", "--factors", "A1,A1"], "repeated"),
        (["plan.csv", "--factors", '"A1'], "list with commas"),
        (["plan.csv", "--through", "B"], "unknown factor 'B'"),
        (["plan.csv", "--array", "0"], "at least 1"),
        (["ragged.csv"], "ragged.csv, line 5"),
    ],
)
def test_bad_input_is_one_line(arguments, words, capsys):
    write_plan(families.three_level_potb(), "plan.csv")
    Path("ragged.csv").write_bytes(b"Caf\xe9 trial\na,b\n0,1\n1,0\n1,1,1\n0,0\n")
    assert main(["check", *arguments]) == 2
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert words in errors


def test_the_published_l64_is_not_orthogonal(shared_data, check):
    result = check(shared_data / "arrays" / "L64.DAT")
    assert (result["orthogonal"], result["strength"]) == (False, 0)
    assert result["unbalanced"] == ["X28", "X29"]
    assert len(result["violations"]) == 59
    assert all({"X28", "X29"} & set(pair) for pair in result["violations"])
