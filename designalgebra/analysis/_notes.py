"""Explanations in plain words of whatever makes an analysis differ from the textbook's."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._ndarrays import Ints
from designalgebra.analysis._fitting.fits import Fits
from designalgebra.analysis._fitting.model import Squares
from designalgebra.analysis._fitting.observed import Observed, crosses_evenly, is_proportional
from designalgebra.analysis._fitting.strata import Stratum
from designalgebra.analysis._responses import Responses
from designalgebra.analysis._sources import Sources
from designalgebra.analysis._tables import row_of


def _degrees(count: int) -> str:
    return f"{counted(count, 'degree')} of freedom"


def _pairs(pairs: Sequence[tuple[str, str]]) -> str:
    return listed([f"{first} and {second}" for first, second in pairs])


def on_missing(
    sources: Sources, planned: Fits, left: Fits, lost: Sequence[tuple[str, str]]
) -> Iterator[str]:
    """How many runs were dropped, and which orthogonality went with them."""
    names, before, after = sources.names, planned.observed, left.observed
    n_missing, noun = before.n_runs - after.n_runs, _noun(sources)
    emptied = sum(a.n_levels - b.n_levels for a, b in zip(before.units, after.units, strict=True))
    yield (
        f"{n_missing:,} of the {before.n_runs:,} responses {'is' if n_missing == 1 else 'are'} "
        f"missing; the analysis uses the other {counted(after.n_runs, 'run')}."
        + (f" That leaves {counted(emptied, noun)} empty." if emptied else "")
    )
    unbalanced = [
        name
        for name, factor in sources.factors.items()
        if _is_orthogonal_to_units(before, factor) and not _is_orthogonal_to_units(after, factor)
    ]
    tied = [(names[a], names[b]) for a, b in _newly_needed(planned, left) if a < b]
    through = f" through the {'block' if noun == 'block' else 'units'}" * bool(sources.units)
    losses = {
        f"No longer orthogonal{through}": _pairs(lost),
        "No longer orthogonal through other factors": _pairs(tied),
        f"No longer orthogonal to the {noun}s": listed(unbalanced),
    }
    yield from (f"{kind}: {which}." for kind, which in losses.items() if which)
    if not any(losses.values()) and not (sources.on_whole_units and len(sources.units) > 1):
        yield "No orthogonality was lost."


def _noun(sources: Sources) -> str:
    return "unit" if len(sources.units) > 1 else "block"


def _is_orthogonal_to_units(observed: Observed, factor: int) -> bool:
    [column] = observed.columns([(factor,)])
    return all(is_proportional(column, own) for own in observed.spanning(observed.every_unit))


def _newly_needed(planned: Fits, left: Fits) -> Iterator[tuple[int, int]]:
    """Terms of one class that could be forgotten for each other until runs were dropped."""
    for terms, _ in planned.structure.classes if len(planned.terms) > 2 else ():
        for term in terms.tolist():
            if len(needed := planned.structure.needed_by(term)) < len(terms):
                others = np.intersect1d(np.setdiff1d(terms, needed), left.structure.needed_by(term))
                yield from ((term, other) for other in others.tolist())


def on_terms(
    sources: Sources, fits: Fits, adjusted: Sequence[Squares], *, by_strata: bool
) -> Iterator[str]:
    """Why a term has fewer degrees of freedom than its levels promise."""
    observed, explained = fits.observed, set[int]()
    for place, column in enumerate(observed.columns(fits.terms)):
        for factor in (factor for factor in column.term if factor not in explained):
            explained.add(factor)
            yield from _on_levels(sources, factor, observed.seen[factor])
        width = column.n_levels - 1 + len(observed.empty_cells(column))
        if (margin := observed.nest_of(column)) is not None:
            width = fits.gain((), [margin], (), [column.term]).df
        if adjusted[place].df < width:
            yield from _on_losses(sources, fits, place, width, adjusted[place].df, by_strata)


def _on_levels(sources: Sources, factor: int, seen: Ints) -> Iterator[str]:
    name, labels = sources.runs.names[factor], sources.runs.levels[factor]
    if len(seen) < len(labels):
        absent = [labels[level] for level in np.setdiff1d(np.arange(len(labels)), seen)]
        yield f"{name} has no response at level{'s' * (len(absent) > 1)} {listed(absent)}."
    if len(seen) == 1:
        yield f"{name} is seen at one level only, so it has no degree of freedom."


def _on_losses(
    sources: Sources, fits: Fits, place: int, width: int, after_all: int, by_strata: bool
) -> Iterator[str]:
    name, term = sources.names[place], fits.terms[place]
    inner = [t for t in fits.terms[:place] if set(t) < set(term)] if len(term) > 1 else []
    own = width if len(term) == 1 else min(width, fits.gain((), inner, (), [term]).df)
    if own < width:
        yield (
            f"Some combinations of {name} have no response, "
            f"so it has {own:,} of its {_degrees(width)}."
        )
    after_units = min(own, fits.rank_within_units(place, inner))
    is_whole = by_strata and all(
        factor in sources.on_whole_units for factor in sources.terms[place]
    )
    if is_whole and len(term) == 1:
        yield (
            f"{name} is applied to whole units of {sources.units[sources.on_whole_units[name]]}, "
            "so it is tested and estimated in that stratum."
        )
    elif after_units < own and not (is_whole and not after_units):
        yield _confounded(name, f"the {_noun(sources)}s", own, after_units)
    if after_all < after_units:
        others = listed(sources.named(_partners(fits, place))) or "other terms"
        yield _confounded(name, others, own, after_all)


def _partners(fits: Fits, place: int) -> list[int]:
    """The largest other terms that occur in a linear relation with this one."""
    fit = fits.within_units
    (members, matrix), member = fit.model.design.class_of(fit.of_terms[place])
    related = {t for t in (members[matrix.aliases(member)] - fit.of_terms[0]).tolist() if t >= 0}
    related -= set(fits.containing[place])
    involved = related | {place}
    return sorted(t for t in related if involved.isdisjoint(fits.containing[t]))


def _confounded(name: str, others: str, width: int, kept: int) -> str:
    if kept == 0:
        return (
            f"{name} is confounded with {others}: their effects cannot be told apart, "
            "so it has 0 degrees of freedom when adjusted."
        )
    return (
        f"{name} is partly confounded with {others}: when adjusted for them it keeps "
        f"{kept:,} of its {_degrees(width)}, and some of its contrasts are not estimable."
    )


def on_units(
    sources: Sources, sequential: Sequence[Squares], adjusted: Sequence[Squares]
) -> Iterator[str]:
    """Why the units have fewer degrees of freedom once they are adjusted."""
    for name, (width, _), (kept, _) in zip(sources.units, sequential, adjusted, strict=True):
        if kept < width:
            units = "blocks" if len(sources.units) == 1 else f"units of {name}"
            yield (
                f"Adjusted for the factors, the {units} keep {kept:,} of their "
                f"{_degrees(width)}: the rest are also differences between levels."
            )


def on_strata(sources: Sources, fits: Fits, strata: Mapping[str, Stratum]) -> Iterator[str]:
    """Where the strata are not orthogonal."""
    if len(strata) == 1:
        return
    uneven = [
        f"the units of {name} differ in size"
        for name, column in zip(sources.units, fits.observed.units, strict=True)
        if np.ptp(np.bincount(column.codes))
    ]
    within = fits.observed.nesting.within
    uneven += [
        f"{sources.units[a]} and {sources.units[b]} do not cross evenly"
        for a, b in itertools.combinations(fits.observed.every_unit, 2)
        if a not in within[b] and not crosses_evenly(fits.observed.units[a], fits.observed.units[b])
    ]
    if uneven:
        yield (
            f"The strata are not orthogonal: {listed(uneven, 3)}. Tests and standard errors that "
            "use a stratum above the lowest are approximate; a mixed model does better."
        )
    spread = []
    for place, whole in enumerate(fits.sequential_terms(with_units=False)):
        ranks = {name: own.rows[place].df for name, own in strata.items() if own.rows[place].df}
        if len(ranks) > 1 and sum(ranks.values()) > whole.df:
            spread.append(f"{sources.names[place]} ({', '.join(ranks)})")
    if spread:
        yield (
            f"Not orthogonal to the strata, with information in several: {listed(spread, 4)}. "
            "Each contrast is estimated in the lowest; a mixed model would combine them."
        )


def on_whole_unit_tests(
    sources: Sources, fits: Fits, strata: Mapping[str, Stratum], unit: Fraction
) -> Iterator[str]:
    """Where a test in a higher stratum is absent, or is tainted by terms that come later."""
    for name, stratum in strata.items():
        if stratum.unit is not None and not stratum.residual.df:
            yield (
                f"The stratum {name} has no residual, so it has no F test, and an estimate that "
                "needs its variance may have no standard error."
            )
        for place, term in enumerate(sources.terms if stratum.residual.value else ()):
            if stratum.rows[place].df and all(f in sources.on_whole_units for f in term):
                row = stratum.adjusted(fits, place)
                if abs(row.value - stratum.rows[place].value) > stratum.residual.value / 10**9:
                    test = row_of(row, unit, stratum.residual)
                    figures = (
                        "it has no test"
                        if test.p is None
                        else f"F = {test.f:.4g} and p = {test.p:.4g}"
                    )
                    yield (
                        f"The rows of a stratum are sequential, so {sources.names[place]} in "
                        f"{name} also holds effects of later terms. Adjusted for those, {figures}."
                    )


def on_residual(residual: Squares, responses: Responses) -> Iterator[str]:
    """Why there is no F test, or none worth reading."""
    n_runs = int(responses.observed.sum())
    if residual.df == 0:
        yield (
            f"The plan is saturated: the model has as many parameters as responses ({n_runs:,}), "
            "so nothing is left to estimate the error, and there is no F test or standard error."
        )
    elif residual.value == 0:
        yield "The model fits every response exactly, so the error is 0 and there is no F test."
    elif residual.value * responses.unit**2 <= n_runs * Fraction(responses.rounding) ** 2:
        yield (
            "The residuals are no larger than the rounding of the responses to floats, "
            "so the F tests and standard errors mean nothing."
        )
