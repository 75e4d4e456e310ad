"""The analysis of variance, for any units and any model of categorical factors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import counted
from designalgebra._display_hooks import Displayable
from designalgebra._ndarrays import Floats, read_only, wide
from designalgebra.algebra._api import (
    ByFactor,
    Plan,
    Runs,
    cell_labels,
    expanded,
    model_terms,
    position_or_block,
    require_few_cells,
    runs_of,
    terms_as_factors,
    with_terms,
)
from designalgebra.analysis import _notes
from designalgebra.analysis._estimates import Correction, Estimate, Estimates, TermSolution
from designalgebra.analysis._fitting.fits import Fits
from designalgebra.analysis._fitting.means import Solution
from designalgebra.analysis._fitting.model import ROUNDED_SCALE, Squares, rounded_off
from designalgebra.analysis._fitting.observed import Observed
from designalgebra.analysis._fitting.strata import Stratum, solution_by_strata, strata_of
from designalgebra.analysis._hand_over import MixedModel, mixed_model_of
from designalgebra.analysis._responses import Number, Responses, as_responses
from designalgebra.analysis._sources import Sources
from designalgebra.analysis._tables import AnovaRow, AnovaTable, Strata, row_of
from designalgebra.information._api import Exact, Limbs, concatenated
from designalgebra.model._api import Factor, Label, Units

_LOWEST: Final = "Within"


def anova(plan: Plan, y: Iterable[Number | None], *, model: str | None = None) -> Anova:
    """Fit the units and a model of the treatments to the responses, by least squares.

    Args:
        plan: The plan. All its factors are categorical.
        y: A response for each run, in the plan's order: floats, integers, `Decimal`s, `Fraction`s
            or decimal text, in a list, a NumPy array or a pandas or Polars series. `None`, NaN,
            a masked entry, `""` and text such as `"NA"` are missing, and those runs are dropped.
        model: A formula such as "A*B + C". By default, every factor's main effect.

    Examples:
        >>> from designalgebra import families
        >>> plan = families.three_level_potb()
        >>> result = anova(plan, [12, 15, 11, 18, 14, 13, 19, 16, 17, 12])
        >>> result.adjusted["A1"].df, result.residual.df, result.forgettable["A1"]
        (2, 1, ('A2', 'A3'))
    """
    runs = runs_of(plan)
    sources = Sources(runs, model_terms(runs, model))
    for term in sources.places:
        require_few_cells(runs, term)
    responses = as_responses(y, plan.n_runs)
    fits = Fits(Observed.of(runs, responses.observed), responses.multiples, sources.places)
    return Anova(
        plan, responses, sources, fits, model is not None or isinstance(runs.blocks, Units)
    )


@attrs.frozen(eq=False, repr=False)
class Anova(Displayable):
    """A least-squares fit with its tables of variance and its estimates. `anova` makes one.

    Each part is computed when it is first asked for.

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
    _sources: Sources
    _fits: Fits
    _has_strata: bool
    """Without a model, plain blocks are fixed effects, and what they hide is not estimated."""

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the model's terms."""
        return tuple(self._sources.names)

    @property
    def n_missing(self) -> int:
        """The number of runs that were dropped for want of a response."""
        return int((~self._responses.observed).sum())

    @cached_property
    def mean(self) -> float:
        """The plain average of the responses."""
        total = self._fits.full.model.block_totals.sum(keepdims=True)
        return float(self._responses.floats(total, self.plan.n_runs - self.n_missing)[0])

    @cached_property
    def residual(self) -> AnovaRow:
        """What the units and terms leave unexplained. Its `ms` estimates σ²."""
        return row_of(self._fits.full.model.residual, self._responses.unit)

    @cached_property
    def total(self) -> AnovaRow:
        """The variation about the mean. The sequential rows and the residual add up to it."""
        return row_of(self._fits.residual((), ()), self._responses.unit)

    @cached_property
    def sequential(self) -> AnovaTable:
        """The unit terms and then the model's terms, each adjusted for those before it."""
        fits = self._fits
        units = fits.gain((), (), fits.observed.every_unit)
        return self._table(units, [*fits.sequential_units(), *fits.sequential_terms()])

    @cached_property
    def _adjusted_terms(self) -> list[Squares]:
        return self._fits.adjusted_terms()

    @cached_property
    def adjusted(self) -> AnovaTable:
        """Each unit term and model term, adjusted for all the others that do not contain it."""
        fits = self._fits
        units = fits.gain((), fits.terms, fits.observed.every_unit)
        return self._table(units, [*fits.adjusted_units(), *self._adjusted_terms])

    def _table(self, units: Squares, rows: Sequence[Squares]) -> AnovaTable:
        names = [*self._sources.units, *self._sources.names]
        tested = dict(zip(names, map(self._tested, rows), strict=True))
        pooled = self._tested(units) if self.plan.has_blocks else None
        return AnovaTable(tested, pooled, self.residual)

    def _tested(self, squares: Squares) -> AnovaRow:
        return row_of(squares, self._responses.unit, self._fits.full.model.residual)

    @cached_property
    def _strata(self) -> dict[str, Stratum]:
        names = [name + " (block)" * (name == _LOWEST) for name in self._sources.units]
        return {_LOWEST if s.unit is None else names[s.unit]: s for s in strata_of(self._fits)}

    @cached_property
    def strata(self) -> Strata:
        """Each term in each stratum where it has information, against that stratum's residual."""
        unit, tables = self._responses.unit, {}
        for name, (_, rows, residual, *_) in self._strata.items():
            named = zip(self._sources.names, rows, strict=True)
            tested = {term: row_of(row, unit, residual) for term, row in named if row.df}
            tables[name] = AnovaTable(tested, None, row_of(residual, unit))
        notes = [*_notes.on_strata(self._sources, self._fits, self._strata)]
        if self._sources.on_whole_units:
            notes += _notes.on_whole_unit_tests(self._sources, self._fits, self._strata, unit)
        return Strata(tables, tuple(notes))

    @property
    def _is_by_strata(self) -> bool:
        return self._has_strata and bool(self._sources.on_whole_units)

    def sum_of_squares(
        self, of: Factor | Sequence[Factor], adjusted_for: Factor | Sequence[Factor] = ()
    ) -> AnovaRow:
        """The variation that some sources T explain beyond others U, with its F test: SS_{T;U}.

        It is always adjusted for the mean, and for the block only if U has it.
        """
        kept, others = self._sources.sets(of, adjusted_for)
        return self._tested(self._fits.gain(others.units, others.terms, kept.units, kept.terms))

    def adjusted_totals(
        self, of: Factor | Sequence[Factor], adjusted_for: Factor | Sequence[Factor] = ()
    ) -> Floats:
        """For each level of the sources T, the total of the residuals from a fit of the sources U.

        This is Q_{T;U} = X_T′(I − P_U)Y, in the order of the rows of `plan.information(T, U)`.
        """
        kept, others = self._sources.sets(of, adjusted_for)
        residuals = Limbs.of(self._fits.model(others.units, others.terms).residuals())
        factors = expanded(self._sources.runs, kept.factors)
        runs, totals = with_terms(self._sources.runs, factors), []
        for position in (position_or_block(runs, factor) for factor in factors):
            codes = runs.column(position)[self._responses.observed]
            totals.append(residuals.totals(codes, runs.n_levels(position)))
        return read_only(self._responses.floats(rounded_off(concatenated(totals)), ROUNDED_SCALE))

    def means(self, factor: str, *, confidence: float = 0.95) -> Estimates[Label]:
        """The mean at each level of a factor, or of a term such as "A:B", adjusted for all else.

        The other factors' levels have equal weights, and so have the units.
        """
        return self._of_term(factor, for_contrasts=False).means(confidence)

    def effects(self, factor: str, *, confidence: float = 0.95) -> Estimates[Label]:
        """Each level's effect: its difference from the average of the levels with a response."""
        return self._of_term(factor).effects(confidence)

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
            factor: A factor, or a term such as "A:B", whose levels are then such as "a:1".
            against: A level to compare the others with. By default all pairs are compared.
            confidence: The level of the intervals.
            correction: With "bonferroni" or "tukey" (the Tukey–Kramer method), intervals and
                p-values allow for all the comparisons at once.
        """
        return self._of_term(factor).differences(against, confidence, correction)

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
        """The estimate of a weighted sum of the levels' effects, with its interval and test.

        The weights, by level or in the levels' order, add up to 0.
        """
        return self._of_term(factor).contrast(weights, confidence)

    @cached_property
    def _solution(self) -> Solution:
        if self._is_by_strata:
            return solution_by_strata(self._fits, list(self._strata.values()))
        return Solution.within_units(self._fits)

    def _of_term(self, name: str, *, for_contrasts: bool = True) -> TermSolution:
        term, runs = self._sources.treatment(name), self._sources.runs
        labels = cell_labels(runs, term)
        cells = self._solution.means(term, for_contrasts=for_contrasts)
        levels = np.ix_(*(self._fits.observed.seen[factor] for factor in term))
        seen = np.ravel_multi_index(levels, [runs.n_levels(factor) for factor in term])
        return TermSolution(name, labels, wide(seen.ravel()), cells, self._responses)

    def mixed_model(
        self,
        *,
        random: Factor | Sequence[Factor] | None = None,
        covariates: Mapping[str, Iterable[Number | None]] | None = None,
        response: str = "y",
    ) -> MixedModel:
        """This analysis for lme4 or statsmodels, which fit random effects and covariates.

        Args:
            random: The unit terms and model terms that are random. By default the unit terms are,
                but for replicates that hold other units, if no treatment is on whole units.
            covariates: Further columns by name, each with a number for every run.
            response: What the responses' column is to be called.
        """
        return mixed_model_of(self._sources, self._responses, response, random, covariates)

    @cached_property
    def _fitted_and_residuals(self) -> tuple[Floats, Floats]:
        residuals = rounded_off(self._fits.full.model.residuals())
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
        """For each term A of the model, the others that may be forgotten in the inference on it.

        A is orthogonal to them through the block and the remaining factors, on the runs that have
        a response. So C_A and A's adjusted sum of squares are the same without them (Theorem 3.1
        of Bagchi & Bagchi). The residual is not: it still comes from the full model.
        """
        return ByFactor(self._terms_as_factors, self._forgettable_for)

    @cached_property
    def _terms_as_factors(self) -> Runs:
        return terms_as_factors(self.plan, self._sources.terms)

    def _forgettable_for(self, factor: Factor) -> tuple[str, ...]:
        self._sources.treatment(factor)
        needed = self._fits.structure.needed_by(self._terms_as_factors.position_of(factor))
        return tuple(self._sources.named(np.delete(np.arange(len(self.terms)), needed).tolist()))

    @cached_property
    def _planned(self) -> Fits:
        """The fits as if no run were missing. They lack responses: ask only about the design."""
        every = np.ones(self.plan.n_runs, dtype=np.bool_)
        return attrs.evolve(self._fits, observed=Observed.of(self._sources.runs, every))

    @cached_property
    def lost_orthogonality(self) -> tuple[tuple[str, str], ...]:
        """The pairs that are orthogonal through the block in the plan, but not in the runs left."""
        if not self.n_missing:
            return ()
        names, now = self._sources.names, self._fits.structure.pairs
        key = np.array([len(names), 1])
        lost = now[~np.isin(now @ key, self._planned.structure.pairs @ key)]
        return tuple((names[first], names[second]) for first, second in lost.tolist())

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences on missing responses, lost orthogonality, confounding and absent tests."""
        sources, fits = self._sources, self._fits
        notes: list[str] = []
        if self.n_missing:
            notes += _notes.on_missing(sources, self._planned, fits, self.lost_orthogonality)
        notes += _notes.on_terms(sources, fits, self._adjusted_terms, by_strata=self._is_by_strata)
        if not self._is_by_strata:
            notes += _notes.on_units(sources, fits.sequential_units(), fits.adjusted_units())
        # That a lost plot unbalances plain blocks is said above, and costs these tables nothing.
        is_said = self.n_missing and len(sources.units) == 1 and not sources.on_whole_units
        notes += self.strata.notes if self._has_strata and not is_said else ()
        return (*notes, *_notes.on_residual(fits.full.model.residual, self._responses))

    def __repr__(self) -> str:
        missing = f", {self.n_missing:,} missing" if self.n_missing else ""
        runs = counted(self.plan.n_runs, "run")
        factors = counted(len(self._sources.factors), "factor")
        return f"<Anova of {factors} in {runs}{missing}>"
