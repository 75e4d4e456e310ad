"""The forms that responses may take, and those that are refused."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest

from designalgebra import DesignError, LimitError, Plan, anova

PLAN = Plan.from_columns({"A": list("aaabbb")})
Y = [1, 3, None, 5, 7, 12]
FILLED = [1, 3, 0, 5, 7, 12]


@pytest.mark.parametrize(
    "y",
    [
        Y,
        iter(Y),
        (1.0, 3.0, float("nan"), 5.0, 7.0, 12.0),
        ["1", " 3.0 ", "NA", "5e0", "+7", "12."],
        [Decimal(1), Fraction(3), Decimal("NaN"), np.int8(5), np.float32(7), "12"],
        [1, 3, pd.NA, 5, 7, 12],
        np.array(Y, dtype=object),
        np.array(Y, dtype=np.float32),
        np.array(Y, dtype=np.longdouble),
        np.array(["1", "3", "", "5", "7", "12"]),
        np.ma.masked_equal(FILLED, 0),
        np.ma.masked_invalid([1, 3, np.inf, 5, 7, 12]),
        list(np.ma.masked_equal(FILLED, 0)),
        pd.Series(Y, index=list("fedcba")),
        pd.Series(Y, dtype="Int64"),
        pd.Series(Y, dtype="Float64"),
        pd.Series(Y, dtype="Int64").array,
        pd.Series(["1", "3", None, "5", "7", "12"]),
        pl.Series(Y),
        pl.Series(Y, dtype=pl.Float32),
        pl.Series(Y).cast(pl.Decimal(10, 2)),
    ],
    ids=lambda y: type(y).__name__,
)
def test_every_form_gives_the_same(y):
    result = anova(PLAN, y)
    assert (result.n_missing, result.adjusted["A"].ss, result.residual.ss) == (1, 43.2, 28)
    np.testing.assert_array_equal(result.residuals, [-1, 1, np.nan, -3, -1, 4])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (FILLED[:5], "5 responses for 6 runs"),
        ([*FILLED[:5], np.inf], r"y\[5\] is inf, which is not finite"),
        ([1.0] * 5 + [-np.inf], r"y\[5\] is -inf"),
        ([*FILLED[:5], "Infinity"], "not finite"),
        ([*FILLED[:5], "lost"], r"y\[5\] is 'lost', which is not a number"),
        ([*FILLED[:5], "1,5"], "not a number"),
        ([*FILLED[:5], True], "not a number"),
        ([*FILLED[:5], 1j], "not a number"),
        ([[value] for value in FILLED], "not a number"),
        (np.arange(6).astype("m8[s]"), "not a number"),
        ([*FILLED[:5], "1e999999999"], "too large"),
        ([1e200] * 6, "rescale"),
        (["1e-350"] * 6, "rescale"),
        (["1e-9999"] * 6, r"y\[0\] is '1e-9999', which is too small"),
        ([1, 2, 3, 4, 5, Decimal("-1e-9999")], r"y\[5\] .* too small"),
        ([1, 2, 3, 4, 5, "1e-999999999"], "too small"),
        ([None] * 6, "every response is missing"),
        (["NA"] * 6, "every response is missing"),
        ("135712", "must be a list"),
        (7, "must be a list"),
        (np.array(7.0), "must be a list"),
        (dict(enumerate(FILLED)), "must be a list"),
        (np.zeros((6, 1)), "one column"),
        (pd.DataFrame({"y": FILLED}), "one column"),
    ],
)
def test_refusals(y, message):
    with pytest.raises(DesignError, match=message):
        anova(PLAN, y)


@pytest.mark.parametrize("convert", [str, Decimal, Fraction])
def test_constant_leading_digits_cost_nothing(convert):
    result = anova(PLAN, [convert(f"1{'0' * 40}.{digit}") for digit in (1, 2, 3, 5, 6, 7)])
    assert (result.adjusted["A"].ss, result.residual.ss) == (0.24, 0.04)


def test_long_integers_are_not_rounded_to_floats():
    y = np.array([1, 2, 3, 5, 6, 7]) + 2**62
    for column in (y, pd.Series(y), pl.Series(y)):
        assert anova(PLAN, column).residual.ss == 4


@pytest.mark.parametrize("speck", [1e-300, "1e-300", "1e-400", "0e-9999", Fraction(1, 3**900)])
def test_digits_far_below_the_largest_response_are_rounded(speck):
    assert anova(PLAN, [speck, 1.0, 2.0, 4.0, 5.0, 6.0]).residual.ss == 4


@pytest.mark.parametrize("scale", [1e-99, 1e99])
def test_the_ends_of_the_range(scale):
    row = anova(PLAN, np.array([1, 2, 3, 5, 6, 7]) * scale).adjusted["A"]
    assert (row.ss, row.f) == pytest.approx((24 * scale**2, 24), rel=1e-14, abs=0)


def test_too_many_contrasts_are_refused():
    with pytest.raises(LimitError, match="8,192"):
        len(anova(Plan.from_columns({"A": np.arange(20000) // 2}), np.zeros(20000)).adjusted)


@pytest.mark.parametrize("text", ["N/A", ".", " null ", "—"])
def test_text_is_missing_as_it_is_in_a_file(text):
    plan = Plan.from_columns({"A": list("aabb")})
    assert anova(plan, ["1", "2", text, "4"]).n_missing == 1
