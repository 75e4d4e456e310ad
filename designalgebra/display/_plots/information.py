"""Plots of what a plan can tell: its orthogonality map, and its spectrum against the bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

import numpy as np

from designalgebra._checks import within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Floats
from designalgebra.algebra._api import Orthogonality, Plan, require_plan
from designalgebra.display._plots.canvas import (
    BLUE,
    GREY,
    PALE,
    VERMILION,
    label_ticks,
    new_figure,
    short,
    widest,
)
from designalgebra.display._plots.plan import MAX_PLOTTED_FACTORS
from designalgebra.display._report import number
from designalgebra.display._reports.optimality import efficiency_in_words
from designalgebra.display._reports.plans import through_in_words
from designalgebra.optimality._api import Certificate, certify

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_GRIDDED: Final = 50
_MOST_DOTS: Final = 120


def plot_orthogonality(subject: Plan | Orthogonality) -> Figure:
    """A map of the pairs of factors that are not orthogonal, for at most 1,000 factors.

    Args:
        subject: A plan, for orthogonality through the block, or `plan.orthogonal_through(...)`.

    Examples:
        >>> from designalgebra import families
        >>> plot_orthogonality(families.interclass_two_level()).savefig("map.png")
    """
    relation = (
        subject if isinstance(subject, Orthogonality) else require_plan(subject).orthogonality
    )
    within_limit(relation._runs.shape.n_factors, MAX_PLOTTED_FACTORS, "the map", "factors")
    names, size = relation.factors, len(relation.factors)
    if not names:
        raise InvalidValueError("the relation is through every factor, so there is none to map")
    place = {name: index for index, name in enumerate(names)}
    failing = np.array([(place[a], place[b]) for a, b in relation.violations], dtype=np.int64)
    rows, columns = np.vstack([failing.reshape(-1, 2), failing.reshape(-1, 2)[:, ::-1]]).T
    cells = 2 * np.eye(size, dtype=np.int8)
    cells[rows, columns] = 1

    side = min(10.0, max(3.2, 0.25 * size))
    is_upright = widest(names) < side / size
    height = side + 1.1 + (0 if is_upright else widest(names))
    title = f"Orthogonality through {through_in_words(relation)}"
    figure = new_figure(max(5.0, side + widest(names) + 0.5), height, title)
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    axes = figure.subplots()
    colours = ListedColormap([PALE, VERMILION, "white"])
    axes.imshow(cells, colours, vmin=0, vmax=2, interpolation="nearest")
    label_ticks(axes.xaxis, range(size), names, _MOST_GRIDDED, 0 if is_upright else 90)
    label_ticks(axes.yaxis, range(size), names, _MOST_GRIDDED)
    axes.tick_params(length=0)
    axes.grid(False)
    if size <= _MOST_GRIDDED:
        lines = np.arange(size - 1) + 0.5
        axes.hlines(lines, -0.5, size - 0.5, "white")
        axes.vlines(lines, -0.5, size - 0.5, "white")
        axes.plot(columns, rows, "x", color="white", markersize=5)
    elif len(failing) <= size:
        # A cell may be smaller than a pixel, and a lone failure must not vanish.
        axes.plot(columns, rows, "s", color=VERMILION, markersize=5, clip_on=False, zorder=3)
    n_pairs = size * (size - 1) // 2
    kinds = [
        Patch(color=PALE, label=f"orthogonal ({n_pairs - len(failing):,})"),
        Patch(color=VERMILION, label=f"not orthogonal ({len(failing):,})"),
    ]
    figure.legend(handles=kinds, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def plot_spectrum(subject: Plan | Certificate) -> Figure:
    """The eigenvalues, and their A, D and E values against the bounds that no plan exceeds.

    The eigenvalues are those of the contrast matrix, or of one factor's C-matrix. A is their
    harmonic mean, D their geometric mean and E the least.

    Args:
        subject: A plan, for all its contrasts, or a certificate such as `certify(plan, "A1")`.

    Examples:
        >>> from designalgebra import families
        >>> plot_spectrum(families.interclass_two_level()).savefig("spectrum.png")
    """
    certificate = subject if isinstance(subject, Certificate) else certify(require_plan(subject))
    factor, model = certificate.factor, certificate.model
    plan = certificate.plan if model is None else certificate.plan.under(model)
    if factor is None:
        eigenvalues, about = plan.contrast_matrix.eigenvalues, "all contrasts"
    else:
        eigenvalues, about = plan.c_matrix[factor]._reduced.eigenvalues, short(factor)
    figure = new_figure(9.5, 4.2, f"Information on {about}, against the bounds for its class")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    _draw_eigenvalues(left, eigenvalues, certificate.bound["E"])
    _draw_criteria(right, certificate)
    top = max(eigenvalues.max(initial=0), *certificate.bound.values()) or 1.0
    left.set_ylim(-0.03 * top, 1.1 * top)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _draw_eigenvalues(axes: Axes, eigenvalues: Floats, bound: float) -> None:
    from matplotlib.ticker import MaxNLocator

    # Only the ends of a run of equal values are needed to draw a line through them.
    is_few = len(eigenvalues) <= _MOST_DOTS
    changes = np.diff(eigenvalues, prepend=-1.0, append=-1.0) != 0
    shown = np.flatnonzero(changes[:-1] | changes[1:] | is_few)
    style = "o" if is_few else "-"
    axes.plot(shown + 1, eigenvalues[shown], style, color=BLUE, ms=5, lw=2.5, label="eigenvalue")
    axes.axhline(bound, color=VERMILION, linestyle="--", label="bound on the smallest")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="eigenvalues, from the smallest", ylabel="information")


def _draw_criteria(axes: Axes, certificate: Certificate) -> None:
    names = list(certificate.value)
    places = np.arange(len(names))
    values, bounds = (list(table.values()) for table in (certificate.value, certificate.bound))
    axes.bar(places, values, 0.55, color=PALE, edgecolor=BLUE, label="value")
    axes.hlines(bounds, places - 0.4, places + 0.4, VERMILION, linewidth=2, label="bound")
    for place, value, bound in zip(places.tolist(), values, bounds, strict=True):
        axes.annotate(
            f"{number(value, 4)} of {number(bound, 4)}",
            xy=(place, bound),
            xytext=(0, 4),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            color=GREY,
        )
    labels = [
        f"{n}: {efficiency_in_words(certificate, n)}\n{certificate.verdict[n]}" for n in names
    ]
    axes.set_xticks(places, labels, fontsize=9, usetex=False)
    axes.set_xlabel("efficiency, and verdict on optimality")
