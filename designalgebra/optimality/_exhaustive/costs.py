"""What each further column would cost a partial plan, in exact arithmetic.

The cost of a plan is tr C̃⁻¹ under A and 1/det C̃ under D. Under E it is 1/det(C̃ − βI), which only
orders the search: there a column is cut when C̃ − βI is not positive definite.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Final, TypeAlias

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra.information._api import (
    Exact,
    Rational,
    batches,
    concatenated,
    distinct_rows,
    exact_product,
    from_flint,
    magnitude,
    reduced_columns,
    to_flint,
    wide_enough,
)
from designalgebra.optimality._criteria import PowerMean
from designalgebra.optimality._moments.lemma import COSTS
from designalgebra.optimality._spectrum import Spectrum

if TYPE_CHECKING:
    from flint import fmpq, fmpq_mat

_SLACK: Final = 1e-7

Cost: TypeAlias = "fmpq"
Column: TypeAlias = tuple[int, Codes]
"""A factor's number of levels, and its level in each run."""


@attrs.frozen(eq=False)
class Pool:
    """Columns of one level count, with their costs. Member i is of kind `kinds[i]`."""

    members: Ints
    kinds: Ints
    now: Exact
    """For each kind, the cost of the partial plan with such a column added."""
    later: Exact
    """The least that such a column adds to the cost, whatever comes before it. It ascends."""

    def __getitem__(self, chosen: Ints | Bools) -> Pool:
        return Pool(self.members[chosen], self.kinds[chosen], self.now, self.later)

    def cheapest(self, count: int, start: int = 0) -> list[Cost]:
        return list(self.later[self.kinds[start : start + count]])


@attrs.frozen(eq=False)
class Target:
    """What a plan must reach to beat the best so far."""

    by_trace: bool
    limit: Cost | None
    shift: Cost
    """β: 0 under A and D, and under E a rational at or just below the value to beat."""

    @classmethod
    def of(cls, best: Spectrum, mean: PowerMean) -> Target:
        from flint import fmpq

        def exact(number: Fraction) -> Cost:
            return fmpq(number.numerator, number.denominator)

        if not best.order:
            return cls(mean.by_trace, None, fmpq(0))
        if mean.cost is None:
            return cls(mean.by_trace, None, exact(best.least_or_below))
        return cls(mean.by_trace, exact(mean.cost(best)), fmpq(0))

    def within_reach(self, costs: Exact, more: Iterable[Cost]) -> Bools:
        """Which costs stay under the limit with these on top. Traces add; determinants multiply."""
        if self.limit is None:
            return np.ones(len(costs), dtype=np.bool_)
        left = self.limit - sum(more) if self.by_trace else self.limit / math.prod(more)
        return np.asarray(costs < np.array(left, dtype=object))


@attrs.frozen(eq=False)
class PartialPlan:
    """Some columns, reduced to what the cost of one more depends on."""

    target: Target
    cost: Cost
    residual: Rational
    """R: a column with indicators X has the Schur complement X′RX − βK⁻¹."""
    leverage: Rational | None
    """B, under A: the column raises the others' variances by tr((X′RX)⁻¹·X′BX)."""

    @classmethod
    def of(cls, within: fmpq_mat, columns: Sequence[Column], target: Target) -> PartialPlan | None:
        """`None` if the columns already fall short. `within` is I − P_block."""
        from flint import fmpq, fmpq_mat

        if not columns:
            return cls(target, fmpq(int(not target.by_trace)), _rational(within), None)
        counts = np.array([s for s, _ in columns])
        factor = reduced_columns(counts)[0]
        indicators = fmpq_mat(to_flint(indicator_matrix(columns)))
        scale = int(np.lcm.reduce(counts))
        scaled = scale * np.eye(len(factor), dtype=np.int64)
        scaled -= (factor[:, None] == factor) * (scale // counts[factor])
        metric = fmpq_mat(to_flint(scaled)) / scale
        centred = within * indicators
        matrix = indicators.transpose() * centred - metric * target.shift
        # A symmetric matrix is positive definite exactly when det(xI + M) has positive terms.
        if not all(term > 0 for term in (-matrix).charpoly().coeffs()):
            return None
        inverse = matrix.inv()
        weights = centred * inverse
        residual = _rational(within - weights * centred.transpose())
        if not target.by_trace:
            return cls(target, 1 / (matrix.det() * int(counts.prod())), residual, None)
        variances = inverse * metric
        cost = sum((variances[i, i] for i in range(len(factor))), fmpq(0))
        return cls(target, cost, residual, _rational(weights * metric * weights.transpose()))

    def pool(
        self,
        columns: Codes,
        allowed: Ints,
        s: int,
        others: list[float],
        check_time: Callable[[], None],
    ) -> Pool:
        """The allowed columns of s levels that keep the plan connected, the cheapest first.

        Columns with equal matrices are priced once. The other factors add at least `others`.
        """
        forms = [self.residual] if self.leverage is None else [self.residual, self.leverage]
        stack = quadratic_forms(columns[allowed], s, [form.numerators for form in forms])
        first, kinds = distinct_rows(_packed(stack))
        near = np.flatnonzero(self._may_reach(stack[first, 0], s, others))
        pieces = []
        for part in batches(max(1, len(near)), 16 * s**4):
            check_time()
            positive, now, later = self._costs(stack[first[near[part]]].astype(object), s)
            pieces.append((near[part][positive], now, later))
        positive, now, later = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(later, kind="stable")
        ranks = np.full(len(first), -1)
        ranks[positive[order]] = np.arange(len(order))
        usable = np.flatnonzero(ranks[kinds] >= 0)
        pool = Pool(allowed[usable], ranks[kinds[usable]], now[order], later[order])
        return pool[np.argsort(pool.kinds, kind="stable")]

    def _may_reach(self, forms: Exact, s: int, others: list[float]) -> Bools:
        """Floats drop what is far out of reach, so that few columns are priced exactly."""
        target, root = self.target, np.eye(s - 1) + (math.sqrt(s) - 1) / (s - 1)
        matrices = np.asarray(forms / self.residual.denominator, dtype=np.float64)
        values = np.linalg.eigvalsh(root @ matrices @ root) - _float(target.shift) + _SLACK
        if target.limit is None:
            return np.asarray(values[:, 0] > 0)
        costs = COSTS["A" if target.by_trace else "D"]
        rest = costs.combine.reduce([_float(self.cost), *others])
        total = costs.combine(costs.of_eigenvalues(values.clip(_SLACK)), rest)
        return np.asarray(total < _float(target.limit) * (1 + _SLACK))

    def _costs(self, forms: Exact, s: int) -> tuple[Ints, Exact, Exact]:
        """Which Schur complements are positive definite, with their costs now and later."""
        from flint import fmpq

        shift, denominator = self.target.shift, self.residual.denominator
        metric, scale = s * np.eye(s - 1, dtype=object) - 1, denominator * int(shift.q) * s
        schur = forms[:, 0] * (scale // denominator) - metric * (int(shift.p) * denominator)
        positive, determinant, adjugate = _factorised(schur)
        ratio = np.frompyfunc(fmpq, 2, 1)
        if not self.target.by_trace:
            later = ratio(scale ** (s - 1), determinant * s)
            return positive, later * self.cost, later
        later = ratio((adjugate * metric).sum(axis=(1, 2)) * scale, determinant * s)
        now = later + self.cost
        if self.leverage is not None:
            raised = (adjugate * forms[positive, 1]).sum(axis=(1, 2)) * scale
            now += ratio(raised, determinant * self.leverage.denominator)
        return positive, now, later


def indicator_matrix(columns: Sequence[Column]) -> Ints:
    """The indicators of all levels but each factor's last, with a row for each run."""
    return np.hstack([codes[:, None] == np.arange(s - 1) for s, codes in columns]).astype(np.int64)


def quadratic_forms(columns: Codes, s: int, forms: Sequence[Exact]) -> Exact:
    """X′FX for the indicators X of each column and each form F."""
    n_runs, pieces = columns.shape[1], []
    bound = max(map(magnitude, forms)) * n_runs**2
    for part in batches(len(columns), n_runs * s * len(forms)):
        indicators = (columns[part, None, :] == np.arange(s - 1)[:, None]).view(np.uint8)
        rows = indicators.reshape(-1, n_runs)
        left = wide_enough(exact_product(rows, concatenated(forms, axis=1)), bound)
        left = left.reshape(len(indicators), -1, n_runs)
        both = left @ indicators.swapaxes(1, 2).astype(left.dtype)
        pieces.append(both.reshape(-1, s - 1, len(forms), s - 1).swapaxes(1, 2))
    return np.concatenate(pieces)


def _float(number: Cost) -> float:
    """Older releases of flint do not convert."""
    return int(number.p) / int(number.q)


def _packed(matrices: Exact) -> Exact:
    """One integer for each stack of symmetric matrices, if that fits, since integers sort fast."""
    entries = matrices[..., *np.triu_indices(matrices.shape[-1])].reshape(len(matrices), -1)
    base = 2 * magnitude(entries) + 1
    if base ** entries.shape[1] >= 2**62:
        return entries
    return np.asarray(entries @ base ** np.arange(entries.shape[1]))


def _factorised(matrices: Exact) -> tuple[Ints, Exact, Exact]:
    """Which symmetric integer matrices are positive definite; their determinants and adjugates.

    Faddeev and LeVerrier's recurrence gives each symmetric function of the eigenvalues in turn.
    """
    positive, identity = np.arange(len(matrices)), np.eye(matrices.shape[1], dtype=object)
    adjugate, product = np.broadcast_to(identity, matrices.shape), matrices
    function = np.trace(product, axis1=1, axis2=2)
    for step in range(2, len(identity) + 1):
        kept = np.flatnonzero(function > 0)
        positive, adjugate = positive[kept], function[kept, None, None] * identity - product[kept]
        product = matrices[positive] @ adjugate
        function = np.trace(product, axis1=1, axis2=2) // step
    kept = np.flatnonzero(function > 0)
    return positive[kept], function[kept], adjugate[kept]


def within_blocks(block_sizes: Sequence[int]) -> Rational:
    """I − P_block, for runs that stand block after block."""
    block, scale = np.repeat(np.arange(len(block_sizes)), block_sizes), np.lcm.reduce(block_sizes)
    means = (block[:, None] == block) * (scale // np.array(block_sizes)[block])
    return Rational(scale * np.eye(len(block), dtype=np.int64) - means, int(scale))


def _rational(matrix: fmpq_mat) -> Rational:
    numerators, denominator = matrix.numer_denom()
    entries = from_flint(numerators)
    return Rational(wide_enough(entries, magnitude(entries)), int(denominator))
