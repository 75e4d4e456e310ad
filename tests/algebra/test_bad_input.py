"""Each mistake gets a DesignError of the fitting builtin class, naming the value and the cause."""

import functools
import itertools
import operator
import re
import tracemalloc

import galois
import numpy as np
import pytest

from designalgebra import (
    BLOCK,
    GF,
    INFINITY,
    Array,
    DesignError,
    Generator,
    InvalidTypeError,
    LevelGroup,
    LimitError,
    Multipliers,
    Plan,
    Z,
    families,
    mixed_array,
    parse,
)

F = GF(3)
P = families.three_level_potb()
LABELLED = Plan.from_columns({"x": ["a", "b"]})

MISTAKES = [
    (lambda: GF(6), ValueError, "6 is not a prime power"),
    (lambda: GF(1), ValueError, "at least 2, not 1"),
    (lambda: GF("3"), TypeError, "not '3'"),
    (lambda: GF(9, polynomial=9), ValueError, "9 is not the code of a monic irreducible"),
    (lambda: GF(4).half_system, ValueError, "GF(4) has no half system"),
    (lambda: F.add(1, 5), ValueError, "5 is outside GF(3)"),
    (lambda: P**0, ValueError, "at least 1, not 0"),
    (lambda: P**0.5, TypeError, "not 0.5"),
    (lambda: P**True, TypeError, "not True"),
    (lambda: P + 1, TypeError, "only a Generator adds to a plan, not 1"),
    (lambda: P + Array([[0, 0, 0]], over=F), TypeError, "only a Generator"),
    (lambda: P ^ 3, TypeError, "not 3"),
    (lambda: 2 * P, TypeError, "Multipliers"),
    (lambda: np.zeros((2, 2), int) @ P, TypeError, "needs an Array"),
    (lambda: P ^ GF(5), ValueError, "over GF(3) and the other over GF(5)"),
    (lambda: Plan.from_runs([[0]], over=GF(4)) ^ Z(4), ValueError, "GF(4) and the other over Z(4)"),
    (lambda: Array([[0]], over=GF(2)) @ P, ValueError, "over GF(3) and the other over GF(2)"),
    (lambda: GF(7).squares * P, ValueError, "GF(7)"),
    (lambda: GF(2).nonsquares * families.two_level_potb(), ValueError, "has no elements"),
    (lambda: P + Generator([[0, 1]], over=F), ValueError, "width 2 to a plan with 3 factors"),
    (lambda: Generator([[0]], over=F) + Generator([[0, 1]], over=F), ValueError, "widths 1 and 2"),
    (lambda: LABELLED ^ GF(2), ValueError, "plain labels"),
    (lambda: Multipliers([3], over=F), ValueError, "multiplier 3 is outside GF(3)"),
    (lambda: Plan.from_runs([[0, 7]], over=F), ValueError, "level 7 in row 0, column 1 is outside"),
    (lambda: Plan.from_runs(np.array([[256]]), over=F), ValueError, "level 256"),
    (lambda: Plan.from_runs(np.array([[0], [-1]]), over=F), ValueError, "level -1 in row 1"),
    (lambda: Plan.from_runs([[3]], over=F), ValueError, "write INFINITY for ∞"),
    (lambda: Plan.from_runs([[0.5]], over=F), ValueError, "level 0.5"),
    (lambda: Plan.from_runs([[[0]]], over=F), ValueError, "level [0]"),
    (lambda: Plan.from_runs([0, 1], over=F), TypeError, "must be a list, not 0"),
    (lambda: Plan.from_runs([[0]]), TypeError, "needs its group"),
    (lambda: Generator([[INFINITY]], over=F), ValueError, "level ∞"),
    (
        lambda: Plan.from_runs([[0, 1], [0]], over=F),
        ValueError,
        "row 1 has 1 value and row 0 has 2",
    ),
    (lambda: Plan.from_runs([], over=F), ValueError, "empty: it has no rows"),
    (lambda: Plan.from_runs([[]], over=F), ValueError, "empty: it has no columns"),
    (lambda: Plan.from_runs([[0, 1]], F, factors=["A", "A"]), ValueError, "'A' is repeated"),
    (lambda: Plan.from_runs([[0, 1]], F, factors=["A"]), ValueError, "1 name for 2 columns"),
    (lambda: Plan.from_runs([[0, 1]], F, factors="AB"), TypeError, "must be a list, not 'AB'"),
    (lambda: Plan.from_runs([[0]], F, blocks=[1, 2]), ValueError, "2 labels for 1 run"),
    (lambda: Plan.from_runs([[0]], F, blocks=[None]), ValueError, "cannot be missing"),
    (lambda: Plan([[0]]), TypeError, "Plan.from_runs"),
    (lambda: Plan.from_columns({}), ValueError, "no factors"),
    (lambda: Plan.from_columns({"x": []}), ValueError, "no runs"),
    (lambda: Plan.from_columns({"x": [1], "y": [1, 2]}), ValueError, "'y' has 2 runs"),
    (lambda: Plan.from_columns({"x": [1, np.nan]}), ValueError, "label nan"),
    (lambda: Plan.from_columns({"x": [3]}, over=F), ValueError, "level 3 of factor 'x'"),
    (lambda: Plan.from_columns({"x": [3]}, levels={"x": [1]}), ValueError, "declared levels 1"),
    (lambda: Plan.from_columns({"x": [1]}, levels={"x": [1, 1]}), ValueError, "1 is repeated"),
    (lambda: Plan.from_columns({"x": [1]}, levels={"y": [1]}), KeyError, "unknown factor 'y'"),
    (lambda: Plan.from_columns({"x": [1]}, over=F, levels={"x": [1]}), ValueError, "it needs 3"),
    (lambda: P.incidence["A1", "Z"], KeyError, "unknown factor 'Z'; the plan has A1, A2, A3"),
    (lambda: P.incidence["A1"], TypeError, "two factors"),
    (lambda: P.c_matrix["block"], KeyError, "unknown factor 'block'"),
    (lambda: P.orthogonal_through("Z"), KeyError, "'Z'"),
    (lambda: P.orthogonal_through("A1")["A1", "A2"], ValueError, "'A1' is one of the factors"),
    (lambda: P.information("A1", ["A1", BLOCK]), ValueError, "'A1' cannot be adjusted for itself"),
    (lambda: P.select(), ValueError, "no factors"),
    (lambda: P.select("A1", "A1"), ValueError, "'A1' is repeated"),
    (lambda: P.drop("A1", "A2", "A3"), ValueError, "no factors"),
    (lambda: P.rename({"A1": "A2"}), ValueError, "'A2' is repeated"),
    (lambda: P.rename(["x"]), ValueError, "1 name for 3 factors"),
    (lambda: P.relabel({"A1": {5: 0}}), KeyError, "no level 5"),
    (lambda: P.relabel({"A1": ["x"]}), ValueError, "3 levels but got 1 new label"),
    (lambda: P.stack(P.select("A1")), ValueError, "different factors"),
    (lambda: P.stack(P.relabel({"A1": list("abc")})), ValueError, "unalike"),
    (lambda: P.join(P), ValueError, "'A1' is repeated"),
    (lambda: P.join(LABELLED), ValueError, "10 and 2 runs"),
    (lambda: P.join((P**1).with_blocks(range(10))), ValueError, "different blocks"),
    (lambda: P.reorder_blocks([0, 1, 1]), ValueError, "each of 0 … 2 once"),
    (lambda: P.incidence["A1", "block"], KeyError, "write BLOCK for the block"),
    (lambda: P.orthogonal_through("block"), KeyError, "A3; write BLOCK"),
    (lambda: P.bibd(BLOCK), KeyError, "BLOCK is not a treatment factor"),
    (lambda: P.orthogonality[np.arange(2), "A1"], KeyError, "unknown factor array"),
    (lambda: P.with_blocks(itertools.cycle([1, 2])), ValueError, "more labels than the 10 runs"),
    (lambda: P.relabel({"A1": {0: 10**5000}}), ValueError, "5000 digits as a label"),
    (lambda: P.relabel({"A1": {0: INFINITY}}) ^ F, ValueError, "levels are plain labels"),
    (lambda: Plan.from_runs(np.ma.masked_equal([[0, 1]], 1), F), ValueError, "level None in row 0"),
    (lambda: Plan.from_columns({"x": np.ma.masked_equal([0, 1], 1)}), ValueError, "label None"),
    (lambda: P.with_blocks(np.ma.masked_equal(range(10), 1)), ValueError, "blocks has the label"),
    (lambda: Plan.from_runs([[bytearray(1)]], over=F), ValueError, "level bytearray"),
    (lambda: Multipliers(np.array(1), over=F), TypeError, "multipliers must be a list"),
    (lambda: LevelGroup(0), TypeError, "make a group with GF"),
    (lambda: mixed_array(np.array(3)), TypeError, "list of level counts"),
    (lambda: parse("P", [P]), TypeError, "names must be a mapping"),
    (lambda: P.run(-11), IndexError, "run -11 is out of range"),
    (lambda: Array([[0]], over=F).columns([1]), IndexError, "column 1 is out of range"),
]


@pytest.mark.parametrize(("mistake", "builtin", "words"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named(mistake, builtin, words):
    with pytest.raises(builtin, match=re.escape(words)) as caught:
        mistake()
    assert isinstance(caught.value, DesignError)


def test_the_array_goes_first():
    with pytest.raises(InvalidTypeError, match="write H @ P"):
        P @ Array([[0]], over=F)


@pytest.mark.parametrize("name", ["add", "pow", "xor", "matmul"])
def test_a_foreign_operand_gets_its_turn(name):
    apply = getattr(operator, name)
    willing = type("Willing", (), {f"__r{name}__": lambda self, left: ("mine", left)})()
    assert apply(P, willing) == ("mine", P)
    unwilling = type("Unwilling", (), {f"__r{name}__": lambda self, left: NotImplemented})()
    for other in (unwilling, "text", 0.5, np.float64(2), np.zeros(3), None):
        with pytest.raises(TypeError if name == "matmul" else InvalidTypeError):
            apply(P, other)


def test_a_generator_gives_a_foreign_operand_its_turn_and_its_errors_stay_its_own():
    class Foreign:
        def __radd__(self, left):
            if isinstance(left, Plan):
                raise TypeError("no plans")
            return "sum"

    assert Generator([[0]], over=F) + Foreign() == "sum"
    with pytest.raises(TypeError, match="no plans"):
        P + Foreign()


def test_no_element_of_another_field_passes_for_a_code():
    own, other = (galois.GF(p, compile="python-calculate") for p in (3, 5))
    for mistake in (
        lambda: Plan.from_runs([own([1]), other([2])]),
        lambda: Array([[0, other(2)]], over=F),
        lambda: Plan.from_columns({"x": [own(1), other(2)]}, over=F),
        lambda: Multipliers(other([2]), over=F),
        lambda: Multipliers([other(2)], over=F),
    ):
        with pytest.raises(DesignError, match=re.escape("over GF(5) and the other over GF(3)")):
            mistake()
    assert Plan.from_columns({"x": [own(2), own(1)]}, over=F).runs.tolist() == [[2], [1]]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_data_frame_is_not_read_as_its_transpose(library):
    frame = pytest.importorskip(library).DataFrame({"a": [0, 1], "b": [2, 2]})
    with pytest.raises(DesignError, match="not a data frame"):
        Plan.from_runs(frame, over=F)
    with pytest.raises(DesignError, match="not a data frame"):
        LABELLED.with_blocks(frame)


def developed(times):
    return functools.reduce(lambda plan, _: plan ^ F, range(times), P)


@pytest.mark.parametrize(
    "too_much",
    [
        lambda: GF(2**61 - 1),
        lambda: P**10**30,
        lambda: (P**10**9).runs,
        lambda: (P**10**9).factors,
        lambda: (P**10**9).is_potb,
        lambda: (P**10**9).is_connected,
        lambda: developed(25).runs,
        lambda: developed(25).blocks,
        lambda: developed(25).block_sizes,
        lambda: developed(25).incidence["A1", BLOCK],
        lambda: developed(40),
        lambda: families.potp(3, 2**14),
        lambda: developed(12).c_matrix[BLOCK],
        lambda: Plan.from_columns({"x": range(10**10)}),
        lambda: Plan.from_columns({"x": [1]}, levels={"x": range(10**30)}),
        lambda: Plan.from_columns(dict.fromkeys(map(str, range(2**14)), range(2**14 + 1))),
        lambda: Plan.from_runs([[0] * 2**15] * 2**15, over=F),
        lambda: Multipliers(range(10**10), over=F),
        lambda: (Plan.from_runs([[0, 1]], over=Z(9000)) ^ Z(9000)).is_potb,
        lambda: Plan.from_runs([[0, 1]], over=Z(9000)).is_potb,
        lambda: Plan.from_runs([[0, 1]], over=Z(9000)).incidence["A1", "A2"],
        lambda: functools.reduce(lambda plan, _: plan**1, range(200), P),
        lambda: functools.reduce(lambda plan, _: plan.stack(plan), range(60), P),
        lambda: Generator.span(np.eye(40, dtype=int), over=F),
    ],
)
def test_limits_refuse_before_allocating(too_much):
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="limit"):
            too_much()
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
