"""Array files in the catalogues' own formats."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest

from designalgebra import (
    DesignError,
    FileFormatError,
    families,
    hadamard,
    parse,
    read_experiment,
    read_plan,
    read_plans,
    write_plan,
    write_plans,
)

L4 = [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]
SPACED = "1 1 1\n1 2 2\n2 1 2\n2 2 1\n"
NUMBERED = ("A1", "A2", "A3")


def read(content, name="array.txt", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_plan(name, **options)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("000\n011\n101\n110\n", NUMBERED),
        ("000 \n011\n101\n110\n\nTable 3 in Chap 5\n", NUMBERED),
        ("The array of order 4\n000\n011\n101\n110\nPaley\n", NUMBERED),
        ("  0  0  0\n  0 11 11\n 11  0 11\n 11 11  0\n", NUMBERED),
        (SPACED, NUMBERED),
        (SPACED.replace(" ", "\t"), NUMBERED),
        (SPACED.replace(" ", ","), NUMBERED),
        (SPACED.replace(" ", ", "), NUMBERED),
        ("-1 -1 -1\n-1 +1 +1\n+1 -1 +1\n+1 +1 -1\n", NUMBERED),
        ("-1. -1. -1.\n-1. 1. 1.\n1. -1. 1.\n1. 1. -1.\n", NUMBERED),
        ("+++\n+--\n-+-\n--+\n", NUMBERED),
        ("+,+,+\n+,-,-\n-,+,-\n-,-,+\n", NUMBERED),
        ("lo,lo,lo\nlo,up,up\nup,lo,up\nup,up,lo\n", NUMBERED),
        ("P Q R\n-----\n+ + +\n+ - -\n- + -\n- - +\n", ("P", "Q", "R")),
        ("P Q R\n" + SPACED, ("P", "Q", "R")),
        ("1,2,3\n" + SPACED.replace(" ", ","), ("1", "2", "3")),
        ("1 2 3\n" + SPACED, ("1", "2", "3")),
        (
            "L4, SEE VOL. 2, P. 9\nRUNS = 4\n 4 \n\nX1 X2 X3\n--------\n" + SPACED,
            ("X1", "X2", "X3"),
        ),
        ("A DESIGN\nX  X  X\n1  2  3\n-------\n" + SPACED, ("X1", "X2", "X3")),
        ("A design with no names\n-------\n" + SPACED, NUMBERED),
        ('"P" "Q" "R"\n"1" 1 1 1\n"2" 1 2 2\n"3" 2 1 2\n"4" 2 2 1\n', ("P", "Q", "R")),
        ("P Q R\n1 1 1 1\n2 1 2 2\n3 2 1 2\n4 2 2 1\n", ("P", "Q", "R")),
        ("3 4 1\n1\n" + SPACED + "-1\n", NUMBERED),
        ("3 4 -1\n7\n" + SPACED, NUMBERED),
    ],
)
def test_layouts_keep_every_run(content, names):
    plan = read(content)
    assert (plan.runs.tolist(), plan.factors) == (L4, names)


def test_a_first_row_that_counts_up_is_a_run_of_a_latin_square():
    assert read("0 1 2\n1 2 0\n2 0 1\n").n_runs == 3


def test_a_first_row_of_minus_signs_is_no_rule():
    assert read("---\n-++\n+-+\n++-\n").n_runs == 4


@pytest.mark.parametrize("gap", ["", " "])
def test_a_hadamard_matrix_is_normalised_first(gap):
    matrix = hadamard(12) * np.random.default_rng(1).choice([-1, 1], (12, 1))
    plan = read("\n".join(gap.join("+" if x > 0 else "-" for x in row) for row in matrix))
    assert (plan.n_runs, plan.factors[0], plan.n_factors, plan.strength) == (12, "A2", 11, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("000\n011\n10\n110\n", "line 3: the row has 2 cells where the table has 3"),
        ("000\n011\n101\n11\n", "line 4: the row has 2 cells"),
        ("000\n011\n101\n1l0\n", "line 4: '1l0' is not a row of digits"),
        ("0O0\n011\n101\n110\n", "line 1: '0O0' is not a row of digits"),
        ("0 0 0\n0 1 1\n1 0 1\n1 1\n", "line 4: the row has 2 cells"),
        ("0 0\n0 1 1\n1 0 1\n1 1 0\n", "line 1: the row has 2 cells"),
        ("0 0 0\n0 1 1\nsee the next page\n1 0 1\n1 1 0\n", "line 3"),
        ("+++\n+--\n-x-\n--+\n", "line 3: '-x-' is not a row of"),
        ("3 4 1\n1\n1 1 1\n1 2 2\n-1\n", "line 5: the array ends after 2 of its 4 rows"),
        ("3 4 2\n1\n" + SPACED + "-1\n", "line 1: the file promises 2 arrays and holds 1"),
        ("3 3 1\n1\n" + SPACED + "-1\n", "line 6: expected an array's number"),
        ("3 1 1\n1\n1 x 1\n-1\n", "line 3: 'x' is not a whole number"),
    ],
)
def test_a_damaged_row_is_never_skipped(content, message):
    with pytest.raises(FileFormatError, match=message):
        read(content)


def test_several_arrays_in_a_file(caplog):
    plans = [parse("OA(9,4,3)"), parse("OA(9,4,3).columns([3,2,1,0])")]
    write_plans(plans, "two.oa")
    lines = Path("two.oa").read_text().splitlines()
    assert (lines[0], lines[1], lines[11], lines[-1]) == ("4 9 2", "1", "2", "-1")
    assert read_plans("two.oa", over=plans[0].over) == tuple(plans)
    assert read_plan("two.oa", array=2, over=plans[0].over) == plans[1]
    assert not caplog.text
    assert read_plan("two.oa", over=plans[0].over) == plans[0]
    assert "holds 2 arrays" in caplog.text
    with pytest.raises(DesignError, match="one shape"):
        write_plans([plans[0], parse("OA(4,3,2)")], "two.oa")


def test_blocks_become_the_first_column_of_an_oa_file(caplog):
    plan = families.three_level_potb()
    write_plan(plan, "plan.oa")
    assert "first column" in caplog.text
    again = read_plan("plan.oa", block="A1")
    assert (again.block_sizes, again.runs.tolist()) == (plan.block_sizes, plan.runs.tolist())


def test_binary_oapackage():
    def binary(bits, mode, rows=4):
        header = struct.pack("<9i", 65, bits, rows, 3, 1, mode, 9999, 9999, 1)
        return header + np.array(L4, np.int8).T.tobytes()

    assert read(binary(8, 1001), "b.oa").runs.tolist() == L4
    with pytest.raises(FileFormatError, match="save it as text"):
        read(binary(1, 1003), "b.oa")
    with pytest.raises(FileFormatError, match="not as long as"):
        read(binary(8, 1001, rows=2**30), "b.oa")


def test_published_arrays(shared_data):
    folder = shared_data / "arrays"
    for name, facts in json.loads((folder / "index.json").read_text())["files"].items():
        plans = read_plans(folder / name)
        assert len(plans) == facts["n_arrays"], name
        found = plans[0].n_runs, plans[0].n_factors, plans[0].strength
        assert found == (facts["runs"], facts["factors"], facts["strength"]), name


def test_published_experiments(shared_data):
    folder = shared_data / "experiments"
    for name, facts in json.loads((folder / "index.json").read_text()).items():
        trial = read_experiment(folder / name, facts["response"], block=facts["block"])
        header, *rows = (line.split(",") for line in (folder / name).read_text().splitlines())
        columns = dict(zip(header, zip(*rows, strict=True), strict=True))
        responses = ["NA" if value is None else str(value) for value in trial.responses]
        assert responses == list(columns[facts["response"]]), name
        for factor in trial.plan.factors:
            assert tuple(map(str, trial.plan.columns[factor])) == columns[factor], name
