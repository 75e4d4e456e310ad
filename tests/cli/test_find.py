import importlib.util
import json
from pathlib import Path

import pytest

from designalgebra import BLOCK, parse, read_plan
from designalgebra.cli import main

MIXED = ["find", "--levels", "2^3 3^2 4", "--blocks", "5^2 4^2 3^2", "--restarts", "8"]


def as_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_find_then_check(capsys):
    found = as_json(capsys, *MIXED, "--criterion", "e", "--seed", "1", "-o", "plan.csv")
    checked = as_json(capsys, "check", "plan.csv", "--block", "block")
    for key in ("runs", "factors", "orthogonal", "violations", "connected"):
        assert found[key] == checked[key]
    for key in ("value", "bound", "verdict"):
        assert found[key] == pytest.approx(checked["optimality"][key]["E"])
    plan = read_plan("plan.csv")
    assert plan.block_sizes == (5, 5, 4, 4, 3, 3)
    assert found["plan"]["A6"] == list(plan.columns["A6"])


def test_a_family_with_its_expression(capsys):
    found = as_json(capsys, "find", "--levels", "3^12", "--blocks", "4^18 2^9")
    assert (found["value"], found["verdict"], found["method"]) == (27, "proved", "family")
    assert parse(found["expression"]).n_factors == 12


def test_the_switches(capsys):
    job = ["find", "--levels", "3^2", "--blocks", "2^6", "--restarts", "5", "--no-families"]
    assert as_json(capsys, *job)["method"] == "lift"
    assert as_json(capsys, *job, "--no-lift")["method"] == "search"


def test_the_report(capsys):
    assert main([*MIXED, "--names", "a,b,c,oven,salt,flour", "--checkpoint", "search.json"]) == 0
    output = capsys.readouterr().out
    for words in ("flour", "A = 7.", "tabu search", "8 restarts", "efficiency"):
        assert words in output
    assert json.loads(Path("search.json").read_text())["begun"] == 8


@pytest.mark.parametrize(
    ("levels", "blocks", "option", "through"),
    [
        ("2^7", "5^2", ["--orthogonal"], [BLOCK]),
        ("2^7", "5^2", ["--through", "block"], [BLOCK]),
        ("3^4", "12", ["--through", "A1,A3"], ["A1", "A3"]),
        ("2^3", "4 4", ["--through", ""], []),
    ],
)
def test_orthogonality(capsys, levels, blocks, option, through):
    job = ["find", "--levels", levels, "--blocks", blocks, "--restarts", "6", "-o", "plan.csv"]
    assert as_json(capsys, *job, *option)["orthogonal"]
    assert read_plan("plan.csv").orthogonal_through(*through).holds


def test_no_orthogonal_plan_is_exit_status_1(capsys):
    job = ["find", "--levels", "2^2", "--blocks", "3", "--restarts", "2", "--orthogonal"]
    assert main([*job, "-o", "plan.csv"]) == 1
    assert "no connected plan that is orthogonal through the block" in capsys.readouterr().err
    assert not Path("plan.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--levels", "2^9"], "at least 11 runs"),
        (["--levels", "2", "3", "3"], "'3 3' belongs to no option; put quotes"),
        (["--levels", "2 1"], "A2 has 1 level"),
        (["--levels", "two"], "cannot read 'two'"),
        (["--levels", "2^3", "--criterion", "G"], "criterion"),
        (["--levels", "2^3", "--seconds", "nan"], "above 0"),
        (["--levels", "2^3", "--names", "a,b"], "2 names for 3 factors"),
        (["--levels", "2^3", "--names", "a,b,Block"], "cannot be called"),
        (["--levels", "2^3", "--through", "Z"], "unknown factor 'Z'"),
        (["--levels", "2^7", "--seconds", "inf", "-o", "plan.docx"], "format"),
        (["--levels", "2^7", "--seconds", "inf", "-o", "absent/plan.csv"], "cannot write"),
        (["--levels", "2^3", "--checkpoint", "a.json", "-o", "a.json"], "both"),
        (["--levels", "2^3", "--scheduler", " "], "empty"),
    ],
)
def test_bad_input(capsys, arguments, words):
    assert main(["find", "--blocks", "5^2", *arguments]) == 2
    captured = capsys.readouterr()
    assert words in captured.err
    assert (captured.out, captured.err.count("\n")) == ("", 1)


def test_the_missing_extra_is_named(capsys, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: (name != "distributed" and find_spec(name, *rest)) or None,
    )
    assert main([*MIXED, "--scheduler", "unused"]) == 2
    assert "'dask' extra" in capsys.readouterr().err


def test_a_lone_block_size_is_answered_with_the_blocks_needed(capsys):
    assert main(["find", "--levels", "3^2 2^3", "--blocks", "4"]) == 2
    assert 'at least 3 blocks of 4, written "4^3"' in capsys.readouterr().err


def test_an_output_that_will_be_refused_is_refused_before_the_search(capsys):
    Path("folder.csv").mkdir()
    Path("data.csv").write_text("oven,salt,loaves\n0,0,1\n0,1,2\n1,0,2\n1,1,0\n")
    search = ["find", "--levels", "2 2", "--blocks", "3", "--names", "oven,salt"]
    for name in ("folder.csv", "data.csv"):
        assert main([*search, "--restarts", "1", "--checkpoint", "begun.json", "-o", name]) == 2
        assert not Path("begun.json").exists()
