"""`designalgebra find`."""

import csv
import sys
from pathlib import Path
from typing import Final

from designalgebra._checks import counted, shown
from designalgebra._errors import (
    DesignError,
    FileAccessError,
    InvalidValueError,
    NoConstructionError,
)
from designalgebra._files import as_path
from designalgebra.algebra._api import Plan
from designalgebra.cli._cluster import cluster
from designalgebra.cli._names import split_list
from designalgebra.cli._output import AsJson, Force, PlanFile, line_width, note, show, show_json
from designalgebra.cli._summary import Summary
from designalgebra.display._api import excerpt, search_facts
from designalgebra.formats._api import require_writable, write_plan
from designalgebra.model._api import BLOCK, Factor, as_names
from designalgebra.optimality._api import read_criterion
from designalgebra.search._api import SearchResult, find_plan, read_request

_NONE_FOUND: Final = 1


def find(
    *,
    levels: str,
    blocks: str,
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
    output: PlanFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> int:
    """Find the best plan for given factors and block sizes. Ctrl-C gives the best so far.

    Args:
        levels: The factors' numbers of levels, such as "2^3 3^2 4" for 2, 2, 2, 3, 3, 4.
        blocks: The block sizes, written in the same way: "4^6" is six blocks of 4 runs.
        criterion: A, D or E.
        seconds: The time limit. The default is 5, or no limit with --restarts.
        restarts: Stop after so many. With the same seed, the plan is then always the same.
        seed: Seeds all random choices.
        names: The factors' names, separated by commas. The default is A1, A2, ….
        orthogonal: Insist on orthogonality through the block. Exits 1 if none is found.
        through: Insist on orthogonality through these factors, as in A1,A2; "" for the mean.
        no_families: Do not use the known constructions.
        no_lift: Do not lift small initial plans by ◇ and ⊕.
        workers: How many restarts run at once. The default is one for each core.
        scheduler: The address of a Dask scheduler whose workers are to search.
        checkpoint: A file to save the search in, and to resume from.
    """
    factors = _factors(levels, blocks, names)
    constraint = _constraint(through, orthogonal)
    if output is not None:
        if checkpoint is not None and as_path(checkpoint).resolve() == as_path(output).resolve():
            raise InvalidValueError(f"{output} cannot be both the checkpoint and the output")
        require_writable(output, factors, force)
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
        result.plan, [BLOCK] if constraint is None else constraint, result.certificate
    )
    if as_json:
        show_json({**summary.as_json(), **_as_json(result)})
    elif unwritten:
        columns = _columns(result.plan)
        rows = zip(*columns.values(), strict=True)
        csv.writer(sys.stdout, lineterminator="\n").writerows([columns, *rows])
    else:
        show([*excerpt(result.plan, line_width()), *summary.report(search_facts(result))])
    if unwritten:
        raise FileAccessError(f"{unwritten}; the whole plan is on standard output instead")
    return 0


def _factors(levels: str, blocks: str, names: str | None) -> dict[str, int]:
    given, setup = read_request(levels, blocks)
    chosen = list(given) if names is None else as_names(split_list(names))
    if len(chosen) != len(given):
        raise InvalidValueError(
            f"--names has {counted(len(chosen), 'name')} for {counted(len(given), 'factor')}"
        )
    for name in chosen:
        if _is_block(name):
            raise InvalidValueError(f"a factor cannot be called {shown(name)}: the blocks are")
    return dict(zip(chosen, setup.levels, strict=True))


def _is_block(name: str) -> bool:
    return name.casefold() == "block"


def _constraint(through: str | None, orthogonal: bool) -> list[Factor] | None:
    if through is None:
        return [BLOCK] if orthogonal else None
    names = [*split_list(through), *["block"] * orthogonal]
    return list(dict.fromkeys(BLOCK if _is_block(name) else name for name in names))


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
        "plan": _columns(result.plan),
    }


def _columns(plan: Plan) -> dict[str, tuple[object, ...]]:
    return {"block": plan.columns[BLOCK], **{f: plan.columns[f] for f in plan.factors}}
