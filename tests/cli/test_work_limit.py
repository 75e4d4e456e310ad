"""The commands give up on a property that is too much work; the library does not."""

import json

import pytest

from designalgebra import certify, families, write_plan
from designalgebra._work import OutOfWork, allowance
from designalgebra.cli import main


def _answers(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    return [summary[key] for key in ("orthogonal", "violations", "connected")]


@pytest.mark.parametrize("plan", ["potp(10007,4)", "residue_potb(32749)", "asymmetric_potb(19683)"])
def test_orthogonality_past_a_limit_is_not_computed(plan, capsys):
    assert _answers(capsys, "build", plan) == [None, None, None]
    assert main(["build", plan]) == 0
    assert "orthogonal   not computed" in capsys.readouterr().out


def test_json_lists_no_flood_of_pairs(capsys):
    plan = "Plan.from_runs([[0,0],[1,1]],over=GF(2))**400"
    assert _answers(capsys, "build", plan) == [False, None, False]


def test_only_expressions_are_held_to_the_allowance(capsys, monkeypatch):
    monkeypatch.setattr("designalgebra.cli._commands.check.SUMMARY_STEPS", 0)
    for name in ("plan.json", "plan.csv"):
        write_plan(families.three_level_potb(3, 2), name)
    assert _answers(capsys, "check", "plan.json") == [None, None, None]
    assert _answers(capsys, "check", "plan.csv") == [True, [], True]


def test_running_out_of_work_never_weakens_a_verdict():
    outcomes = set()
    for steps in (2**power for power in range(10, 30)):
        plan = families.two_level_potb(2)
        try:
            with allowance(steps):
                outcomes.add(certify(plan).verdict["E"].value)
        except OutOfWork:
            outcomes.add(None)
        assert certify(plan).verdict["E"].value == "refuted"
    assert outcomes == {None, "refuted"}
