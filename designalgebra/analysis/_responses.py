"""Responses as a user gives them, turned into whole multiples of one unit without rounding."""

import decimal
import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import as_list, counted, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError, LimitError
from designalgebra._ndarrays import Bools, Floats
from designalgebra.information._api import Exact, Limbs

MAX_EXPONENT: Final = 100
"""The largest response is between 10⁻¹⁰⁰ and 10¹⁰⁰ in size, so that its square is a float."""

LEAST_EXPONENT: Final = -400
"""A smaller decimal, unless it is 0, is refused."""

_KEPT_BITS: Final = 240
"""Digits that lie further than this below the largest response, about 70 places, are rounded."""

MISSING: Final = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "*", "-", "–", "—"]
)
"""The texts that stand for a missing response, in lower case."""

Number: TypeAlias = float | Decimal | Fraction | str | np.integer | np.floating
"""A number, or its decimal text."""


@attrs.frozen(eq=False)
class Responses:
    """The responses that are not missing, as multiples of `unit`."""

    multiples: Limbs
    unit: Fraction
    observed: Bools
    """For each run of the plan, whether it has a response."""
    rounding: float = 0.0
    """The gap between floats near the largest response; 0 if they were not given as floats."""

    def floats(self, numerators: Exact, denominator: int) -> Floats:
        """The nearest floats to so many units."""
        scaled = numerators * self.unit.numerator / (denominator * self.unit.denominator)
        return np.asarray(scaled, dtype=np.float64)


def as_responses(y: object, n_runs: int) -> Responses:
    """One response for each run, checked."""
    values = _column(y)
    if len(values) != n_runs:
        raise InvalidValueError(
            f"y has {counted(len(values), 'response')} for {counted(n_runs, 'run')}; "
            "give one for each run, with None where it is missing"
        )
    return _from_floats(values) if isinstance(values, np.ndarray) else _from_numbers(values)


def _column(y: object) -> Floats | list[object]:
    """Floats with NaN where missing, if that loses nothing; otherwise the values as they came."""
    shape = getattr(y, "shape", ())
    if len(shape) > 1:
        raise InvalidTypeError(f"y must be one column of responses, not a table of shape {shape}")
    if hasattr(y, "to_numpy"):
        y = _from_series(y)
    if isinstance(y, np.ndarray) and y.ndim and y.dtype.kind not in "mM":
        if y.dtype.kind == "f" and y.itemsize <= 8:
            return np.asarray(np.ma.filled(y.astype(np.float64), np.nan))
        y = y.tolist()  # masked entries become None
    values = as_list(y, "y")
    if set(map(type, values)) <= {float, np.float64, type(None)}:
        return np.array(values, dtype=np.float64)
    return values


def _from_series(y: object) -> object:
    import narwhals

    series = narwhals.from_native(y, series_only=True, pass_through=True)
    if not isinstance(series, narwhals.Series):
        return y
    if series.dtype.is_float():
        return series.to_numpy()
    return np.ma.masked_array(np.fromiter(series.to_list(), object), series.is_null().to_numpy())


def _from_floats(values: Floats) -> Responses:
    for run in np.flatnonzero(np.isinf(values))[:1].tolist():
        raise _not_finite(float(values[run]), f"y[{run}]")
    observed = _some_observed(~np.isnan(values))
    values = values[observed]
    sizes = np.abs(values)
    largest = float(sizes.max())
    top = _moderate(math.frexp(largest)[1])
    smallest = sizes.min(where=sizes > 0, initial=largest)
    exponent = max(math.frexp(smallest)[1] - 53, top - _KEPT_BITS)
    multiples = Limbs.of_floats(np.rint(np.ldexp(values, -exponent)))
    return Responses(multiples, Fraction(2) ** exponent, observed, math.ulp(largest))


def _from_numbers(values: Sequence[object]) -> Responses:
    ratios = as_ratios(values, "y")
    observed = _some_observed(np.array([ratio is not None for ratio in ratios]))
    known = [ratio for ratio in ratios if ratio]
    top = _moderate(max((n.bit_length() - d.bit_length() for n, d in known if n), default=0))
    numerators, denominators = (np.array([r[side] for r in known], dtype=object) for side in (0, 1))
    scale, finest = 1, 1 << max(0, _KEPT_BITS - top)
    for denominator in set(denominators):
        scale = math.lcm(scale, denominator)
        if scale > finest:
            scale = finest
            break
    return Responses(Limbs.of(numerators * scale // denominators), Fraction(1, scale), observed)


def as_ratios(values: Sequence[object], name: str) -> list[tuple[int, int] | None]:
    """Each number's numerator and denominator; `None` where it is missing."""
    # Bounds the work that a text such as 1e-999999999 can cause.
    context = decimal.Context(prec=200, Emin=LEAST_EXPONENT, Emax=decimal.MAX_EMAX, traps=[])
    return [_ratio(value, context, name, index) for index, value in enumerate(values)]


def _ratio(
    value: object, context: decimal.Context, name: str, index: int
) -> tuple[int, int] | None:
    number = value
    if isinstance(value, str):
        if value.strip().casefold() in MISSING:
            return None
        number = context.create_decimal(value.strip())
        if number.is_nan():
            raise InvalidValueError(f"{name}[{index}] is {shown(value)}, which is not a number")
    if isinstance(number, Decimal):
        if number.is_finite():
            if number and number.adjusted() > 400:
                raise LimitError(f"{name}[{index}] is {shown(value)}, which is too large")
            number = context.plus(number)
            if context.flags[decimal.Subnormal]:
                raise LimitError(
                    f"{name}[{index}] is {shown(value)}, which is too small; "
                    f"the limit is 1e{LEAST_EXPONENT}"
                )
            return number.as_integer_ratio()
        number = math.nan if number.is_nan() else math.inf
    if isinstance(number, int | np.integer) and not isinstance(number, bool | np.timedelta64):
        return int(number), 1
    if isinstance(number, float | np.floating):
        if np.isinf(number):
            raise _not_finite(value, f"{name}[{index}]")
        return None if np.isnan(number) else number.as_integer_ratio()
    if isinstance(number, Fraction):
        return number.as_integer_ratio()
    if number is None or number is np.ma.masked or type(number).__name__ == "NAType":
        return None
    raise InvalidTypeError(f"{name}[{index}] is {shown(value)}, which is not a number")


def _not_finite(value: object, where: str) -> InvalidValueError:
    return InvalidValueError(f"{where} is {shown(value)}, which is not finite")


def _some_observed(observed: Bools) -> Bools:
    if not observed.any():
        raise InvalidValueError("every response is missing: there is nothing to analyse")
    return observed


def _moderate(n_bits: int) -> int:
    """The binary exponent of the largest response, if it is within the limit."""
    exponent = round(n_bits * math.log10(2))
    if abs(exponent) > MAX_EXPONENT:
        raise LimitError(
            f"the largest response is of the order of 1e{exponent}; "
            f"rescale it to lie between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT}"
        )
    return n_bits
