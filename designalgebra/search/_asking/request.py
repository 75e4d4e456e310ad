"""All that `find_plan` is asked, as a problem and the names that its answer is to have."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import as_list, counted, listed, shown, within_limit
from designalgebra._errors import (
    ImpossibleError,
    InvalidTypeError,
    InvalidValueError,
    UnknownNameError,
)
from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Plan, Positions, model_terms, require_few_cells, runs_of
from designalgebra.groups._api import usual_group
from designalgebra.model._api import BLOCK, DEFAULT_BLOCK_NAME, Factor, quoted
from designalgebra.optimality._api import Criterion
from designalgebra.search._asking.counts import MAX_CONTRASTS, Factors, read_factors, read_sizes
from designalgebra.search._asking.rules import read_forbidden, read_replication, require_possible
from designalgebra.search._asking.table import (
    Cells,
    codes_in,
    labels_in,
    own_units,
    read_table,
    with_labels_of,
    without_marks,
)
from designalgebra.search._asking.units import Layout, without_counts
from designalgebra.search._problem import Column, Problem, Rules, Through
from designalgebra.search._restart import MAX_TABU_CONTRASTS
from designalgebra.search._space.units import unit_space

MAX_ORTHOGONAL_RUNS: Final = 1024


@attrs.frozen(eq=False)
class Request:
    """A problem with the user's names. `units` is `None` for plain block sizes."""

    factors: Factors
    problem: Problem
    model: str | None = None
    units: Layout | None = None

    def plan_of(self, runs: Ints) -> Plan:
        """The problem's runs, written out in the user's terms."""
        if self.units is not None:
            runs = runs[np.argsort(self.units.order)]
        columns: dict[str, Iterable[object]] = {
            name: codes if own == tuple(range(len(own))) else [own[code] for code in codes]
            for (name, own), codes in zip(self.factors.items(), runs.T, strict=True)
        }
        s = self.problem.levels[0]
        group = usual_group(s) if set(self.factors.values()) == {tuple(range(s))} else None
        blocks = self.problem.block_numbers if self.units is None else None
        return self.on_units(Plan.from_columns(columns, blocks, group, self.factors))

    def on_units(self, plan: Plan) -> Plan:
        """The same runs with the units that were asked for, if those are more than block sizes."""
        if self.units is None:
            return plan
        return plan.with_units(self.units.formula, labels=self.units.columns)

    def runs_of(self, plan: Plan) -> Ints | None:
        """The other way, for a plan on the same units."""
        is_same = plan.factors == tuple(self.factors) and np.array_equal(
            runs_of(plan).blocks.codes(), runs_of(self.plan_of(plan.runs * 0)).blocks.codes()
        )
        rows = slice(None) if self.units is None else self.units.order
        return np.array(plan.runs[rows], dtype=np.int64) if is_same else None


def read_request(
    levels: object,
    block_sizes: object = None,
    criterion: Criterion = "A",
    *,
    units: object = None,
    model: str | None = None,
    layout: object = None,
    forbid: object = None,
    replication: object = None,
    orthogonal_through: Factor | Sequence[Factor] | None = None,
) -> Request:
    """Check all, and refuse what no connected plan can give."""
    if block_sizes is not None and units is not None:
        raise InvalidValueError("give either block_sizes or units, which include any blocks")
    table = None if layout is None else read_table(layout)
    factors = None if levels is None else read_factors(levels)
    table = without_marks(table, factors) if table and factors else table
    if units is None and block_sizes is None:
        units = own_units(layout) or _usual_units(table, factors)
    is_of_runs = lists_runs(block_sizes, units)
    field = None
    if units is not None:
        field = (
            Layout.counted(str(units))
            if is_of_runs or not table
            else Layout.in_table(str(units), table)
        )
    unit_names = [DEFAULT_BLOCK_NAME] if field is None else list(field.columns)
    if table is not None and is_of_runs:
        table = _runs_to_place(table, layout, unit_names, factors)
    factors = _factors(factors, table, layout, unit_names)
    for name in (name for name in factors if field and name in unit_names):
        raise InvalidValueError(f"{shown(name)} cannot be both a factor and a unit")

    if table is not None:
        _require_no_strays(table, factors, unit_names)
    codes = None if table is None else codes_in(table, factors)
    sizes = (
        field.sizes
        if field
        else read_sizes([len(codes)] if block_sizes is None and codes is not None else block_sizes)
    )
    if codes is not None and not is_of_runs and codes.min() >= 0:
        raise InvalidValueError(
            "the layout has no empty cell. To put its runs into blocks, give block sizes; "
            "to add runs, add rows that have only their block"
        )
    rows = field.order if field else np.arange(sum(sizes))
    rules = Rules(
        replicates=field.replicates if field else (),
        forbidden=() if forbid is None else read_forbidden(forbid, factors),
        replication=() if replication is None else read_replication(replication, factors),
        filled=_columns(codes[rows]) if codes is not None and not is_of_runs else (),
        listed=_listed(codes, factors, sum(sizes)) if codes is not None and is_of_runs else (),
    )
    problem = Problem(
        tuple(map(len, factors.values())),
        sizes,
        criterion,
        model=_read_model(model, factors),
        crossing=field.crossing if field else (),
        rules=rules,
    )
    _require_room(problem, field)
    if rules:
        require_possible(problem, factors, rows, field.name_of_replicates if field else "")
    through = _read_through(orthogonal_through, list(factors), problem)
    return Request(factors, attrs.evolve(problem, through=through), model, field)


def lists_runs(block_sizes: object, units: object) -> bool:
    """Whether the units are made from counts, so that a layout can only be runs to put in them."""
    return block_sizes is not None or (units is not None and bool(without_counts(units)[1]))


def _usual_units(table: Mapping[str, Cells] | None, factors: Factors | None) -> str | None:
    """A layout's column called block. With factors alone, it is one block."""
    if table is None:
        raise InvalidTypeError("find_plan needs block_sizes, units or a layout")
    others = [name for name in table if name not in (factors or ())]
    for name in (name for name in others if name.casefold() == DEFAULT_BLOCK_NAME):
        _require_unnested(table, name, others)
        return quoted(name)
    if others and factors is not None:
        raise InvalidValueError(
            f"the layout has {listed(others)} beside the factors, and no column called block; "
            f'say what the units are, as in units="{quoted(others[0])}"'
        )
    return None


def _require_unnested(table: Mapping[str, Cells], block: str, others: Sequence[str]) -> None:
    """Labels that start again in each replicate would join blocks that are apart."""
    n_stretches = sum(1 for _ in itertools.groupby(table[block]))
    if not len(set(table[block])) < n_stretches <= len(table[block]) / 2:
        return
    for name in others:
        pairs = set(zip(table[name], table[block], strict=True))
        if len(pairs) == n_stretches and None not in table[name]:
            raise InvalidValueError(
                f"in the layout, the labels of {block} start again in each {name}; say "
                f'units="{quoted(name)}/{quoted(block)}", or "{quoted(block)}" if they are the same'
            )


def _runs_to_place(
    table: Mapping[str, Cells], layout: object, unit_names: Sequence[str], factors: Factors | None
) -> dict[str, Cells]:
    """With sizes or counts, a layout is a list of runs. A plan gives up its own units."""
    if isinstance(layout, Plan):
        return {name: table[name] for name in layout.factors}
    folded = [name.casefold() for name in unit_names]
    for name, cells in table.items():
        if name.casefold() in folded and name not in (factors or ()) and labels_in(cells):
            raise InvalidValueError(
                f"the layout has its own column {shown(name)}, so give no block sizes, and no "
                "counts in the units; for further runs, add rows whose treatments are empty"
            )
    return dict(table)


def _factors(
    given: Factors | None, table: Mapping[str, Cells] | None, layout: object, units: Sequence[str]
) -> Factors:
    if given is not None:
        return given if table is None else with_labels_of(table, given)
    if table is None:
        raise InvalidTypeError("find_plan needs the factors' levels, or a layout that shows them")
    if isinstance(layout, Plan):
        return read_factors({name: layout.levels[name] for name in layout.factors})
    folded = [name.casefold() for name in units]
    found = {
        name: labels_in(cells) for name, cells in table.items() if name.casefold() not in folded
    }
    for name in (name for name, labels in found.items() if len(labels) < 2):
        raise InvalidValueError(f"the layout does not show the levels of {name}; give them")
    return read_factors(found)


def _require_no_strays(table: Mapping[str, Cells], factors: Factors, units: Sequence[str]) -> None:
    """A column that is partly filled, where a factor has none, is that factor by another name."""
    absent = [name for name in factors if name not in table]
    for name, cells in table.items() if absent else ():
        if name not in factors and name not in units and None in cells and labels_in(cells):
            raise InvalidValueError(
                f"the layout has the partly filled column {shown(name)}, and none for "
                f"{listed(absent)}; give factors their columns' names, or add empty columns"
            )


def _columns(codes: Ints) -> tuple[Column, ...]:
    return tuple(map(tuple, codes.T.tolist())) if (codes >= 0).any() else ()


def _listed(codes: Ints, factors: Factors, n_runs: int) -> tuple[Column, ...]:
    if len(codes) != n_runs:
        raise InvalidValueError(
            f"the layout lists {counted(len(codes), 'run')}, but the blocks hold {n_runs:,}"
        )
    for row, f in np.argwhere(codes < 0):
        raise InvalidValueError(
            f"row {row + 1} of the layout has no {list(factors)[f]}; runs that are to be put into "
            "blocks must be whole. To have cells filled in, give each row its block"
        )
    return _columns(codes)


def _read_model(model: str | None, factors: Factors) -> tuple[Positions, ...] | None:
    if model is None:
        return None
    runs = runs_of(Plan.from_columns({n: own[:1] for n, own in factors.items()}, levels=factors))
    terms = tuple(tuple(sorted(map(runs.position_of, term))) for term in model_terms(runs, model))
    for term in terms:
        require_few_cells(runs, term)
    return None if sorted(terms) == [(f,) for f in range(len(factors))] else terms


def _require_room(problem: Problem, field: Layout | None) -> None:
    contrasts, n_runs, sizes = problem.order, problem.n_runs, problem.sizes
    within_limit(contrasts, MAX_CONTRASTS, "the search", "contrasts")
    taken = unit_space(problem).rank if problem.crossing else len(sizes)
    if contrasts <= n_runs - taken:
        return
    needs = f"the factors have {counted(contrasts, 'contrast')}"
    if problem.model:
        needs = f"the model has {counted(contrasts, 'degree')} of freedom"
    runs, blocks = counted(n_runs, "run"), counted(len(sizes), "block")
    if field is not None:
        raise ImpossibleError(
            f"{needs}, but {runs} leave only {n_runs - taken:,} beside the "
            f"{counted(taken, 'degree')} of freedom of the mean and the units {field.formula}"
        )
    advice = ""
    if len(sizes) == 1 and sizes[0] > 1:  # a lone size was probably meant for every block
        count = -(-contrasts // (sizes[0] - 1))
        advice = f', or else at least {count} blocks of {sizes[0]}, written "{sizes[0]}^{count}"'
    raise ImpossibleError(
        f"{needs}, but {runs} in {blocks} can estimate only {n_runs - taken:,} within blocks; "
        f"in {blocks} they need at least {contrasts + taken:,} runs{advice}"
    )


def _read_through(
    through: Factor | Sequence[Factor] | None, names: Sequence[str], problem: Problem
) -> Through | None:
    """The constraint, or `None` if every plan meets it."""
    if through is None:
        return None
    alone = through is BLOCK or isinstance(through, str)
    given = [through] if alone else as_list(through, "orthogonal_through")
    for name in given:
        if name is not BLOCK and not isinstance(name, str):
            raise InvalidTypeError(f"orthogonal_through takes BLOCK and names, not {shown(name)}")
        if name is not BLOCK and name not in names:
            raise UnknownNameError(f"unknown factor {shown(name)}; the factors are {listed(names)}")
    named = tuple(f for f, name in enumerate(names) if name in given)
    if len(names) - len(named) < 2:
        return None
    if not problem.is_plain:
        raise InvalidValueError(
            "orthogonality can be insisted on only for main effects in blocks, without replicates, "
            "crossed units, filled cells, listed runs, forbid or replication"
        )
    within_limit(problem.n_runs, MAX_ORTHOGONAL_RUNS, "a search for orthogonality", "runs")
    within_limit(problem.order, MAX_TABU_CONTRASTS, "a search for orthogonality", "contrasts")
    return Through(BLOCK in given, named)
