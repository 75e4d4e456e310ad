"""Means and contrasts of one term's levels, with standard errors, intervals and t tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Final, Literal, TypeAlias, TypeVar

import attrs
import numpy as np

from designalgebra._checks import as_list, counted, listed, real, shown, within_limit
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidValueError, LimitError, UnknownNameError
from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra.analysis._fitting.means import CellMeans
from designalgebra.analysis._fitting.model import ROUNDED_SCALE, rounded_off
from designalgebra.analysis._responses import MAX_EXPONENT, Responses, as_ratios
from designalgebra.analysis._tables import row_of
from designalgebra.information._api import Exact, distinct_rows
from designalgebra.model._api import Label

MAX_DIFFERENCES: Final = 2**20

MAX_TUKEY_DIFFERENCES: Final = 2**11
"""Each of Tukey's p-values is a double integral."""

_NOISE: Final = 1e-10
"""A stratum's share of a variance that is below this comes from rounding."""

Correction: TypeAlias = Literal["none", "bonferroni", "tukey"]

_Key = TypeVar("_Key")


@attrs.frozen
class Estimate:
    """One mean or contrast. What the data cannot give is `None`.

    Attributes:
        value: The least-squares estimate; `None` if the contrast is not estimable.
        se: Its standard error; `None` also when the residual has no degree of freedom.
        low: The lower end of the confidence interval.
        high: The upper end.
        p: The two-sided p-value for a true value of 0.
        df: The degrees of freedom of `se`; Satterthwaite's, if it comes from several strata.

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
    df: float | None = attrs.field(default=None, repr=False, eq=False)

    @property
    def estimable(self) -> bool:
        """Whether the runs with a response determine the contrast. It is decided exactly."""
        return self.value is not None


@attrs.frozen(eq=False, repr=False)
class Estimates(Mapping[_Key, Estimate], Displayable):
    """A term's means or effects by level, or its differences by pair of levels.

    Attributes:
        factor: The name of the factor or term.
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


class Means(Estimates[Label]):
    """Adjusted means, which are displayed without a test against 0."""

    __slots__ = ()


class Differences(Estimates[tuple[Label, Label]]):
    """Holds each pair once, and answers it in either order."""

    __slots__ = ()

    def __getitem__(self, key: tuple[Label, Label]) -> Estimate:
        if key in self._estimates or not isinstance(key, tuple) or key[::-1] not in self._estimates:
            return super().__getitem__(key)
        other = self._estimates[key[::-1]]
        ends = (other.value, other.high, other.low)
        value, low, high = (None if end is None else 0.0 - end for end in ends)
        return Estimate(value, other.se, low, high, other.p, other.df)


@attrs.frozen(eq=False)
class TermSolution:
    """What the fit says of one term's levels."""

    name: str
    labels: tuple[Label, ...]
    seen: Ints
    """The position in `labels` of each of the cells."""
    cells: CellMeans
    responses: Responses

    def means(self, confidence: float) -> Means:
        """Each level's mean."""
        values, estimable = (
            self._floats(self.cells.values),
            (self.cells.inestimable == 0).all(axis=1),
        )
        found = self._tested(values, np.diagonal, estimable, confidence)
        return Means(self.name, confidence, "none", self._by_level(found))

    def effects(self, confidence: float) -> Estimates[Label]:
        """Each level less the plain average of the levels."""
        s, means, null = len(self.seen), self.cells.values, self.cells.inestimable
        found = self._tested(
            self._floats((means * s - means.sum()) // s),
            lambda own: own.diagonal() - 2 * own.mean(axis=1) + own.mean(),
            (null * s == null.sum(axis=0)).all(axis=1),
            confidence,
        )
        return Estimates(self.name, confidence, "none", self._by_level(found))

    def _by_level(self, found: Sequence[Estimate]) -> dict[Label, Estimate]:
        estimates = dict.fromkeys(self.labels, Estimate(None))
        estimates.update(zip((self.labels[level] for level in self.seen), found, strict=True))
        return estimates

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
        i, j = row[first], row[second]
        kind = distinct_rows(self.cells.inestimable)[1]
        found = self._tested(
            self._floats(self.cells.values[i] - self.cells.values[j]),
            lambda own: own[i, i] + own[j, j] - 2 * own[i, j],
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
        is_seen = not np.delete(whole, self.seen).any()
        estimable = np.array([is_seen and not (own @ self.cells.inestimable).any()])
        largest = max(abs(whole))
        total = rounded_off(own[None] @ self.cells.values // largest) * largest
        value = self.responses.floats(total, ROUNDED_SCALE * scale)
        rounded = (own / scale).astype(np.float64)
        return self._tested(value, lambda m: rounded[None] @ m @ rounded, estimable, confidence)[0]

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
        variances_in: Callable[[Floats], Floats],
        estimable: Bools,
        confidence: float,
        correction: Correction = "none",
    ) -> list[Estimate]:
        _require_options(confidence, correction)
        values = values[estimable]
        shares = np.array([variances_in(own)[estimable] for own in self.cells.covariances])
        errors, df = self._errors(shares)
        known = np.flatnonzero(~np.isnan(errors))
        table = np.full((6, len(values)), np.nan)
        table[0] = values
        if len(known):
            values, errors, df = values[known], errors[known], df[known]
            ratios = np.divide(np.abs(values), errors, out=np.zeros_like(errors), where=errors > 0)
            critical, p = self._reference(ratios, df, 1 - float(confidence), correction)
            ends = values - critical * errors, values + critical * errors
            table[1:, known] = errors, *ends, np.where(errors > 0, p, np.nan), df
        rows = zip(*np.where(np.isnan(table), np.array(None), table).tolist(), strict=True)
        unknown = Estimate(None)
        return [Estimate(*next(rows)) if flag else unknown for flag in estimable.tolist()]

    def _errors(self, shares: Floats) -> tuple[Floats, Floats]:
        """Standard errors, NaN where a stratum has no residual, and their degrees of freedom."""
        rows = [row_of(error, self.responses.unit) for error in self.cells.errors]
        squares = np.array([[row.ms] for row in rows], dtype=np.float64)
        if len(rows) == 1:
            errors = np.sqrt(shares[0].clip(0)) * np.sqrt(squares[0])
            return errors, np.full_like(errors, rows[0].df)
        is_used = np.abs(shares) > _NOISE * np.abs(shares).sum(axis=0)
        is_used[-1] |= ~is_used.any(axis=0)
        freedom = np.array([[row.df] for row in rows])
        with np.errstate(invalid="ignore", divide="ignore"):
            parts = np.where(is_used, shares * squares, 0)
            variances = parts.sum(axis=0)
            mixed = 1 / (np.square(parts / variances) / freedom.clip(1)).sum(axis=0)
            is_mixed = (is_used.sum(axis=0) > 1) & (variances > 0)
            return np.sqrt(variances), np.where(is_mixed, mixed, (is_used * freedom).max(axis=0))

    def _reference(
        self, ratios: Floats, df: Floats, alpha: float, correction: Correction
    ) -> tuple[Floats, Floats]:
        """The critical value of each |t|, and its p-value."""
        if correction == "tukey":
            from scipy.stats import studentized_range

            distinct, kind = np.unique(df.round(9), return_inverse=True)
            within_limit(len(ratios), MAX_TUKEY_DIFFERENCES, "Tukey's method", "differences")
            critical = studentized_range.ppf(1 - alpha, len(self.seen), distinct) / math.sqrt(2)
            p = studentized_range.sf(ratios * math.sqrt(2), len(self.seen), df)
            return np.asarray(critical)[kind], np.asarray(p, dtype=np.float64)
        from scipy.special import stdtr, stdtrit

        tails = 2 * (len(ratios) if correction == "bonferroni" else 1)
        alike = df[:1] if (df == df[0]).all() else df
        critical = -np.asarray(stdtrit(alike, alpha / tails), dtype=np.float64)
        return critical, np.minimum(1.0, tails * stdtr(df, -ratios))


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
