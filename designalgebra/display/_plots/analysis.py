"""Plots of an analysis: effects with their intervals, interactions, and residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

import numpy as np

from designalgebra._checks import shown, within_limit
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import Floats
from designalgebra.analysis._api import Anova, Estimates
from designalgebra.display._plots.canvas import (
    AS_TEXT,
    BLUE,
    GREY,
    PALETTE,
    VERMILION,
    all_short,
    label_ticks,
    new_figure,
    short,
    widest,
)
from designalgebra.display._report import number
from designalgebra.model._api import Label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

MAX_PANELS: Final = 40

_MOST_NAMED_LEVELS: Final = 60
_UNNAMED_ROWS: Final = 16
"""The height, in rows, of a panel whose levels are too many to name."""
_MOST_LINES: Final = 14
_MOST_POINTS: Final = 5000


def _require_anova(result: object) -> Anova:
    if not isinstance(result, Anova):
        raise InvalidTypeError(f"expected the result of anova(plan, y), not {shown(result)}")
    return result


def plot_effects(result: Anova, *factors: str, confidence: float = 0.95) -> Figure:
    """Each level's effect with its confidence interval, on one scale for all factors.

    A level's effect is its estimated difference from the average of its factor's levels.

    Args:
        result: What `anova` returned.
        *factors: At most 40 factors; by default all. One with over 60 levels is drawn in order
            of effect, without the levels' names.
        confidence: The level of the intervals.

    Examples:
        >>> from designalgebra import anova, families
        >>> y = [12, 15, 11, 18, 14, 13, 19, 16, 17, 12]
        >>> plot_effects(anova(families.three_level_potb(), y)).savefig("effects.png")
    """
    names = factors or list(_require_anova(result)._sources.factors)
    within_limit(
        len(names), MAX_PANELS, "plotting these factors, rather than a few named,", "panels"
    )
    panels = [_require_anova(result).effects(name, confidence=confidence) for name in names]
    rows = [len(p) if len(p) <= _MOST_NAMED_LEVELS else _UNNAMED_ROWS for p in panels]
    n_columns = min(len(panels), 4, -(-(sum(rows) + 3 * len(rows)) // 45))
    heights = [max(rows[start : start + n_columns]) for start in range(0, len(rows), n_columns)]
    width = n_columns * (widest([level for p in panels for level in p]) + 2.4) + 3.0
    title = f"Effects with {number(100 * confidence)}% confidence intervals"
    if result.residual.df == 0:
        title = "Effects, without intervals: the plan is saturated"
    figure = new_figure(width, 0.2 * sum(heights) + 0.45 * len(heights) + 1.0, title)
    grid = figure.subplots(
        len(heights), n_columns, sharex=True, squeeze=False, height_ratios=heights
    )
    for index, axes in enumerate(grid.flat):
        if index < len(panels):
            _draw_effects(axes, panels[index])
            axes.tick_params(labelbottom=index + n_columns >= len(panels))
        else:
            axes.remove()
    figure.supxlabel("difference from the average of the factor's levels", fontsize=10)
    return figure


def _draw_effects(axes: Axes, effects: Estimates[Label]) -> None:
    table = np.array([(e.value, e.low, e.high) for e in effects.values()], dtype=np.float64)
    is_named, is_unknown = len(table) <= _MOST_NAMED_LEVELS, np.isnan(table[:, 0])
    title = short(effects.factor, 32)
    if is_named:
        label_ticks(axes.yaxis, range(len(table)), list(effects), _MOST_NAMED_LEVELS)
        for place in np.flatnonzero(is_unknown).tolist():
            where = axes.get_yaxis_transform()
            axes.text(0.02, place, "not estimable", transform=where, va="center", fontsize=8)
    else:
        table = table[np.argsort(-table[:, 0])]
        unknown = f", {is_unknown.sum():,} not estimable" * bool(is_unknown.any())
        axes.set_ylabel(f"{len(table):,} levels by effect{unknown}", fontsize=9)
        axes.set_yticks([])
    (values, lows, highs), places = table.T, np.arange(len(table))
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.hlines(places, lows, highs, BLUE, alpha=1 if is_named else 0.25, linewidth=1.2)
    axes.plot(values, places, "o", color=BLUE, markersize=5 if is_named else 1.5)
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.set_title(title, loc="left", fontsize=10, **AS_TEXT)


def plot_interaction(result: Anova, term: str, *, confidence: float = 0.95) -> Figure:
    """The adjusted means of "A:B" along A's levels, with a line for each level of B.

    Two factors interact when the effects of one depend on the level of the other, so that the
    lines are not parallel.

    Args:
        result: What `anova` returned, for a model that has the term.
        term: Two factors, or three, of which the last has a panel for each level.
        confidence: The level of the means' intervals.

    Examples:
        >>> from designalgebra import Plan, anova
        >>> plan = Plan.from_columns({"A": list("aabb") * 2, "B": [0, 1] * 4})
        >>> result = anova(plan, [1, 2, 2, 6, 2, 2, 3, 8], model="A*B")
        >>> plot_interaction(result, "A:B").savefig("interaction.png")
    """
    places = _require_anova(result)._sources.treatment(term)
    if len(places) not in (2, 3):
        raise InvalidValueError(f"plot two or three factors, as in 'A:B', not {shown(term)}")
    if not any(set(places) <= set(own) for own in result._sources.places):
        raise InvalidValueError(
            f"the model has no term {shown(term)}, so the lines would be parallel whatever the "
            "responses; put it in the model"
        )
    names = [result.plan.factors[factor] for factor in places]
    along, lines, panels = (*(result.plan.levels[name] for name in names), ("",))[:3]
    within_limit(len(lines), _MOST_LINES, f"a line for each level of {names[1]}", "lines")
    within_limit(len(panels), _MOST_LINES, f"a panel for each level of {names[-1]}", "panels")
    means = result.means(term, confidence=confidence).values()
    table = np.array([(e.value, e.low, e.high) for e in means], dtype=np.float64)
    table = table.reshape(len(along), len(lines), len(panels), 3)
    title = f"Adjusted means of {term}"
    title += (
        f", with {number(100 * confidence)}% intervals" * (~np.isnan(table[..., 1])).any().item()
    )

    n_columns, each = min(len(panels), 3), min(11.0, max(3.2, 0.25 * len(along)))
    n_rows, is_upright = -(-len(panels) // n_columns), widest(along) < each / len(along)
    width = max(7.0, each * n_columns + widest([*lines, names[1]]) + 1.8)
    figure = new_figure(width, n_rows * (3.4 + widest(along) * (not is_upright)) + 0.8, title)
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for index, axes in enumerate(grid.flat[: len(panels)]):
        handles = _draw_lines(axes, table[:, :, index])
        label_ticks(axes.xaxis, range(len(along)), along, 45, 0 if is_upright else 90)
        axes.set_xlabel(short(names[0]), **AS_TEXT)
        axes.set_ylabel("adjusted mean" if index % n_columns == 0 else "")
        if len(places) == 3:
            axes.set_title(f"{short(names[2])} = {short(panels[index])}", fontsize=10, **AS_TEXT)
    # A legend would leave out a label that begins with an underscore.
    legend = figure.legend(handles, ["-"] * len(lines), loc="outside right center", frameon=False)
    texts = [legend.get_title(), *legend.get_texts()]
    legend.set_title("-")
    for text, label in zip(texts, [short(names[1]), *all_short(lines)], strict=True):
        text.set(text=label, **AS_TEXT)
    return figure


def _draw_lines(axes: Axes, table: Floats) -> list[Line2D]:
    """Lines are set slightly apart, so that their intervals do not hide each other."""
    n_places, n_lines, _ = table.shape
    handles = []
    for line, (values, lows, highs) in enumerate(table.transpose(1, 2, 0)):
        places = np.arange(n_places) + (line - (n_lines - 1) / 2) * min(0.05, 0.4 / n_lines)
        colour, dashes = PALETTE[line % len(PALETTE)], "-" if line < len(PALETTE) else "--"
        axes.vlines(places, lows, highs, colour, linewidth=1, alpha=0.6)
        handles += axes.plot(
            places, values, color=colour, ls=dashes, marker="os^Dv"[line % 5], ms=5
        )
    axes.set_xlim(-0.5, n_places - 0.5)
    return handles


def plot_residuals(result: Anova) -> Figure:
    """The residuals against the fitted values, against normal quantiles, and in the runs' order.

    A residual is a run's response minus the value that the model fits to it. Past 5,000 runs
    the first and last panels show the density of the points.

    Examples:
        >>> from designalgebra import anova, families
        >>> y = [12, 15, 11, 18, 14, 13, 19, 16, 17, 12]
        >>> plot_residuals(anova(families.three_level_potb(), y)).savefig("residuals.png")
    """
    if _require_anova(result).residual.df == 0:
        raise InvalidValueError("the plan is saturated: every residual is 0, and none is plotted")
    runs = np.flatnonzero(~np.isnan(result.residuals))
    residuals = result.residuals[runs]
    figure = new_figure(11, 3.8, "Residuals")
    from matplotlib.ticker import MaxNLocator

    by_fit, by_rank, by_run = figure.subplots(1, 3, sharey=True)
    _scatter(by_fit, result.fitted[runs], residuals)
    by_fit.set(xlabel="fitted value", ylabel="residual")
    _draw_quantiles(by_rank, residuals)
    _scatter(by_run, (runs + 1).astype(np.float64), residuals)
    by_run.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    by_run.set_xlabel("run, in the order given")
    return figure


def _scatter(axes: Axes, places: Floats, residuals: Floats) -> None:
    if len(places) <= _MOST_POINTS:
        is_few = len(places) <= 300
        axes.plot(places, residuals, "o", color=BLUE, ms=4 if is_few else 2, alpha=0.7, mew=0)
    else:
        axes.hexbin(places, residuals, gridsize=50, bins="log", mincnt=1, cmap="cividis_r", lw=0.2)
    axes.axhline(0, color=GREY, linewidth=0.8)


def _draw_quantiles(axes: Axes, residuals: Floats) -> None:
    from scipy.special import ndtr, ndtri

    count = len(residuals)
    ranks = np.arange(count)
    if count > _MOST_POINTS:
        # Evenly spaced quantiles keep every point in the tails, where a fault would show.
        ranks = np.unique(
            (ndtr(np.linspace(-7, 7, 2000)) * count).astype(np.int64).clip(0, count - 1)
        )
    quantiles = ndtri((ranks + 0.5) / count)
    axes.plot(quantiles, np.sort(residuals)[ranks], "o", color=BLUE, ms=4, alpha=0.7, mew=0)
    ends = quantiles[[0, -1]]
    axes.plot(ends, ends * residuals.std(), color=VERMILION, linestyle="--", linewidth=1.2)
    axes.set_xlabel("normal quantile")
