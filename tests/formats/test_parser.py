import contextlib
import re

import pytest
from hypothesis import given, settings, strategies as st

from designalgebra import (
    GF,
    INFINITY,
    DesignError,
    Generator,
    ImpossibleError,
    LimitError,
    ParseError,
    Plan,
    families,
    orthogonal_array,
    parse,
    q_array,
    run_sheet,
)
from designalgebra.algebra._node import OPERATORS
from designalgebra.families._registry.vocabulary import vocabulary
from designalgebra.formats._expressions.parser import MEMBERS
from tests.strategies import plans

F = GF(3)
P = families.three_level_potb()
V = Generator([[0, 0, 0], [1, 2, 0]], over=F)


@settings(max_examples=120)
@given(plans())
def test_a_printed_expression_reads_back(plan):
    text = str(plan.expression)
    again = parse(text)
    assert again == plan
    assert str(again.expression) == text
    assert parse(text.replace("◇", "@").replace("⊕", "^")) == plan


@given(
    st.text(min_size=1).filter(str.strip),
    st.text(),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_any_names_and_labels_read_back(name, label, number):
    columns = {name: [label, number, INFINITY, -3]}
    plan = Plan.from_columns(columns, blocks=[label, True, 2, 2], block_name=name)
    again = parse(str(plan.expression))
    assert (again, again.block_name, again.columns[name]) == (plan, name, plan.columns[name])


@pytest.mark.parametrize(
    ("text", "plan"),
    [
        ("Q(9,5,3) ◇ three_level_potb()", q_array(9, 5, 3) @ P),
        ("GF(3).squares * three_level_potb() ⊕ GF(3)", F.squares * P ^ F),
        ("GF(3).squares * (three_level_potb() ⊕ GF(3))", F.squares * (P ^ F)),
        ("Q(3,2,3) ◇ three_level_potb() ** 2", q_array(3, 2, 3) @ P**2),
        ("(Q(3,2,3) ◇ three_level_potb()) ** 2", (q_array(3, 2, 3) @ P) ** 2),
        ("(three_level_potb() ** 2) ** 3", (P**2) ** 3),
        ("three_level_potb() + Generator([[0,0,0],[1,2,0]], over=GF(3)) ⊕ GF(3)", P + V ^ F),
        ("Q(9,5,3).columns([0,4]).T ◇ three_level_potb()", q_array(9, 5, 3).columns([0, 4]).T @ P),
        ('(three_level_potb() ⊕ GF(3)).drop("A1")', (P ^ F).drop("A1")),
        ("Plan.from_runs(orthogonal_array(18,7,3))", Plan.from_runs(orthogonal_array(18, 7, 3))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_text_groups_as_python_does(text, plan):
    assert str(plan.expression) == text
    assert parse(text) == plan


@pytest.mark.parametrize("labels", [["a", "b", "c"], [0, 1, 2], [1, 0, INFINITY], [5, "x", 0]])
def test_a_table_over_a_group_reads_back_under_any_labels(labels):
    plan = Plan.from_runs([[0], [INFINITY], [1]], over=GF(2)).relabel({"A1": ["x", "y", "z"]})
    table = run_sheet(plan.relabel({"A1": labels}), seed=1).plan
    assert parse(str(table.expression)) == table


def test_other_spellings():
    assert parse(" q_array(9, 5, s=3,)\n @ families.three_level_potb( ) ") == q_array(9, 5, 3) @ P
    assert parse("P.select('A2') ^ F", {"P": P, "F": F}) == P.select("A2") ^ F
    assert parse("OA(18,7,3)").strength == parse("taguchi_array('L18')").strength == 2


def test_the_deepest_plan_reads_back():
    plan = P
    for _ in range(99):
        plan = plan**1
    assert parse(str(plan.expression)).runs.tolist() == P.runs.tolist()


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("", ParseError, "empty"),
        ("Q(9,5,3) ◇", ParseError, "column 11: the expression ends too soon"),
        ("Q(9,5,3 ◇ potp(3,2)", ParseError, "column 2: '(' is never closed"),
        ("potp(3,2) $ 2", ParseError, "column 11: unexpected '$'"),
        ("potp(3,2)\n potp(3,2)", ParseError, "line 2, column 2: unexpected 'potp'"),
        (
            "Q(9,5,3) ◇ three_levels_potb()",
            ParseError,
            "column 12: unknown name 'three_levels_potb'",
        ),
        ("potp(3)", ParseError, "the call is potp(s, h)"),
        ("potp(s=3, 2)", ParseError, "column 11: a plain argument cannot follow"),
        ("three_level_potb", ParseError, "not called"),
        ("GF(3)", ParseError, "a group, not a plan"),
        ("potp(3,2) ◇ Q(9,5,3)", TypeError, "column 11: '◇' cannot join a plan and an array"),
        ("potp(3,2) ** 0", ValueError, "column 11: the power of a plan must be at least 1, not 0"),
        ("potp(3,2) ⊕ GF(6)", ValueError, "column 13: there is no field GF(6)"),
        ("Q(9,6,3) ◇ potp(3,2)", ImpossibleError, "column 1: "),
        ("__import__('os')", ParseError, "unknown name '__import__'"),
        ("potp(3,2).__class__", ParseError, "column 11: unknown member '__class__'"),
        ("potp.__globals__", ParseError, "has no member"),
        ('potp(3,2).rename(["\\ud800"])', ParseError, "cannot read"),
        ("potp(" + "9" * 5000 + ", 2)", ParseError, "cannot read"),
        ("(" * 5000 + "potp(3,2)" + ")" * 5000, LimitError, "nested too deeply"),
        ("potp(3,2)" + " ^ GF(3)" * 5000, LimitError, "nested too deeply"),
        (" " * 300_000, LimitError, "300,000 characters"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_point_at_the_token(text, kind, words):
    with pytest.raises(kind, match=re.escape(words)) as caught:
        parse(text)
    assert isinstance(caught.value, DesignError)


_ATOMS = """
    0 1 2 3 4 9 -1 0.5 1e999 101010101010101010101010 None True ∞ 'A1' 'A2' 'L4' '' [] {} [[0]]
    [0,1] [[1,1],[1,-1]] {'A1':[0,1]} GF(3) Z(4) GF(3).squares Q(3,2,3) hadamard(2) Plan
    three_level_potb() potp(3,2) Generator([[0,1,2]],GF(3))
"""
ATOMS = st.sampled_from(_ATOMS.split())
FUNCTIONS = st.sampled_from(
    [*vocabulary(), "Plan.from_runs", "Plan.from_columns", "Generator.span"]
)
METHODS = st.sampled_from(
    [
        *(kind.notation.method for kind in OPERATORS.values()),
        *(name for names in MEMBERS.values() for name in names),
    ]
)


def _grown(parts):
    arguments = st.lists(parts, max_size=4).map(",".join)
    return st.one_of(
        st.builds("{}({})".format, FUNCTIONS, arguments),
        st.builds("({}).{}({})".format, parts, METHODS, arguments),
        st.builds("{} {} {}".format, parts, st.sampled_from(["+", "**", "@", "^", "*"]), parts),
        st.builds("[{}]".format, arguments),
        st.builds("{{{}:{}}}".format, parts, parts),
    )


NONSENSE = st.recursive(ATOMS, _grown, max_leaves=6) | st.text("QGFZ()[]{},:.=+*@^◇⊕∞'\"\\ 0139-e")


@settings(max_examples=300)
@given(NONSENSE)
def test_nothing_but_a_design_error_comes_out(text):
    with contextlib.suppress(DesignError):
        assert isinstance(parse(text), Plan)
