"""The analysis of variance of a main-effect plan (sections 2 and 3 of the paper)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from designalgebra._checks import as_list, counted
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Floats, Ints, read_only
from designalgebra.algebra._api import (
    ByFactor,
    Plan,
    adjustment_for,
    as_factors,
    position_or_block,
    require_adjustable,
    require_plan,
    runs_of,
)
from designalgebra.analysis import _notes
from designalgebra.analysis._design import Design, design_of
from designalgebra.analysis._estimates import Correction, Estimate, Estimates, FactorSolution
from designalgebra.analysis._model import ROUNDED_SCALE, Model, Squares, rounded_off
from designalgebra.analysis._responses import Number, Responses, as_responses
from designalgebra.analysis._tables import AnovaRow, AnovaTable, row_of
from designalgebra.information._api import Adjustment, CodedTable, Exact, Limbs, concatenated
from designalgebra.model._api import BLOCK, Factor, Label


def anova(plan: Plan, y: Iterable[Number | None]) -> Anova:
    """Fit the blocks and every factor's main effect to the responses, by least squares.

    Args:
        plan: The plan. All its factors are categorical.
        y: A response for each run, in the plan's order: floats, integers, `Decimal`s, `Fraction`s
            or decimal text, in a list, a NumPy array or a pandas or Polars series. `None`, NaN,
            a masked entry, `""` and text such as `"NA"` are missing, and those runs are dropped.

    Examples:
        >>> from designalgebra import families
        >>> plan = families.three_level_potb()
        >>> result = anova(plan, [12, 15, 11, 18, 14, 13, 19, 16, 17, 12])
        >>> result.adjusted["A1"].df, result.residual.df, result.forgettable["A1"]
        (2, 1, ('A2', 'A3'))
    """
    responses = as_responses(y, require_plan(plan).n_runs)
    design, seen = design_of(_table_of(plan), responses.observed)
    return Anova(plan, responses, Model(design, responses.multiples), seen)


def _table_of(plan: Plan) -> CodedTable:
    return runs_of(plan).table(runs_of(plan).every_factor, Adjustment.BLOCK)


@attrs.frozen(eq=False, repr=False)
class Anova(Displayable):
    """What `anova` returns. Each part is computed when it is first asked for.

    Attributes:
        plan: The plan, with all its runs.

    Examples:
        >>> from designalgebra import Plan
        >>> plan = Plan.from_columns({"A": list("ababab")}, blocks=[1, 1, 2, 2, 3, 3])
        >>> result = anova(plan, ["1.5", "2.5", "2.0", "4.0", "3.0", None])
        >>> result.adjusted["A"].ss, result.differences("A")["b", "a"].value
        (2.25, 1.5)
        >>> print(*result.notes, sep="\\n")
        1 of the 6 responses is missing; the analysis uses the other 5 runs.
        No longer orthogonal to the blocks: A.
    """

    plan: Plan
    _responses: Responses
    _model: Model
    _seen: Sequence[Ints]
    """For each factor, the levels that have a response."""

    @property
    def n_missing(self) -> int:
        """The runs that were dropped for want of a response."""
        return int((~self._responses.observed).sum())

    @cached_property
    def mean(self) -> float:
        """The plain average of the responses."""
        total = self._model.block_totals.sum(keepdims=True)
        return float(self._responses.floats(total, self.plan.n_runs - self.n_missing)[0])

    @cached_property
    def residual(self) -> AnovaRow:
        """What the blocks and factors leave unexplained. Its `ms` estimates σ²."""
        return row_of(self._model.residual, self._responses.unit)

    @cached_property
    def _total(self) -> Squares:
        return self._model_of(()).residual

    @cached_property
    def total(self) -> AnovaRow:
        """The variation about the mean. The sequential rows and the residual add up to it."""
        return row_of(self._total, self._responses.unit)

    @cached_property
    def sequential(self) -> AnovaTable:
        """The block first, then each factor adjusted for the block and the factors before it."""
        fits = map(self._model.fit_of, range(self.plan.n_factors))
        total, within = self._total, self._model.within_blocks
        block = Squares(total.df - within.df, total.value - within.value)
        return self._table(block, [fit.sequential[member] for fit, member in fits])

    @cached_property
    def adjusted(self) -> AnovaTable:
        """The block and each factor, adjusted for all the others."""
        fits = map(self._model.fit_of, range(self.plan.n_factors))
        block = self._model.gain_over(self._model_of(self.plan.factors))
        return self._table(block, [fit.adjusted[member] for fit, member in fits])

    def _table(self, block: Squares, factors: Sequence[Squares]) -> AnovaTable:
        rows = {} if self._block_key is None else {self._block_key: block}
        rows.update(zip(self.plan.factors, factors, strict=True))
        tested = {name: self._tested(squares) for name, squares in rows.items()}
        return AnovaTable(tested, self._block_key, self.residual)

    def _tested(self, squares: Squares) -> AnovaRow:
        return row_of(squares, self._responses.unit, self._model.residual)

    @cached_property
    def _block_key(self) -> str | None:
        name = self.plan.block_name
        while name in self.plan.levels:
            name += " (block)"
        return name if self.plan.has_blocks else None

    def _model_of(self, factors: Sequence[Factor]) -> Model:
        adjustment, positions = adjustment_for(runs_of(self.plan), factors)
        return self._model.only(np.sort(positions), blocked=adjustment is Adjustment.BLOCK)

    def _sets(
        self, of: object, adjusted_for: object
    ) -> tuple[tuple[Factor, ...], tuple[Factor, ...]]:
        kept = self._factors(of, "the factors")
        others = self._factors(adjusted_for, "the factors adjusted for")
        require_adjustable(kept, others)
        return kept, others

    def _factors(self, given: object, what: str) -> tuple[Factor, ...]:
        names = [given] if isinstance(given, str) or given is BLOCK else as_list(given, what)
        known = [BLOCK if isinstance(n, str) and n == self._block_key else n for n in names]
        return as_factors(runs_of(self.plan), known, what)

    def sum_of_squares(
        self, of: Factor | Sequence[Factor], adjusted_for: Factor | Sequence[Factor] = ()
    ) -> AnovaRow:
        """SS_{T;U}. It is always adjusted for the mean, and for the block only if U has it."""
        kept, others = self._sets(of, adjusted_for)
        return self._tested(self._model_of(kept + others).gain_over(self._model_of(others)))

    def adjusted_totals(
        self, of: Factor | Sequence[Factor], adjusted_for: Factor | Sequence[Factor] = ()
    ) -> Floats:
        """Q_{T;U} = X_T′(I − P_U)Y, in the order of the rows of `plan.information(T, U)`."""
        kept, others = self._sets(of, adjusted_for)
        residuals, runs = Limbs.of(self._model_of(others).residuals()), runs_of(self.plan)
        totals = []
        for factor in kept:
            codes = runs.column(position_or_block(runs, factor))
            n_levels = len(self.plan.levels[factor])
            totals.append(residuals.totals(codes[self._responses.observed], n_levels))
        return read_only(self._responses.floats(rounded_off(concatenated(totals)), ROUNDED_SCALE))

    def effects(self, factor: str, *, confidence: float = 0.95) -> Estimates[Label]:
        """Each level's effect: its difference from the average of the levels with a response."""
        return self._solution(factor).effects(confidence)

    def differences(
        self,
        factor: str,
        *,
        against: Label | None = None,
        confidence: float = 0.95,
        correction: Correction = "none",
    ) -> Estimates[tuple[Label, Label]]:
        """The effect of level a less that of level b, as `[a, b]`.

        Args:
            factor: The factor's name.
            against: A level to compare the others with. By default all pairs are compared.
            confidence: The level of the intervals.
            correction: With "bonferroni" or "tukey" (the Tukey–Kramer method), intervals and
                p-values allow for all the comparisons at once.
        """
        return self._solution(factor).differences(against, confidence, correction)

    def contrast(
        self,
        factor: str,
        weights: Mapping[Label, Number]
        | Mapping[str, Number]
        | Mapping[int, Number]
        | Iterable[Number],
        *,
        confidence: float = 0.95,
    ) -> Estimate:
        """Σ weight × effect. The weights, by level or in the levels' order, add up to 0."""
        return self._solution(factor).contrast(weights, confidence)

    def _solution(self, factor: str) -> FactorSolution:
        position = self._treatment(factor)
        fit, member = self._model.fit_of(position)
        return FactorSolution(
            factor,
            self.plan.levels[factor],
            self._seen[position],
            fit.coefficients(member),
            fit.matrix.covariance(member),
            fit.matrix.inestimable(member),
            self._responses,
            self.residual,
        )

    def _treatment(self, factor: Factor) -> int:
        if self._factors([factor], "the factor") == (BLOCK,):
            raise InvalidValueError("the blocks are absorbed: ask this of a treatment factor")
        return runs_of(self.plan).position_of(factor)

    @cached_property
    def _fitted_and_residuals(self) -> tuple[Floats, Floats]:
        residuals = rounded_off(self._model.residuals())
        fitted = self._responses.multiples.integers() * ROUNDED_SCALE - residuals
        return self._by_run(fitted), self._by_run(residuals)

    def _by_run(self, numerators: Exact) -> Floats:
        values = np.full(self.plan.n_runs, np.nan)
        values[self._responses.observed] = self._responses.floats(numerators, ROUNDED_SCALE)
        return read_only(values)

    @property
    def fitted(self) -> Floats:
        """The fitted value of every run of the plan; NaN where the response is missing."""
        return self._fitted_and_residuals[0]

    @property
    def residuals(self) -> Floats:
        """The response less the fitted value for every run; NaN where the response is missing."""
        return self._fitted_and_residuals[1]

    @cached_property
    def forgettable(self) -> Mapping[str, tuple[str, ...]]:
        """For each factor A, the treatment factors that may be forgotten in the inference on it.

        A is orthogonal to them through the block and the remaining factors, on the runs that have
        a response. So C_A and A's adjusted sum of squares are the same without them (Theorem 3.1
        of Bagchi & Bagchi). The residual is not: it still comes from the full model.
        """
        return ByFactor(runs_of(self.plan), self._forgettable_for)

    def _forgettable_for(self, factor: Factor) -> tuple[str, ...]:
        needed = set(self._model.design.needed_by(self._treatment(factor)).tolist())
        return tuple(name for other, name in enumerate(self.plan.factors) if other not in needed)

    @cached_property
    def _planned(self) -> Design:
        return design_of(_table_of(self.plan), np.ones(self.plan.n_runs, dtype=np.bool_))[0]

    @cached_property
    def lost_orthogonality(self) -> tuple[tuple[str, str], ...]:
        """The pairs that are orthogonal through the block in the plan, but not in the runs left."""
        if not self.n_missing:
            return ()
        names, now = self.plan.factors, self._model.design.pairs
        key = np.array([len(names), 1])
        lost = now[~np.isin(now @ key, self._planned.pairs @ key)]
        return tuple((names[first], names[second]) for first, second in lost.tolist())

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences on missing responses, lost orthogonality, confounding and absent tests."""
        design = self._model.design
        notes: list[str] = []
        if self.n_missing:
            notes += _notes.on_missing(self.plan, self._planned, design, self.lost_orthogonality)
        notes += _notes.on_factors(self.plan, design, self._seen)
        if self.plan.has_blocks:
            notes += _notes.on_blocks(design, self.adjusted[BLOCK].df)
        return (*notes, *_notes.on_residual(self._model.residual, self._responses))

    def __repr__(self) -> str:
        missing = f", {self.n_missing:,} missing" if self.n_missing else ""
        runs, factors = counted(self.plan.n_runs, "run"), counted(self.plan.n_factors, "factor")
        return f"<Anova of {factors} in {runs}{missing}>"
