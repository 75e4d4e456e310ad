import numpy as np
import pytest

from designalgebra import (
    Array,
    Existence,
    InvalidTypeError,
    InvalidValueError,
    UnknownNameError,
    Z,
    add_construction,
    array_existence,
    constructions,
    difference_matrix,
    explain_array,
    fewest_rows,
    hadamard,
    mixed_array,
    orthogonal_array,
    q_array,
    remove_construction,
)
from tests.arrays.identities import is_hadamard


@pytest.fixture(autouse=True)
def _table_restored():
    before = constructions()
    yield
    for row in set(constructions()) - set(before):
        remove_construction(row)


def test_a_users_matrix_is_used_alone_and_as_an_ingredient():
    mine = -hadamard(28)[::-1].T
    add_construction("hadamard", "mine", lambda n: n == 28, lambda n: mine, "My notes")
    assert explain_array(hadamard, 28).citation == "My notes"
    assert np.array_equal(hadamard(28), mine * mine[:, :1] * mine[0] * mine[0, 0])
    assert "mine" in str(explain_array(hadamard, 56))
    assert is_hadamard(hadamard(56))
    assert np.array_equal(q_array(28, 28, 2).rows, hadamard(28) < 0)


def test_no_answer_is_stale_after_a_change():
    def answers():
        return (
            array_existence(hadamard, 668),
            array_existence(mixed_array, [2] * 667, 668),
            fewest_rows(664, 2),
        )

    before = answers()
    row = add_construction("hadamard", "claim", lambda n: n == 668, lambda n: np.ones((n, n)))
    assert answers() == (Existence.BUILDABLE, Existence.BUILDABLE, 668)
    remove_construction(row)
    assert answers() == before == (Existence.UNKNOWN, Existence.UNKNOWN, 672)


def test_a_users_orthogonal_array_is_stacked():
    rows = orthogonal_array(18, 7, 3).rows[::-1].tolist()
    add_construction(
        "orthogonal_array", "L18", lambda *size: 7 * (size == (18, 3, 2)), lambda *_: rows
    )
    assert orthogonal_array(18, 5, 3).rows.tolist() == [row[:5] for row in rows]
    assert "L18" in str(explain_array(orthogonal_array, 45, 7, 3))


def test_a_users_difference_matrix_is_developed():
    mine = difference_matrix(6, 6, 3).T
    add_construction(
        "difference_matrix", "mine", lambda *size: 6 * (size == (6, 3)), lambda *_: mine
    )
    assert "mine" in str(explain_array(orthogonal_array, 18, 7, 3))
    assert orthogonal_array(18, 7, 3).strength == 2


@pytest.mark.parametrize(
    ("built", "words"),
    [
        (np.zeros((4, 4), dtype=int), r"'bad' gave an array that is not D\(4,4,4\)"),
        (np.zeros((4, 3), dtype=int), r"'bad' gave shape \(4, 3\)"),
        (np.full((4, 4), 260), "'bad'.*260"),
        (Array(np.zeros((4, 4), dtype=int), over=Z(4)), r"'bad'.*Z\(4\)"),
        (None, "'bad'.*None"),
    ],
)
def test_what_a_user_builds_is_checked(built, words):
    add_construction(
        "difference_matrix", "bad", lambda *size: 4 * (size == (4, 4)), lambda *_: built
    )
    with pytest.raises((InvalidValueError, InvalidTypeError), match=words):
        difference_matrix(4, 2, 4)


def test_a_false_hadamard_matrix_is_blamed_even_as_an_ingredient():
    add_construction("hadamard", "ones", lambda n: n == 668, lambda n: np.ones((n, n)))
    with pytest.raises(InvalidValueError, match=r"'ones' gave an array that is not H\(668\)"):
        q_array(668, 400, 2)


def test_an_impossible_claim_is_refused():
    add_construction("orthogonal_array", "boast", lambda *_: 99, lambda *_: [[0]])
    with pytest.raises(InvalidValueError, match=r"'boast' claims OA\(9,99,3\).*Rao"):
        fewest_rows(3, 3)


def test_bad_changes_to_the_table():
    with pytest.raises(UnknownNameError, match="unknown kind 'latin'"):
        add_construction("latin", "x", bool, bool)
    with pytest.raises(InvalidTypeError, match="build must be a function"):
        add_construction("hadamard", "x", bool, [[1]])
    with pytest.raises(InvalidTypeError, match=r"columns must take \(n_rows, s, strength\)"):
        add_construction("orthogonal_array", "x", lambda n: 0, lambda n: [[0]])
    with pytest.raises(InvalidValueError, match="already has"):
        add_construction("hadamard", "Paley I", bool, bool)
    with pytest.raises(InvalidValueError, match="built in"):
        remove_construction(constructions()[0])
    row = add_construction("hadamard", "x", lambda n: False, lambda n: [[1]])
    remove_construction(row)
    with pytest.raises(UnknownNameError, match="not in the table"):
        remove_construction(row)
