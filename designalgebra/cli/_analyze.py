"""`designalgebra analyze`."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

import attrs

from designalgebra._checks import counted, shown
from designalgebra._errors import InvalidValueError
from designalgebra.algebra import BLOCK, Factor, Plan
from designalgebra.algebra._labels import Label
from designalgebra.analysis import Anova, AnovaRow, Estimate, anova
from designalgebra.analysis._estimates import Correction
from designalgebra.cli._output import AsJson, show, show_json
from designalgebra.cli._reading import AS_IT_COMES, Reading, factor_named, split_list
from designalgebra.display._analysis import estimates_table, runs_report, squares_report
from designalgebra.display._report import Heading, Report, report_of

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
    confidence: float = 0.95,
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
        contrast: A factor and a weight for each of its levels in order, as in A=-1,1/2,1/2.
        confidence: The level of the intervals.
        test: Test these factors together, as in A,B.
        adjusted_for: What --test is adjusted for (default: all the rest); "" for the mean alone.
        residuals: List each run's fitted value and residual.
    """
    if differences is None and (against is not None or correction != "none"):
        raise InvalidValueError("--against and --correction go with --differences")
    if test is None and adjusted_for is not None:
        raise InvalidValueError("--adjusted-for goes with --test")
    experiment = reading.experiment(file, response)
    result = anova(experiment.plan, experiment.responses)
    sections = [
        *_joint_test(result, test, adjusted_for),
        *_effects(result, effects, confidence),
        *_differences(result, differences, against, confidence, correction),
        *_contrasts(result, contrast, confidence),
        *(_residuals(result) if residuals else ()),
    ]
    if as_json:
        more = {key: value for keys, _ in sections for key, value in keys.items()}
        show_json({"response": experiment.response_name, **_tables_json(result), **more})
        return
    plan = result.plan
    blocks = f" in {counted(plan.n_blocks, 'block')}" * plan.has_blocks
    opening = f"{experiment.response_name} in {file}: {counted(plan.n_runs, 'run')}{blocks}"
    show([opening, *report_of(result), *(item for _, report in sections for item in report)])


def treatments(plan: Plan, names: str | None) -> list[str]:
    """The treatment factors that an option lists."""
    factors = [factor_named(plan, name) for name in split_list(names or "")]
    if BLOCK in factors:
        raise InvalidValueError(f"{plan.block_name} is the block; name a treatment factor")
    return [factor for factor in factors if isinstance(factor, str)]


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


def _joint_test(result: Anova, test: str | None, adjusted_for: str | None) -> Iterator[_Section]:
    if test is None:
        return
    plan = result.plan
    tested = [factor_named(plan, name) for name in split_list(test)]
    everything: list[Factor] = [BLOCK, *plan.factors] if plan.has_blocks else [*plan.factors]
    others = [factor for factor in everything if factor not in tested]
    if adjusted_for is not None:
        others = [factor_named(plan, name) for name in split_list(adjusted_for)]
    row = result.sum_of_squares(tested, others)
    of, after = ([plan.block_name if f is BLOCK else f for f in fs] for fs in (tested, others))
    heading = Heading(f"Adjusted for {', '.join(after) or 'the mean'}")
    report = [heading, *squares_report({", ".join(of): row}, result.residual)]
    yield {"test": {"of": of, "adjusted_for": after, **attrs.asdict(row)}}, report


def _effects(result: Anova, names: str | None, confidence: float) -> Iterator[_Section]:
    found = [result.effects(f, confidence=confidence) for f in treatments(result.plan, names)]
    data = {
        each.factor: [{"level": str(level), **_estimate_json(one)} for level, one in each.items()]
        for each in found
    }
    if found:
        yield {"effects": data}, [item for each in found for item in report_of(each)]


def _differences(
    result: Anova, names: str | None, against: str | None, confidence: float, correction: Correction
) -> Iterator[_Section]:
    found = [
        result.differences(
            factor,
            against=None if against is None else _level(result.plan, factor, against),
            confidence=confidence,
            correction=correction,
        )
        for factor in treatments(result.plan, names)
    ]
    data = {
        each.factor: [
            {"level": str(first), "minus": str(second), **_estimate_json(one)}
            for (first, second), one in each.items()
        ]
        for each in found
    }
    if found:
        yield {"differences": data}, [item for each in found for item in report_of(each)]


def _level(plan: Plan, factor: str, text: str) -> Label:
    """The level that is printed as this text. An unknown one is left for the library to refuse."""
    return next((level for level in plan.levels[factor] if str(level) == text.strip()), text)


def _contrasts(result: Anova, texts: tuple[str, ...], confidence: float) -> Iterator[_Section]:
    found = {text: _contrast(result, text, confidence) for text in texts}
    if found:
        data = {text: _estimate_json(estimate) for text, estimate in found.items()}
        table = estimates_table("contrast", found.items(), confidence)
        yield {"contrasts": data}, [Heading("Contrasts"), table]


def _contrast(result: Anova, text: str, confidence: float) -> Estimate:
    name, _, listing = text.rpartition("=")
    factors = treatments(result.plan, name)
    try:
        weights = [Fraction(item) if "/" in item else item for item in split_list(listing)]
    except (ValueError, ZeroDivisionError):
        weights = []
    if len(factors) != 1 or not weights:
        raise InvalidValueError(f"cannot read the contrast {shown(text)}; write it as A=-1,1/2,1/2")
    return result.contrast(factors[0], weights, confidence=confidence)


def _residuals(result: Anova) -> Iterator[_Section]:
    columns = {"fitted": result.fitted, "residuals": result.residuals}
    data = {
        name: [None if math.isnan(value) else value for value in values.tolist()]
        for name, values in columns.items()
    }
    yield data, runs_report(*data.values())
