"""Contrasts among one factor's levels, with standard errors, intervals and t tests."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Final, Literal, TypeAlias, TypeVar

import attrs
import numpy as np

from designalgebra._checks import as_list, counted, listed, real, shown, within_limit
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidValueError, LimitError, UnknownNameError
from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra.analysis._model import ROUNDED_SCALE, rounded_off
from designalgebra.analysis._responses import MAX_EXPONENT, Responses, as_ratios
from designalgebra.analysis._tables import AnovaRow
from designalgebra.information._api import Exact, distinct_rows
from designalgebra.model._api import Label

MAX_DIFFERENCES: Final = 2**20

MAX_TUKEY_DIFFERENCES: Final = 2**11
"""Each of Tukey's p-values is a double integral."""

Correction: TypeAlias = Literal["none", "bonferroni", "tukey"]

_Key = TypeVar("_Key")


@attrs.frozen
class Estimate:
    """One contrast. What the data cannot give is `None`.

    Attributes:
        value: The least-squares estimate; `None` if the contrast is not estimable.
        se: Its standard error; `None` also when the residual has no degree of freedom.
        low: The lower end of the confidence interval.
        high: The upper end.
        p: The two-sided p-value for a true value of 0.

    Examples:
        >>> from designalgebra import Plan, anova
        >>> result = anova(Plan.from_columns({"A": list("aabb")}), [1, 3, 5, 7])
        >>> result.contrast("A", {"b": 1, "a": -1})
        Estimate(value=4.0, se=1.414..., low=-2.084..., high=10.084..., p=0.1055...)
    """

    value: float | None
    se: float | None = None
    low: float | None = None
    high: float | None = None
    p: float | None = None

    @property
    def estimable(self) -> bool:
        """Whether the runs with a response determine the contrast. It is decided exactly."""
        return self.value is not None


@attrs.frozen(eq=False, repr=False)
class Estimates(Mapping[_Key, Estimate], Displayable):
    """A factor's effects by level, or its differences by pair of levels.

    Attributes:
        factor: The factor's name.
        confidence: The level of the intervals.
        correction: How intervals and p-values allow for there being many.

    Examples:
        >>> from designalgebra import Plan, anova
        >>> effects = anova(Plan.from_columns({"A": list("aabb")}), [1, 3, 5, 7]).effects("A")
        >>> {level: effect.value for level, effect in effects.items()}
        {'a': -2.0, 'b': 2.0}
    """

    factor: str
    confidence: float
    correction: Correction
    _estimates: Mapping[_Key, Estimate]

    def __getitem__(self, key: _Key) -> Estimate:
        if key in self._estimates:
            return self._estimates[key]
        known = listed([shown(other) for other in self])
        raise UnknownNameError(f"no estimate for {shown(key)}; there are {known}")

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def __repr__(self) -> str:
        return f"<Estimates for {self.factor}: {listed([*self], 4)}>"


class Differences(Estimates[tuple[Label, Label]]):
    """Holds each pair once, and answers it in either order."""

    __slots__ = ()

    def __getitem__(self, key: tuple[Label, Label]) -> Estimate:
        if key in self._estimates or not isinstance(key, tuple) or key[::-1] not in self._estimates:
            return super().__getitem__(key)
        other = self._estimates[key[::-1]]
        ends = (other.value, other.high, other.low)
        value, low, high = (None if end is None else 0.0 - end for end in ends)
        return Estimate(value, other.se, low, high, other.p)


@attrs.frozen(eq=False)
class FactorSolution:
    """What the fit says of one factor. Arrays have a row for each level that has a response."""

    name: str
    labels: tuple[Label, ...]
    seen: Ints
    """The positions in `labels` of the levels that have a response."""
    coefficients: Exact
    covariance: Floats
    inestimable: Exact
    responses: Responses
    residual: AnovaRow

    def effects(self, confidence: float) -> Estimates[Label]:
        """Each level less the plain average of the levels."""
        s, null, covariance = len(self.seen), self.inestimable, self.covariance
        values = self._floats((self.coefficients * s - self.coefficients.sum()) // s)
        variances = covariance.diagonal() - 2 * covariance.mean(axis=1) + covariance.mean()
        estimable = (null * s == null.sum(axis=0)).all(axis=1)
        found = self._tested(values, variances, estimable, confidence)
        estimates = dict.fromkeys(self.labels, Estimate(None))
        estimates.update(zip((self.labels[level] for level in self.seen), found, strict=True))
        return Estimates(self.name, confidence, "none", estimates)

    def differences(
        self, against: Label | None, confidence: float, correction: Correction
    ) -> Differences:
        """Each level less each earlier one, or less one chosen level."""
        s = len(self.labels)
        if against is None:
            what = f"comparing all pairs of {s:,} levels, rather than each with one by `against`,"
            within_limit(math.comb(s, 2), MAX_DIFFERENCES, what, "differences")
            second, first = np.triu_indices(s, 1)
        else:
            control = self._position(against)
            first, second = np.delete(np.arange(s), control), np.full(s - 1, control)
        row = np.full(s, -1)
        row[self.seen] = np.arange(len(self.seen))
        i, j, covariance = row[first], row[second], self.covariance
        kind = distinct_rows(self.inestimable)[1]
        found = self._tested(
            self._floats(self.coefficients[i] - self.coefficients[j]),
            covariance[i, i] + covariance[j, j] - 2 * covariance[i, j],
            (i >= 0) & (j >= 0) & (kind[i] == kind[j]),
            confidence,
            correction,
        )
        keys = ((self.labels[a], self.labels[b]) for a, b in zip(first, second, strict=True))
        return Differences(self.name, confidence, correction, dict(zip(keys, found, strict=True)))

    def contrast(self, weights: object, confidence: float) -> Estimate:
        """Σ weight × effect."""
        exact = self._weights(weights)
        scale = math.lcm(*(weight.denominator for weight in exact))
        whole = np.array([int(weight * scale) for weight in exact], dtype=object)
        own = whole[self.seen]
        estimable = not np.delete(whole, self.seen).any() and not (own @ self.inestimable).any()
        largest = max(abs(whole))
        total = rounded_off(own[None] @ self.coefficients // largest) * largest
        value = self.responses.floats(total, ROUNDED_SCALE * scale)
        rounded = (own / scale).astype(np.float64)
        variance = rounded[None] @ self.covariance @ rounded
        return self._tested(value, variance, np.array([estimable]), confidence)[0]

    def _floats(self, fixed_point: Exact) -> Floats:
        return self.responses.floats(rounded_off(fixed_point), ROUNDED_SCALE)

    def _position(self, level: object) -> int:
        if level not in self.labels:
            known = listed([shown(label) for label in self.labels])
            raise UnknownNameError(f"unknown level {shown(level)}; {self.name} has {known}")
        return self.labels.index(level)

    def _weights(self, given: object) -> list[Fraction]:
        weights: list[object] = [0] * len(self.labels)
        if isinstance(given, Mapping):
            for level, weight in given.items():
                weights[self._position(level)] = weight
        else:
            weights = as_list(given, "the weights")
        if len(weights) != len(self.labels):
            raise InvalidValueError(
                f"{counted(len(weights), 'weight')} given for the "
                f"{counted(len(self.labels), 'level')} of {self.name}"
            )
        exact = _as_fractions(weights)
        if not any(exact):
            raise InvalidValueError("the weights of a contrast cannot all be 0")
        if not 10.0**-MAX_EXPONENT <= max(map(abs, exact)) <= 10.0**MAX_EXPONENT:
            raise LimitError(f"rescale the weights to within 1e-{MAX_EXPONENT} to 1e{MAX_EXPONENT}")
        if sum(exact):
            raise InvalidValueError(
                f"the weights of a contrast must add up to exactly 0, not to {float(sum(exact)):g}"
            )
        return exact

    def _tested(
        self,
        values: Floats,
        variances: Floats,
        estimable: Bools,
        confidence: float,
        correction: Correction = "none",
    ) -> list[Estimate]:
        _require_options(confidence, correction)
        values, columns = values[estimable], [values[estimable]]
        if self.residual.ms is not None and len(values):
            errors = np.sqrt(variances[estimable]) * math.sqrt(self.residual.ms)
            ratios = np.divide(np.abs(values), errors, out=np.zeros_like(errors), where=errors > 0)
            critical, p = self._reference(ratios, 1 - float(confidence), correction)
            columns += [errors, values - critical * errors, values + critical * errors]
            columns.append(np.where(errors > 0, p.astype(object), np.array(None)))
        rows = zip(*(column.tolist() for column in columns), strict=True)
        unknown = Estimate(None)
        return [Estimate(*next(rows)) if flag else unknown for flag in estimable.tolist()]

    def _reference(
        self, ratios: Floats, alpha: float, correction: Correction
    ) -> tuple[float, Floats]:
        """The critical value of |t|, and the p-value of each."""
        df = self.residual.df
        if correction == "tukey":
            from scipy.stats import studentized_range

            within_limit(len(ratios), MAX_TUKEY_DIFFERENCES, "Tukey's method", "differences")
            critical = studentized_range.ppf(1 - alpha, len(self.seen), df) / math.sqrt(2)
            p = studentized_range.sf(ratios * math.sqrt(2), len(self.seen), df)
            return float(critical), np.asarray(p, dtype=np.float64)
        from scipy.special import stdtr, stdtrit

        tails = 2 * (len(ratios) if correction == "bonferroni" else 1)
        return -float(stdtrit(df, alpha / tails)), np.minimum(1.0, tails * stdtr(df, -ratios))


def _as_fractions(weights: Sequence[object]) -> list[Fraction]:
    """A float stands for the simple fraction that rounds to it, so 1/3 is a third."""
    fractions = []
    for weight, ratio in zip(weights, as_ratios(weights, "weights"), strict=True):
        if ratio is None:
            raise InvalidValueError(f"a weight must be a number, not {shown(weight)}")
        exact = Fraction(*ratio)
        simple = exact.limit_denominator(10**6)
        fractions.append(simple if isinstance(weight, float) and float(simple) == weight else exact)
    return fractions


def _require_options(confidence: object, correction: object) -> None:
    if not 0 < real(confidence, "the confidence") < 1:
        raise InvalidValueError(
            f"the confidence must lie between 0 and 1, as 0.95 does, not {shown(confidence)}"
        )
    if correction not in ("none", "bonferroni", "tukey"):
        raise InvalidValueError(
            f"the correction must be 'none', 'bonferroni' or 'tukey', not {shown(correction)}"
        )
