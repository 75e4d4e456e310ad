"""Reports of an analysis of variance and of its estimates."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Final

from designalgebra._checks import counted, listed
from designalgebra.analysis._api import (
    Anova,
    AnovaRow,
    AnovaTable,
    Estimate,
    Estimates,
    Means,
    MixedModel,
    Strata,
)
from designalgebra.display._report import Heading, Report, Table, number, report_of
from designalgebra.model._api import Label

_SHOWN_ROWS: Final = 1000
"""Rows of a table of results that are printed. JSON and Python have them all."""

_SHOWN_FACTORS: Final = 12
_NONE: Final = "–"
_METHODS: Final = {
    "none": "",
    "bonferroni": ", by Bonferroni's method",
    "tukey": ", by Tukey's method",
}


def _figure(value: float | None, digits: int = 6) -> str:
    """A number, or a dash where there is none."""
    return _NONE if value is None else number(value, digits)


def _p_value(p: float | None) -> str:
    return _NONE if p is None else "<0.0001" if p < 0.0001 else f"{p:.4f}"


def _rest_of(n_rows: int) -> Report:
    """A note of the rows that are not printed, if there are any."""
    return [f"… showing {_SHOWN_ROWS:,} of {n_rows:,} rows"] if n_rows > _SHOWN_ROWS else []


def squares_report(rows: Mapping[str, AnovaRow], residual: AnovaRow) -> Report:
    """Sums of squares above the residual that they are tested against."""
    cells = [
        [name, str(row.df), number(row.ss), _figure(row.ms), _figure(row.f, 4), _p_value(row.p)]
        for name, row in itertools.islice(rows.items(), _SHOWN_ROWS)
    ]
    last = ["residual", str(residual.df), number(residual.ss), _figure(residual.ms), "", ""]
    header = ("source", "df", "SS", "MS", "F", "p")
    return [Table(header, [*cells, last], "lr", frozenset([len(cells)])), *_rest_of(len(rows))]


@report_of.register(AnovaTable)
def _table(table: AnovaTable) -> Report:
    return squares_report(table, table.residual)


def strata_tables(strata: Strata) -> Report:
    """A table for each stratum."""
    return [
        part for name, own in strata.items() for part in (Heading(f"Stratum {name}"), *_table(own))
    ]


@report_of.register(Strata)
def _strata(strata: Strata) -> Report:
    return [*strata_tables(strata), *strata.notes]


@report_of.register
def _mixed_model(mixed: MixedModel) -> Report:
    is_mixed = "groups" in mixed.statsmodels
    keywords = ", ".join(f"{name}={value!r}" for name, value in mixed.statsmodels.items())
    calls = [
        ("R", f"{'lme4::lmer' if is_mixed else 'lm'}({mixed.lme4}, data = frame)"),
        ("statsmodels", f"smf.{'mixedlm' if is_mixed else 'ols'}({keywords}, data=frame).fit()"),
    ]
    return [Heading("The model for other programs"), Table((), calls)]


@report_of.register(Anova)
def _anova(result: Anova) -> Report:
    if result._is_by_strata:
        return [*strata_tables(result.strata), *result.notes]
    has_margins = any(result._fits.containing) or any(result._fits.observed.nesting.within)
    but = " that do not contain it" * has_margins
    tables = {
        f"Each source adjusted for all the others{but}": result.adjusted,
        "Each source adjusted for those above it": result.sequential,
    }
    if result.adjusted == result.sequential:
        tables = {"Analysis of variance, the same adjusted and sequential": result.adjusted}
    parts = [part for text, table in tables.items() for part in (Heading(text), *_table(table))]
    return [*parts, *result.notes, *_forgetting(result)]


def _forgetting(result: Anova) -> Report:
    terms, n_units = result.terms, len(result._sources.units)
    if len(terms) == 1:
        return []
    needed = [len(result._fits.structure.needed_by(term)) for term in range(len(terms))]
    noun = "term" if len(terms) > len(result._sources.factors) else "factor"
    if max(needed) == 1:
        through = f" through the {'units' if n_units > 1 else 'block'}" * (n_units > 0)
        return [f"The {noun}s are orthogonal{through}: for each, the others may be forgotten."]
    free = [name for name, n in zip(terms, needed, strict=True) if n < len(terms)]
    if not free:
        return [f"No {noun} was found that may be forgotten in the inference on another."]
    rows = [(name, listed(result.forgettable[name])) for name in free[:_SHOWN_FACTORS]]
    rest = [f"… and {counted(len(free) - len(rows), f'more {noun}')}"] * (len(free) > len(rows))
    return [Table(("in the inference on", "one may forget"), rows), *rest]


def runs_report(fitted: Sequence[float | None], residuals: Sequence[float | None]) -> Report:
    """Each run's fitted value and residual."""
    rows = [
        [str(run + 1), _figure(fitted[run]), _figure(residuals[run])]
        for run in range(min(len(fitted), _SHOWN_ROWS))
    ]
    table = Table(("run", "fitted", "residual"), rows, "r")
    return [Heading("Runs, in the order given"), table, *_rest_of(len(fitted))]


def estimates_table(
    what: str, named: Iterable[tuple[str, Estimate]], confidence: float, *, tested: bool = True
) -> Table:
    """A row for each estimate. Degrees of freedom are shown if some come from several strata."""
    shown = list(itertools.islice(named, _SHOWN_ROWS))
    has_df = any(found.df and not found.df.is_integer() for _, found in shown)
    rows = [
        [
            name,
            number(found.value) if found.value is not None else "not estimable",
            _figure(found.se),
            *[_figure(found.df, 4)] * has_df,
            *(_figure(value) for value in (found.low, found.high)),
            *[_p_value(found.p)] * tested,
        ]
        for name, found in shown
    ]
    level = f"{number(100 * confidence)}%"
    ends = f"{level} low", f"{level} high"
    return Table((what, "estimate", "SE", *["df"] * has_df, *ends, *["p"] * tested), rows, "lr")


@report_of.register(Estimates)
def _estimates(estimates: Estimates[Label | tuple[Label, Label]]) -> Report:
    if not estimates:
        return [f"{estimates.factor} has one level, so there is nothing to compare."]
    named = (
        (f"{key[0]} − {key[1]}" if isinstance(key, tuple) else str(key), found)
        for key, found in estimates.items()
    )
    if isinstance(next(iter(estimates)), tuple):
        what, title = "levels", f"Differences within {estimates.factor}"
    elif isinstance(estimates, Means):
        what, title = "level", f"Adjusted means of {estimates.factor}"
    else:
        what, title = "level", f"Effects of {estimates.factor}, from the average of its levels"
    table = estimates_table(
        what, named, estimates.confidence, tested=not isinstance(estimates, Means)
    )
    return [Heading(title + _METHODS[estimates.correction]), table, *_rest_of(len(estimates))]
