"""`designalgebra analyze`."""

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

import attrs

from designalgebra._checks import counted, listed, shown
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import Plan, runs_of
from designalgebra.analysis._api import Anova, AnovaRow, Correction, Estimate, Estimates, Number
from designalgebra.cli._hand_over import handed_over
from designalgebra.cli._names import factors_named, level_named, split_list, treatments_named
from designalgebra.cli._output import AsJson, Force, show, show_json
from designalgebra.cli._reading import AS_IT_COMES, Reading
from designalgebra.display._api import (
    Heading,
    Report,
    estimates_table,
    report_of,
    runs_report,
    squares_report,
    strata_tables,
    units_in_words,
)
from designalgebra.model._api import BLOCK, Factor, Label

_Section: TypeAlias = tuple[Mapping[str, object], Report]
"""A part of the answer, as JSON's keys and as a report."""


def analyze(
    file: Path,
    /,
    *,
    response: str = "y",
    means: str | None = None,
    effects: str | None = None,
    differences: str | None = None,
    against: str | None = None,
    correction: Correction = "none",
    contrast: tuple[str, ...] = (),
    confidence: float | None = None,
    test: str | None = None,
    adjusted_for: str | None = None,
    residuals: bool = False,
    strata: bool = False,
    hand_over: Path | None = None,
    random: str | None = None,
    covariates: str | None = None,
    force: Force = False,
    reading: Reading = AS_IT_COMES,
    as_json: AsJson = False,
) -> None:
    """Analyse an experiment: tables of variance, means, effects, differences and contrasts.

    Args:
        file: A table or a filled-in run sheet (CSV, TSV, xlsx).
        response: The responses' column. An empty cell or NA is missing.
        means: Give the adjusted means of these factors or terms, as in A,A:B.
        effects: Estimate the effect of each level of these factors, as in A,B.
        differences: Compare every two levels of these factors.
        against: Compare with this level only.
        correction: Make the differences' intervals and p-values hold all at once.
        contrast: Weights by level, as in A=low:-1,high:1, or in sorted order, as in A=-1,1/2,1/2.
        confidence: The level of the intervals (default: 0.95).
        test: Test these factors together, as in A,B.
        adjusted_for: What --test is adjusted for (default: all the rest); "" for the mean alone.
        residuals: List each run's fitted value and residual.
        strata: Give a table for each stratum, even if no treatment is applied to whole units.
        hand_over: Write the runs to this CSV file, and give the model for lme4 and statsmodels.
        random: The unit terms and model terms that --hand-over makes random.
        covariates: Columns of numbers that --hand-over adds to the model.
    """
    if differences is None and (against is not None or correction != "none"):
        raise InvalidValueError("--against and --correction go with --differences")
    if test is None and adjusted_for is not None:
        raise InvalidValueError("--adjusted-for goes with --test")
    if confidence is not None and not (means or effects or differences or contrast):
        raise InvalidValueError(
            "--confidence goes with --effects, --differences or --contrast, or with --means"
        )
    if hand_over is None and (random is not None or covariates is not None):
        raise InvalidValueError(
            "--random and --covariates go with --hand-over: they are not fitted here"
        )
    confidence = 0.95 if confidence is None else confidence
    experiment, result = reading.analysis(file, response, split_list(covariates or ""))
    plan = result.plan
    sections = [_strata(result, is_asked_for=strata, as_json=as_json)]
    sections += [] if test is None else [_joint_test(result, test, adjusted_for)]
    for name, estimate, names in (
        ("means", result.means, means),
        ("effects", result.effects, effects),
    ):
        if factors := treatments_named(plan, names):
            sections.append(_by_level(name, [estimate(f, confidence=confidence) for f in factors]))
    if factors := treatments_named(plan, differences):
        sections.append(_differences(result, factors, against, confidence, correction))
    if contrast:
        sections.append(_contrasts(result, contrast, confidence))
    if residuals:
        sections.append(_residuals(result))
    if hand_over is not None:
        named = None if random is None else factors_named(plan, random)
        mixed = result.mixed_model(
            random=named, covariates=experiment.covariates, response=experiment.response_name
        )
        sections.append(handed_over(mixed, hand_over, file, force))
    if as_json:
        more = {key: value for keys, _ in sections for key, value in keys.items()}
        show_json({"response": experiment.response_name, **_tables_json(result), **more})
        return
    blocks = units_in_words(plan)
    opening = f"{experiment.response_name} in {file}: {counted(plan.n_runs, 'run')}{blocks}"
    show([opening, *report_of(result), *(item for _, report in sections for item in report)])


def _rows(table: Mapping[str, AnovaRow]) -> dict[str, object]:
    return {name: attrs.asdict(row) for name, row in table.items()}


def _block_key(result: Anova) -> str | None:
    """The row of the unit term with the most units."""
    names = [term.name for term in runs_of(result.plan).blocks.terms]
    return result._sources.units[names.index(result.plan.block_name)] if names else None


def _strata(result: Anova, *, is_asked_for: bool, as_json: bool) -> _Section:
    """The strata, unless the report of the analysis is made of them anyway."""
    if as_json:
        tables = result.strata.items()
        data = [
            {"name": n, "rows": _rows(t), "residual": attrs.asdict(t.residual)} for n, t in tables
        ]
        return {"strata": data, "strata_notes": result.strata.notes}, []
    whole = list(result._sources.on_whole_units)
    if result._is_by_strata or not (is_asked_for or whole):
        return {}, []
    report = [
        *strata_tables(result.strata),
        *(note for note in result.strata.notes if note not in result.notes),
    ]
    advice = (
        f"Whole blocks get {listed(whole)}. The test in their stratum is right only if they lie in "
        "no replicates. Name all units with --units, which also gives estimates from the strata."
    )
    return {}, [*report, *[advice] * bool(whole)]


def _tables_json(result: Anova) -> dict[str, object]:
    return {
        "runs": result.plan.n_runs,
        "missing": result.n_missing,
        "block": _block_key(result),
        "units": result._sources.units,
        "terms": result.terms,
        "mean": result.mean,
        "adjusted": _rows(result.adjusted),
        "sequential": _rows(result.sequential),
        "residual": attrs.asdict(result.residual),
        "total": attrs.asdict(result.total),
        "forgettable": dict(result.forgettable),
        "lost_orthogonality": result.lost_orthogonality,
        "notes": result.notes,
    }


def _estimate_json(estimate: Estimate) -> dict[str, object]:
    return {"estimable": estimate.estimable, **attrs.asdict(estimate)}


def _joint_test(result: Anova, test: str, adjusted_for: str | None) -> _Section:
    plan = result.plan
    tested = factors_named(plan, test)
    chosen = result._sources.chosen(tested, "the factors")
    terms = zip(result.terms, result._sources.places, strict=True)
    rest = [name for name, own in terms if not any(set(t) <= set(own) for t in chosen.terms)]
    within = runs_of(plan).blocks.within
    units = [
        name
        for unit, name in enumerate(result._sources.units)
        if chosen.units.isdisjoint({unit, *within[unit]})
    ]
    others: list[Factor] = [*([BLOCK] * len(units) if len(within) == 1 else units), *rest]
    if adjusted_for is not None:
        others = factors_named(plan, adjusted_for)
    row = result.sum_of_squares(tested, others)
    of, after = (
        [name for f in factors for name in (plan.units if f is BLOCK else [f])]
        for factors in (tested, others)
    )
    heading = Heading(f"Adjusted for {', '.join(after) or 'the mean'}")
    report: Report = [heading, *squares_report({", ".join(of): row}, result.residual)]
    return {"test": {"of": of, "adjusted_for": after, **attrs.asdict(row)}}, report


def _by_level(key: str, found: list[Estimates[Label]]) -> _Section:
    data = {
        own.factor: [{"level": str(level), **_estimate_json(one)} for level, one in own.items()]
        for own in found
    }
    return {key: data}, [item for own in found for item in report_of(own)]


def _differences(
    result: Anova,
    factors: list[str],
    against: str | None,
    confidence: float,
    correction: Correction,
) -> _Section:
    data: dict[str, object] = {}
    report: Report = []
    for factor in factors:
        base = None if against is None else level_named(result.plan, factor, against)
        found = result.differences(
            factor, against=base, confidence=confidence, correction=correction
        )
        data[factor] = [
            {"level": str(a), "minus": str(b), **_estimate_json(one)}
            for (a, b), one in found.items()
        ]
        report += report_of(found)
    return {"differences": data}, report


def _contrasts(result: Anova, texts: tuple[str, ...], confidence: float) -> _Section:
    data, rows = {}, []
    for text in texts:
        factor, weights = _contrast(result.plan, text)
        estimate = result.contrast(factor, weights, confidence=confidence)
        # A file's levels are sorted, perhaps not as the user thinks, so say which has which weight.
        if not isinstance(weights, dict):
            weights = dict(zip(result.plan.levels[factor], weights, strict=True))
        words = ", ".join(f"{level}:{weight}" for level, weight in weights.items())
        by_level = f"{factor}={words}"
        rows.append((by_level, estimate))
        data[text] = {"by_level": by_level, **_estimate_json(estimate)}
    table = estimates_table("contrast", rows, confidence)
    return {"contrasts": data}, [Heading("Contrasts"), table]


def _contrast(plan: Plan, text: str) -> tuple[str, list[Number] | dict[Label, Number]]:
    """The factor and weights of A=-1,1/2,1/2 or of A=low:-1,high:1."""
    name, _, listing = text.rpartition("=")
    factors = treatments_named(plan, name)
    items = [item.rpartition(":") for item in split_list(listing)]
    try:
        weights: list[Number] = [Fraction(w) if "/" in w else w.strip() for _, _, w in items]
    except (ValueError, ZeroDivisionError):
        weights = []
    named = [level for level, colon, _ in items if colon]
    if len(factors) == 1 and weights:
        levels = [level_named(plan, factors[0], level) for level in named]
        if not levels:
            return factors[0], weights
        if len(set(levels)) == len(weights):
            return factors[0], dict(zip(levels, weights, strict=True))
    raise InvalidValueError(
        f"cannot read the contrast {shown(text)}; write it as A=low:-1,high:1 or as A=-1,1/2,1/2"
    )


def _residuals(result: Anova) -> _Section:
    columns = {"fitted": result.fitted, "residuals": result.residuals}
    data = {
        name: [None if math.isnan(value) else value for value in values.tolist()]
        for name, values in columns.items()
    }
    return data, runs_report(*data.values())
