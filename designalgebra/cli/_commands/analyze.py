"""`designalgebra analyze`."""

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

import attrs

from designalgebra._checks import counted, shown
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import Plan
from designalgebra.analysis._api import Anova, AnovaRow, Correction, Estimate, Number, anova
from designalgebra.cli._names import factors_named, level_named, split_list, treatments_named
from designalgebra.cli._output import AsJson, show, show_json
from designalgebra.cli._reading import AS_IT_COMES, Reading
from designalgebra.display._api import (
    Heading,
    Report,
    estimates_table,
    report_of,
    runs_report,
    squares_report,
)
from designalgebra.model._api import BLOCK, Factor, Label

_Section: TypeAlias = tuple[Mapping[str, object], Report]
"""A part of the answer, as JSON's keys and as a report."""


def analyze(
    file: Path,
    /,
    *,
    response: str = "y",
    effects: str | None = None,
    differences: str | None = None,
    against: str | None = None,
    correction: Correction = "none",
    contrast: tuple[str, ...] = (),
    confidence: float | None = None,
    test: str | None = None,
    adjusted_for: str | None = None,
    residuals: bool = False,
    reading: Reading = AS_IT_COMES,
    as_json: AsJson = False,
) -> None:
    """Analyse an experiment: tables of variance, effects, differences and contrasts.

    Args:
        file: A table or a filled-in run sheet (CSV, TSV, xlsx).
        response: The responses' column. An empty cell or NA is missing.
        effects: Estimate the effect of each level of these factors, as in A,B.
        differences: Compare every two levels of these factors.
        against: Compare with this level only.
        correction: Make the differences' intervals and p-values hold all at once.
        contrast: Weights by level, as in A=low:-1,high:1, or in sorted order, as in A=-1,1/2,1/2.
        confidence: The level of the intervals (default: 0.95).
        test: Test these factors together, as in A,B.
        adjusted_for: What --test is adjusted for (default: all the rest); "" for the mean alone.
        residuals: List each run's fitted value and residual.
    """
    if differences is None and (against is not None or correction != "none"):
        raise InvalidValueError("--against and --correction go with --differences")
    if test is None and adjusted_for is not None:
        raise InvalidValueError("--adjusted-for goes with --test")
    if confidence is not None and not (effects or differences or contrast):
        raise InvalidValueError("--confidence goes with --effects, --differences or --contrast")
    confidence = 0.95 if confidence is None else confidence
    experiment = reading.experiment(file, response)
    result = anova(experiment.plan, experiment.responses)
    plan = result.plan
    sections = [] if test is None else [_joint_test(result, test, adjusted_for)]
    if factors := treatments_named(plan, effects):
        sections.append(_effects(result, factors, confidence))
    if factors := treatments_named(plan, differences):
        sections.append(_differences(result, factors, against, confidence, correction))
    if contrast:
        sections.append(_contrasts(result, contrast, confidence))
    if residuals:
        sections.append(_residuals(result))
    if as_json:
        more = {key: value for keys, _ in sections for key, value in keys.items()}
        show_json({"response": experiment.response_name, **_tables_json(result), **more})
        return
    blocks = f" in {counted(plan.n_blocks, 'block')}" * plan.has_blocks
    opening = f"{experiment.response_name} in {file}: {counted(plan.n_runs, 'run')}{blocks}"
    show([opening, *report_of(result), *(item for _, report in sections for item in report)])


def _tables_json(result: Anova) -> dict[str, object]:
    def rows(table: Mapping[str, AnovaRow]) -> dict[str, object]:
        return {name: attrs.asdict(row) for name, row in table.items()}

    return {
        "runs": result.plan.n_runs,
        "missing": result.n_missing,
        "block": result._block_key,
        "mean": result.mean,
        "adjusted": rows(result.adjusted),
        "sequential": rows(result.sequential),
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
    everything: list[Factor] = [BLOCK, *plan.factors] if plan.has_blocks else [*plan.factors]
    others = [factor for factor in everything if factor not in tested]
    if adjusted_for is not None:
        others = factors_named(plan, adjusted_for)
    row = result.sum_of_squares(tested, others)
    of, after = ([plan.block_name if f is BLOCK else f for f in fs] for fs in (tested, others))
    heading = Heading(f"Adjusted for {', '.join(after) or 'the mean'}")
    report: Report = [heading, *squares_report({", ".join(of): row}, result.residual)]
    return {"test": {"of": of, "adjusted_for": after, **attrs.asdict(row)}}, report


def _effects(result: Anova, factors: list[str], confidence: float) -> _Section:
    data: dict[str, object] = {}
    report: Report = []
    for factor in factors:
        found = result.effects(factor, confidence=confidence)
        data[factor] = [{"level": str(a), **_estimate_json(one)} for a, one in found.items()]
        report += report_of(found)
    return {"effects": data}, report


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
        rows.append((f"{factor}={words}", estimate))
        data[text] = {"by_level": f"{factor}={words}", **_estimate_json(estimate)}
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
