"""The plot of a plan by blocks: factors as rows and runs as columns, as in the paper's tables."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Final

import numpy as np

from designalgebra._checks import counted, within_limit
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan, require_plan, runs_of
from designalgebra.display._plots.canvas import (
    AS_TEXT,
    LETTER,
    all_short,
    label_ticks,
    new_figure,
    short,
    widest,
)
from designalgebra.display._reports.plans import units_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

MAX_PLOTTED_RUNS: Final = 2000
MAX_PLOTTED_FACTORS: Final = 1000

_WIDTH: Final = 13.0
_TALLEST: Final = 16.0
_ROW: Final = 0.26
_CELL_LETTERS: Final = 16
_MOST_LABELLED_CELLS: Final = 2000
_MOST_RULES: Final = 150


def plot_plan(plan: Plan) -> Figure:
    """The runs, block by block, shaded by level and labelled where there is room.

    Args:
        plan: A plan of at most 2,000 runs and 1,000 factors.

    Examples:
        >>> from designalgebra import families
        >>> plot_plan(families.three_level_potb()).savefig("plan.png")
    """
    within_limit(require_plan(plan).n_runs, MAX_PLOTTED_RUNS, "plotting the plan", "runs")
    within_limit(plan.n_factors, MAX_PLOTTED_FACTORS, "plotting the plan", "factors")
    blocks = runs_of(plan).blocks.codes()
    runs = np.argsort(blocks, kind="stable")
    labels = itertools.chain.from_iterable(runs_of(plan).levels.labels)
    cell = max(_ROW, 0.1 + 0.075 * max(len(short(label, _CELL_LETTERS)) for label in labels))
    strips = _strips(blocks[runs], int(_WIDTH / cell))
    height = len(strips) * (_ROW * plan.n_factors + 0.4)
    if plan.runs.size > _MOST_LABELLED_CELLS or height > _TALLEST:
        return _shaded(plan, runs)

    longest = max(len(strip) for strip in strips)
    margin = widest([*plan.factors, plan.block_name]) + 0.3
    figure = new_figure(max(4.0, cell * longest + margin), height + 0.5, _title(plan))
    for axes, strip in zip(figure.subplots(len(strips), squeeze=False).flat, strips, strict=True):
        _write_levels(axes, plan, runs[strip], _draw(axes, plan, runs[strip], cell, _ROW))
        axes.set_xlim(-0.5, longest - 0.5)
    return figure


def _title(plan: Plan) -> str:
    return (
        f"{counted(plan.n_factors, 'factor')}, {counted(plan.n_runs, 'run')}{units_in_words(plan)}"
    )


def _strips(blocks: Ints, most: int) -> list[Ints]:
    """Runs in block order, cut into lines of at most so many, between blocks where possible."""
    ends = np.cumsum(np.bincount(blocks))
    strips, start = [], 0
    while start < len(blocks):
        fitting = ends[(start < ends) & (ends <= start + most)]
        stop = int(fitting[-1]) if len(fitting) else start + most
        strips.append(np.arange(start, stop))
        start = stop
    return strips


def _shaded(plan: Plan, runs: Ints) -> Figure:
    height = min(9.0, max(1.0, _ROW * plan.n_factors))
    figure = new_figure(_WIDTH + widest(plan.factors) + 1.5, height + 1.0, _title(plan))
    axes = figure.subplots()
    image = _draw(axes, plan, runs, _WIDTH / plan.n_runs, height / plan.n_factors)
    key = figure.colorbar(image, ax=axes, pad=0.01, fraction=0.015, aspect=5 * height)
    key.ax.set_ylim(0, 1)
    key.set_ticks([0, 1], labels=["first level", "last level"], fontsize=9)
    return figure


def _draw(axes: Axes, plan: Plan, runs: Ints, cell: float, row: float) -> AxesImage:
    """Shade some runs, in cells of so many inches, and name their blocks and the factors."""
    shades = (plan.runs[runs] / np.maximum(1, runs_of(plan).levels.counts - 1)).T
    image = axes.imshow(
        shades, "Blues", vmin=-0.2, vmax=1.2, aspect="auto", interpolation="nearest"
    )
    label_ticks(axes.yaxis, range(plan.n_factors), plan.factors, int(row * plan.n_factors / 0.17))
    blocks, first, sizes = np.unique(
        runs_of(plan).blocks.of(runs), return_index=True, return_counts=True
    )
    if plan.has_blocks:
        places = (first + (sizes - 1) / 2).tolist()
        names = [runs_of(plan).blocks.labels[block] for block in blocks]
    else:
        places, names = list(range(len(runs))), (runs + 1).tolist()
    room = int(cell * len(runs) / (widest(names) + LETTER))
    axes.xaxis.tick_top()
    label_ticks(axes.xaxis, places, names, room)
    axes.annotate(
        short(plan.block_name if plan.has_blocks else "run"),
        xy=(0, 1),
        xycoords="axes fraction",
        xytext=(-10, 5),
        textcoords="offset points",
        ha="right",
        fontsize=9,
        style="italic",
        **AS_TEXT,
    )
    if len(blocks) <= _MOST_RULES:
        thickness = min(4.0, 10 * cell * len(runs) / len(blocks))
        axes.vlines(first[1:] - 0.5, -0.5, plan.n_factors - 0.5, "white", linewidth=thickness)
    axes.tick_params(length=0)
    axes.set_frame_on(False)
    axes.grid(False)
    return image


def _write_levels(axes: Axes, plan: Plan, runs: Ints, image: AxesImage) -> None:
    labels = [all_short(levels, _CELL_LETTERS) for levels in plan.levels.values()]
    for (factor, place), shade in np.ndenumerate(np.asarray(image.get_array())):
        axes.text(
            place,
            factor,
            labels[factor][plan.runs[runs[place], factor]],
            color="white" if shade > 0.7 else "black",
            ha="center",
            va="center",
            fontsize=8,
            in_layout=False,
            **AS_TEXT,
        )
