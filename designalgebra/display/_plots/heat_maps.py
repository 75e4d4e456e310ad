"""Heat maps: what each term is confounded with, and how often two levels meet."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Final

import numpy as np

from designalgebra._checks import within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Floats
from designalgebra.algebra._api import Plan, require_plan, runs_of, term_named
from designalgebra.display._plots.canvas import AS_TEXT, label_ticks, new_figure, short, widest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

_MOST_TERMS: Final = 128
_MOST_LEVELS: Final = 1000
_MOST_WRITTEN: Final = 36
_MOST_NAMED: Final = 64


def plot_aliases(plan: Plan, model: str = ".^2") -> Figure:
    """A heat map of the share of each term's information lost to each unit term and other term.

    Args:
        plan: The plan.
        model: A formula of at most 128 terms; by default, up to the two-factor interactions.

    Examples:
        >>> from designalgebra import families
        >>> plot_aliases(families.three_level_potb()).savefig("aliases.png")
    """
    under = require_plan(plan).under(model)
    within_limit(len(under._terms), _MOST_TERMS, "the map of this model", "terms")
    takers, shares = under.aliases._shares()
    n_before = len(takers) - len(shares)
    np.fill_diagonal(shares[:, n_before:], np.nan)
    if not shares[:, 0].any():
        takers, shares, n_before = takers[1:], shares[:, 1:], n_before - 1

    # Only a whole loss may read 100.
    percentages = np.where(shares > 1 - 1e-9, 100, np.minimum(100 * shares, 99))
    title = "What each term is confounded with"
    figure, axes, image = _heat_map(percentages, under.terms, takers, title, 100)
    if n_before:
        axes.axvline(n_before - 0.5, color="black", linewidth=1)
    axes.set(xlabel="unit term or other term", ylabel="term")
    figure.colorbar(image, ax=axes, shrink=0.7, label="information lost (%)")
    return figure


def plot_concurrence(plan: Plan, factor: str | None = None) -> Figure:
    """A heat map of how often each two levels of a factor meet in a block, or in crossed units.

    Args:
        plan: The plan.
        factor: A factor or term of at most 1,000 levels. A plan's only factor need not be named.

    Examples:
        >>> from designalgebra import families
        >>> plot_concurrence(families.residue_potb(7), "A1").savefig("concurrence.png")
    """
    if factor is None and require_plan(plan).n_factors > 1:
        raise InvalidValueError(f"name one of the plan's {plan.n_factors:,} factors")
    factor = plan.factors[0] if factor is None else factor
    term_named(runs_of(plan), factor)
    within_limit(len(levels := plan.levels[factor]), _MOST_LEVELS, "the map", "levels")
    counts = plan.concurrence[factor].astype(np.float64)
    np.fill_diagonal(counts, np.nan)
    units = " or ".join(term.name for term in runs_of(plan).blocks.spanning) or "block"
    title = f"How often two levels of {short(factor)} share a {units}"
    figure, axes, image = _heat_map(counts, levels, levels, title, np.nanmax(counts, initial=1))
    from matplotlib.ticker import MaxNLocator

    axes.set_xlabel(short(factor), **AS_TEXT)
    figure.colorbar(image, ax=axes, shrink=0.7, label="meetings", ticks=MaxNLocator(integer=True))
    return figure


def _heat_map(
    values: Floats,
    rows: Sequence[object],
    columns: Sequence[object],
    title: str,
    top: float,
) -> tuple[Figure, Axes, AxesImage]:
    """Shaded from 0 to `top`. NaN is hatched."""
    cell = min(0.5, max(0.27, 3.5 / len(columns)), 11 / len(columns))
    is_upright = widest(columns) < cell
    height = cell * len(rows) + 1.3 + widest(columns) * (not is_upright)
    figure = new_figure(max(6.0, cell * len(columns) + widest(rows) + 1.8), max(3, height), title)
    axes = figure.subplots()
    axes.patch.set(hatch="////", edgecolor="#BBBBBB")
    image = axes.imshow(values, "Blues", vmin=0, vmax=top, interpolation="nearest")
    label_ticks(axes.xaxis, range(len(columns)), columns, _MOST_NAMED, 0 if is_upright else 90)
    label_ticks(axes.yaxis, range(len(rows)), rows, _MOST_NAMED)
    axes.tick_params(length=0)
    axes.grid(False)
    for (row, column), value in np.ndenumerate(values if len(columns) <= _MOST_WRITTEN else []):
        if value > 0:
            text = f"{value:.0f}" if value >= 1 else "<1"
            colour = "white" if value > 0.6 * top else "black"
            axes.text(column, row, text, color=colour, ha="center", va="center", fontsize=7)
    return figure, axes, image
