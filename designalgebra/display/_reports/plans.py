"""Reports of plans, arrays and generators."""

from typing import Final

import attrs
import numpy as np

from designalgebra._checks import boolean, counted, listed, within_limit
from designalgebra._display_hooks import Displayable
from designalgebra._ndarrays import Ints
from designalgebra._syntax import abbreviated
from designalgebra.algebra._api import (
    ElementTable,
    Expression,
    Orthogonality,
    Plan,
    require_plan,
    runs_of,
    setup_of,
    unit_columns,
)
from designalgebra.display._report import Heading, Report, Table, report_of
from designalgebra.model._api import Blocks, Units, powers

MAX_TABLE_CELLS: Final = 10**6
"""Cells of a plan set whole as text, LaTeX, Markdown or HTML."""

_SHOWN_RUNS: Final = 40
_RUNS_WHEN_CUT: Final = 10
_SHOWN_WIDTH: Final = 80
_SHOWN_PAIRS: Final = 8


@attrs.frozen
class PlanTable(Displayable):
    """A plan as a table of all its runs and factors, block by block.

    A plan itself is cut short when it is shown. This is not, in a notebook or by `to_latex` and
    its like.

    Attributes:
        plan: A plan of at most a million cells.
        factors_as_rows: Lay it out as the paper does, with a column for each run.

    Examples:
        >>> from designalgebra import families, to_text
        >>> print(to_text(PlanTable(families.three_level_potb(), factors_as_rows=True)))
        block  1  1  1  1  2  2  2  2  3  3
        ───────────────────────────────────
        A1     0  0  1  2  0  0  1  2  1  2
        A2     0  1  0  2  2  0  1  0  2  1
        A3     0  1  2  0  2  0  0  1  1  2
    """

    plan: Plan
    factors_as_rows: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        boolean(self.factors_as_rows, "factors_as_rows")
        n_cells = require_plan(self.plan).n_runs * self.plan.n_factors
        within_limit(n_cells, MAX_TABLE_CELLS, "a table of the plan", "cells")


@report_of.register
def _whole_plan(whole: PlanTable) -> Report:
    plan = whole.plan
    table = runs_table(plan, plan.n_runs, plan.n_factors)
    units = runs_of(plan).blocks
    caption: Report = [f"Units: {units.formula}"] if isinstance(units, Units) else []
    if not whole.factors_as_rows:
        return [table, *caption]
    lines = list(zip(table.header, *table.rows, strict=True))
    numbers = ("run", *(str(run + 1) for run in range(plan.n_runs)))
    header, *rows = lines if unit_columns(runs_of(plan)) else [numbers, *lines]
    return [Table(header, rows, align="lr"), *caption]


def runs_table(plan: Plan, n_runs: int, n_factors: int) -> Table:
    """The first runs and factors, block by block. Runs in several units keep their order."""
    runs, order = runs_of(plan), np.arange(n_runs)
    if len(runs.blocks.columns) == 1:
        order = np.argsort(runs.blocks.of(order), kind="stable")
    units = unit_columns(runs)
    labels = [*(own.labels for own in units), *(runs.levels[f] for f in range(n_factors))]
    codes = np.column_stack(
        [*(u.of(order) for u in units), runs.cells(order, np.arange(n_factors))]
    )
    rows = [[str(own[c]) for own, c in zip(labels, run, strict=True)] for run in codes.tolist()]
    marked = (own.name + " (block)" * (len(units) > 1 and own.name in plan.levels) for own in units)
    header = [*marked, *plan.factors[:n_factors]]
    return Table(header, rows, "l" * len(units) + "r", _breaks(runs.blocks, order))


def _breaks(units: Blocks, runs: Ints) -> frozenset[int]:
    """Where each unit begins, of the finest term whose units are not interrupted."""
    breaks: list[int] = []
    for codes in (term.of(runs) for term in units.terms):
        changes = (np.flatnonzero(np.diff(codes)) + 1).tolist()
        if len(breaks) < len(changes) < len(np.unique(codes)):
            breaks = changes
    return frozenset(breaks)


def units_in_words(plan: Plan) -> str:
    """'in 6 blocks', 'in units rep/block', or nothing, with a space before it."""
    if isinstance(units := runs_of(plan).blocks, Units):
        return f" in units {units.formula}"
    return f" in {counted(plan.n_blocks, 'block')}" * plan.has_blocks


def excerpt(plan: Plan, width: int = _SHOWN_WIDTH) -> Report:
    """The first runs and factors, as many as fit a screen, with a note of what is left out."""
    n_runs = plan.n_runs if plan.n_runs <= _SHOWN_RUNS else _RUNS_WHEN_CUT
    table = runs_table(plan, n_runs, min(plan.n_factors, width // 3))
    widths = [max(map(len, cells)) + 2 for cells in zip(table.header, *table.rows, strict=True)]
    n_units = len(unit_columns(runs_of(plan)))
    kept = max(1 + n_units, int((np.cumsum(widths) <= width).sum()))
    table = attrs.evolve(table, header=table.header[:kept], rows=[row[:kept] for row in table.rows])
    n_factors = kept - n_units
    if (n_runs, n_factors) == (plan.n_runs, plan.n_factors):
        return [table]
    counts = (n_runs, plan.n_runs, "run"), (n_factors, plan.n_factors, "factor")
    cut = (f"{some} of {counted(every, noun)}" for some, every, noun in counts if some < every)
    return [table, f"… showing {' and '.join(cut)}"]


def title(plan: Plan) -> Heading:
    """The expression, unless that would only list the runs again."""
    if plan.expression.operands:
        return Heading(abbreviated(plan.expression, 160))
    return Heading(f"Plan of {counted(plan.n_runs, 'run')}")


@report_of.register
def _plan(plan: Plan) -> Report:
    setup = setup_of(plan)
    blocks = f"in blocks {powers(setup.size_counts)}" if plan.has_blocks else "without blocks"
    blocks = units_in_words(plan).strip() if isinstance(runs_of(plan).blocks, Units) else blocks
    size = f"{counted(plan.n_runs, 'run')} of {powers(setup.factors)} {blocks}"
    return [title(plan), *excerpt(plan), size]


@report_of.register
def _expression(expression: Expression) -> Report:
    return [str(expression)]


@report_of.register
def _element_table(table: ElementTable) -> Report:
    n_rows, n_columns = table.shape
    corner = table._codes[:_SHOWN_RUNS, : _SHOWN_WIDTH // 4].tolist()
    heading = Heading(f"{n_rows} × {n_columns} {type(table).__name__.lower()} over {table.over}")
    cut = [] if np.shape(corner) == table.shape else ["… showing the top left corner"]
    return [heading, Table((), [[str(code) for code in row] for row in corner], "r"), *cut]


def failure_facts(relation: Orthogonality) -> list[tuple[str, str]]:
    """The first failing pairs and, if there are many, a few factors that account for them all."""
    pairs, names = relation._pairs, relation._runs.names
    words = ", ".join(f"{names[a]}–{names[b]}" for a, b in pairs[:_SHOWN_PAIRS].tolist())
    if len(pairs) <= _SHOWN_PAIRS:
        return [("failing pairs", words)]
    facts = [("failing pairs", f"{words}, … ({len(pairs):,} in all)")]
    culprits: list[str] = []
    while len(pairs) and len(culprits) < min(4, len(names) // 4):
        worst = np.bincount(pairs.ravel()).argmax()
        culprits.append(names[worst])
        pairs = pairs[(pairs != worst).all(axis=1)]
    return facts if len(pairs) else [*facts, ("all involve", " or ".join(culprits))]


def through_in_words(relation: Orthogonality) -> str:
    """'the block', 'the mean' or 'A1, A2'."""
    if not relation._runs.has_blocks or not relation.through:
        return listed([f for f in relation.through if isinstance(f, str)]) or "the mean"
    block = "the units" if len(relation._runs.blocks.terms) > 1 else "the block"
    return listed([f if isinstance(f, str) else block for f in relation.through])


@report_of.register
def _orthogonality(relation: Orthogonality) -> Report:
    heading = Heading(f"Orthogonality through {through_in_words(relation)}")
    if relation.holds:
        return [heading, "It holds for every pair."]
    classes = [f"{{{listed(members)}}}" for members in relation.classes]
    return [heading, Table((), [*failure_facts(relation), ("classes", listed(classes))])]
