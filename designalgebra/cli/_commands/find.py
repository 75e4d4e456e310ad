"""`designalgebra find`."""

import csv
import sys
from pathlib import Path
from typing import Final, Literal

from designalgebra._errors import (
    DesignError,
    FileAccessError,
    InvalidValueError,
    NoConstructionError,
)
from designalgebra._files import as_path
from designalgebra.cli._asking import factors_in, forbidden_in, is_block, replication_in
from designalgebra.cli._cluster import cluster
from designalgebra.cli._names import split_list
from designalgebra.cli._output import AsJson, Force, PlanFile, line_width, note, show, show_json
from designalgebra.cli._summary import Summary
from designalgebra.display._api import excerpt, search_facts
from designalgebra.formats._api import layout_in, require_writable, write_plan
from designalgebra.model._api import BLOCK, Factor, names_in
from designalgebra.optimality._api import read_criterion
from designalgebra.search._api import (
    SearchResult,
    find_plan,
    lists_runs,
    read_table,
    without_counts,
)

_NONE_FOUND: Final = 1


def find(
    *,
    levels: list[str] | None = None,
    blocks: str | None = None,
    units: str | None = None,
    model: str | None = None,
    layout: Path | None = None,
    forbid: list[str] | None = None,
    replication: list[str] | None = None,
    criterion: str = "A",
    seconds: float | None = None,
    restarts: int | None = None,
    seed: int = 0,
    names: str | None = None,
    orthogonal: bool = False,
    through: str | None = None,
    no_families: bool = False,
    no_lift: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    output: PlanFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> int:
    """Find the best plan for given factors and units. Ctrl-C gives the best so far.

    Args:
        levels: The factors' numbers of levels, such as "2^3 3^2 4" for 2, 2, 2, 3, 3, 4;
            or with names and labels, as in oven=cool,hot or salt=3, repeated for each factor.
        blocks: The block sizes, written in the same way: "4^6" is six blocks of 4 runs.
        units: In place of --blocks, as in "rep(3)/block(6)/plot(4)" or "row(4)*col(13)". With
            --layout, a formula of its columns.
        model: The treatment terms, as in "A1*A2 + A3" or ".^2". By default, the main effects.
        layout: A table with a row for each run. Filled cells are kept and empty ones chosen. With
            --blocks or counts in --units, it lists runs that are to be put into those.
        forbid: A combination that no run may have, as in A1=0,A2=1. It may be repeated.
        replication: How many runs some levels get, as in A1:0=6,1=4. It may be repeated.
        criterion: A, D or E.
        seconds: The time limit. The default is 5, or no limit with --restarts.
        restarts: Stop after so many. With the same seed, the plan is then always the same.
        seed: Seeds all random choices.
        names: The factors' names, separated by commas. The default is A1, A2, ….
        orthogonal: Insist on orthogonality through the block. Exits 1 if none is found.
        through: Insist on orthogonality through these factors, as in A1,A2; "" for the mean.
        no_families: Do not use the known constructions.
        no_lift: Do not lift small initial plans by ◇ and ⊕, or develop base blocks.
        workers: How many restarts run at once. The default is one for each core.
        scheduler: The address of a Dask scheduler whose workers are to search.
        checkpoint: A file to save the search in, and to resume from.
        sheet: The layout's worksheet.
        encoding: The layout's encoding, if it is guessed wrongly.
        decimal: The layout's decimal mark, if the file leaves it open.
    """
    if layout is None and (levels is None or (blocks is None and units is None)):
        missing = "--levels" if levels is None else "--blocks or --units"
        raise InvalidValueError(f"find requires {missing}, or else a --layout")
    if blocks is not None and units is not None:
        raise InvalidValueError("give either --blocks or --units, which include any blocks")
    if levels is None and names is not None:
        raise InvalidValueError("--names needs --levels; a layout's factors have their own names")
    factors, table = None if levels is None else factors_in(levels, names), None
    if layout is not None:
        is_of_runs = lists_runs(blocks, units)
        asked = list(factors) if factors else None, None if is_of_runs else units
        table, stated = layout_in(layout, *asked, encoding, decimal, sheet)
        if is_of_runs:  # they give up any units that they have
            table = {name: own for name, own in table.items() if name not in _names_of(stated)}
        else:
            units = stated
    known = list(factors or (name for name in table or () if name not in _names_of(units)))
    constraint = _constraint(through, orthogonal)
    if output is not None:
        for role, path in {"checkpoint": checkpoint, "layout": layout}.items():
            if path is not None and as_path(path).resolve() == as_path(output).resolve():
                raise InvalidValueError(f"{output} cannot be both the {role} and the output")
        require_writable(output, known, force)
    try:
        with cluster(scheduler) as executor:
            result = find_plan(
                factors,
                blocks,
                read_criterion(criterion.upper()),
                seconds,
                restarts,
                seed,
                executor,
                units=units,
                model=model,
                layout=table,
                forbid=forbidden_in(forbid or ()),
                replication=replication_in(replication or (), known),
                orthogonal_through=constraint,
                families=not no_families,
                lift=not no_lift,
                workers=workers,
                checkpoint=checkpoint,
            )
    except NoConstructionError as error:
        note(str(error))
        return _NONE_FOUND
    unwritten = None
    if output is not None:
        try:
            write_plan(result.plan, output, overwrite=force)
            note(f"wrote {output}")
        except (DesignError, OSError) as error:
            unwritten = error
    summary = Summary(
        result.plan, [BLOCK] if constraint is None else constraint, result.certificate, model
    )
    if as_json:
        show_json({**summary.as_json(), **_as_json(result)})
    elif unwritten:
        columns = read_table(result.plan)
        rows = zip(*columns.values(), strict=True)
        csv.writer(sys.stdout, lineterminator="\n").writerows([columns, *rows])
    else:
        show([*excerpt(result.plan, line_width()), *summary.report(search_facts(result))])
    if unwritten:
        raise FileAccessError(f"{unwritten}; the whole plan is on standard output instead")
    return 0


def _names_of(units: str | None) -> list[str]:
    return [] if units is None else names_in(without_counts(units)[0], "the units", None)


def _constraint(through: str | None, orthogonal: bool) -> list[Factor] | None:
    if through is None:
        return [BLOCK] if orthogonal else None
    names = [*split_list(through), *["block"] * orthogonal]
    return list(dict.fromkeys(BLOCK if is_block(name) else name for name in names))


def _as_json(result: SearchResult) -> dict[str, object]:
    certificate, criterion = result.certificate, result.criterion
    return {
        "criterion": criterion,
        "value": certificate.value[criterion],
        "bound": certificate.bound[criterion],
        "efficiency": certificate.efficiency[criterion],
        "verdict": str(certificate.verdict[criterion]),
        "method": result.method,
        "how": result.how,
        "expression": None if result.expression is None else str(result.expression),
        "stopped": result.stopped,
        "restarts": result.restarts,
        "seconds": round(result.seconds, 3),
        "plan": read_table(result.plan),
    }
