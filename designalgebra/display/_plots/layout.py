"""The field layout: each run in its row and column, with a panel for each replicate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Final, NamedTuple

import numpy as np

from designalgebra._checks import within_limit
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan, require_plan, runs_of, term_named
from designalgebra.analysis._api import RunSheet
from designalgebra.display._plots.canvas import (
    AS_TEXT,
    PALETTE,
    all_short,
    label_ticks,
    new_figure,
    short,
    widest,
)
from designalgebra.display._reports.plans import units_in_words
from designalgebra.information._api import groups
from designalgebra.model._api import Blocks, Decoded, Label, combined, names_in_term, natural_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_LAID_OUT_RUNS: Final = 20_000

_MOST_PANELS: Final = 60
_MOST_LABELLED: Final = 2500
_WIDEST: Final = 16.0
_TALLEST: Final = 24.0
_CELL_LETTERS: Final = 20


class _Side(NamedTuple):
    """The units along one side of a panel."""

    name: str
    places: Ints
    labels: Sequence[Label]


def plot_layout(subject: Plan | RunSheet, factor: str | None = None) -> Figure:
    """The treatments as they lie in the field, with a panel for each unit that holds the others.

    Units that cross give the rows and columns. Otherwise each block or whole plot is a row.

    Args:
        subject: A plan of at most 20,000 runs, or a run sheet for the randomised layout.
        factor: The factor or term that is written in the cells. By default, all the factors.

    Examples:
        >>> from designalgebra import Plan
        >>> columns = {"row": [1, 1, 2, 2], "col": [1, 2, 1, 2], "A": list("abba")}
        >>> plot_layout(Plan.from_columns(columns).with_units("row*col")).savefig("field.png")
    """
    sheet = subject if isinstance(subject, RunSheet) else None
    plan = sheet.plan if sheet else require_plan(subject)
    within_limit(plan.n_runs, MAX_LAID_OUT_RUNS, "plotting the layout", "runs")
    names = plan.factors if factor is None else term_named(runs_of(plan), factor)
    within_limit(len(names), 16, "writing these factors in each cell", "factors")
    treatments = [
        " ".join(map(str, run)) for run in zip(*map(plan.columns.get, names), strict=True)
    ]
    distinct = sorted(set(treatments), key=natural_order)
    text_of = dict(zip(distinct, all_short(distinct, _CELL_LETTERS), strict=True))
    texts = np.array([text_of[treatment] for treatment in treatments], dtype=object)
    shades = runs_of(plan).column(runs_of(plan).positions[names[0]])

    outer, panels = _panels(runs_of(plan).blocks, sheet)
    n_rows = max(len(rows.labels) for _, rows, _ in panels)
    n_columns = max(len(columns.labels) for _, _, columns in panels)
    margin = max(widest(rows.labels) for _, rows, _ in panels) + 0.6
    cell = max(0.35, 0.15 + 0.07 * max(map(len, text_of.values())))
    across = max(1, min(len(panels), int(_WIDEST / (cell * n_columns + margin))))
    across = -(-len(panels) // (down := -(-len(panels) // across)))
    width, height = across * (cell * n_columns + margin), down * (0.3 * n_rows + 0.8)
    scale = min(1.0, _WIDEST / width, _TALLEST / height)
    title = f"{short(' '.join(names), 24)}{units_in_words(plan)}"
    title += f", from seed {sheet.seed}" if sheet else ""
    figure = new_figure(max(5.5, width * scale), max(2.2, height * scale + 0.5), title)
    grid = figure.subplots(down, across, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    font = 8 * scale if scale > 0.45 and plan.n_runs <= _MOST_LABELLED else 0
    for index, (axes, (runs, rows, columns)) in enumerate(zip(grid.flat, panels, strict=False)):
        _draw(axes, rows, columns, shades[runs], int(shades.max()) + 1)
        for row, column, text in zip(rows.places, columns.places, texts[runs], strict=True):
            if font:
                options = {"ha": "center", "va": "center", "fontsize": font, "in_layout": False}
                axes.text(column, row, text).set(**options, **AS_TEXT)
        label_ticks(axes.yaxis, range(len(rows.labels)), rows.labels, int(n_rows * scale * 2))
        room = int(n_columns * cell * scale / (widest(columns.labels) + 0.1))
        label_ticks(axes.xaxis, range(len(columns.labels)), columns.labels, room)
        axes.set(xlim=(-0.5, n_columns - 0.5), ylim=(n_rows - 0.5, -0.5))
        if outer:
            heading = f"{short(outer.name)} {short(outer.labels[index])}"
            axes.set_title(heading, loc="left", fontsize=10, **AS_TEXT)
    return figure


def _panels(
    units: Blocks, sheet: RunSheet | None
) -> tuple[Blocks | None, list[tuple[Ints, _Side, _Side]]]:
    """The units that have a panel each, and for each its runs, rows and columns."""
    terms, within = units.terms, units.within
    crossing = (
        [a, b]
        for a in range(len(terms))
        for b in range(a + 1, len(terms))
        if a not in within[b] and b not in within[a]
    )
    sides = next(crossing, [terms.index(term) for term in units.spanning])
    around = sorted(frozenset(range(len(terms))).intersection(*(within[side] for side in sides)))
    outer = max((terms[t] for t in around), key=lambda term: term.count, default=None)
    within_limit(outer.count if outer else 1, _MOST_PANELS, "the layout", "panels")
    panels = []
    for runs in groups(outer.codes()) if outer else [np.arange(units.n_runs)]:
        rows, *rest = [_side(units, terms[s], outer, runs, sheet) for s in sides] or [
            _Side("", np.zeros_like(runs), [""])
        ]
        columns = rest[0] if rest else _Side("plot", np.zeros_like(runs), [""])
        panels.append((runs, rows, _spread(rows, columns, is_numbered=not rest)))
    return outer, panels


def _side(
    units: Blocks, term: Blocks, outer: Blocks | None, runs: Ints, sheet: RunSheet | None
) -> _Side:
    """In a sheet's order, and otherwise in the order of the labels."""
    named = [c for c in units.columns if c.name in (term.name, *names_in_term(term.name))]
    above = (outer.name, *names_in_term(outer.name)) if outer else ()
    own = [column for column in named if column.name not in above] or named
    whole = combined(own, ":".join(column.name for column in own))
    labels = list(Decoded(whole.of(runs), whole.labels))
    order = list(dict.fromkeys(labels)) if sheet else sorted(set(labels), key=natural_order)
    if sheet and (positions := sheet._positions.get(whole.name)) is not None:
        order.sort(key=dict(zip(labels, positions[runs].tolist(), strict=True)).__getitem__)
    place_of = {label: place for place, label in enumerate(order)}
    return _Side(whole.name, np.array([place_of[label] for label in labels]), order)


def _spread(rows: _Side, columns: _Side, *, is_numbered: bool) -> _Side:
    """Runs that share a cell lie side by side."""
    turns = np.zeros_like(rows.places)
    for runs in groups(rows.places * len(columns.labels) + columns.places):
        turns[runs] = np.arange(len(runs))
    most = int(turns.max()) + 1
    repeated = [label for label in columns.labels for _ in range(most)]
    labels = range(1, most + 1) if is_numbered else repeated
    return _Side(columns.name, columns.places * most + turns, labels)


def _draw(axes: Axes, rows: _Side, columns: _Side, shades: Ints, n_shades: int) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba_array

    few = n_shades <= len(PALETTE)
    colours = to_rgba_array(PALETTE) if few else colormaps["turbo"](np.linspace(0, 1, n_shades))
    image = np.ones((len(rows.labels), len(columns.labels), 3))
    image[rows.places, columns.places] = 0.62 + 0.38 * colours[shades, :3]
    axes.imshow(image, aspect="auto", interpolation="nearest")
    height, width, _ = image.shape
    thickness = min(1.5, 30 / max(height, width))
    axes.hlines(np.arange(height - 1) + 0.5, -0.5, width - 0.5, "white", linewidth=thickness)
    axes.vlines(np.arange(width - 1) + 0.5, -0.5, height - 0.5, "white", linewidth=thickness)
    axes.set_ylabel(short(rows.name), fontsize=9, **AS_TEXT)
    axes.set_xlabel(short(columns.name), fontsize=9, **AS_TEXT)
    axes.tick_params(length=0)
    axes.set_frame_on(False)
    axes.grid(False)
