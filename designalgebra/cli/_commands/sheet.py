"""`designalgebra sheet`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from designalgebra._checks import shown
from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import runs_of
from designalgebra.analysis._api import RunSheet, run_sheet
from designalgebra.cli._names import split_list
from designalgebra.cli._output import AsJson, Force, note, show, show_json
from designalgebra.cli._reading import AS_IT_COMES, ArrayNumber, Reading
from designalgebra.formats._api import labels_of, write_sheet
from designalgebra.model._api import BLOCK, Decoded, Label


def sheet(
    plan: str,
    /,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    seed: int | None = None,
    names: str | None = None,
    levels: Annotated[tuple[str, ...], Parameter(json_list=False, show_default=False)] = (),
    response: str = "y",
    reading: Reading = AS_IT_COMES,
    array: ArrayNumber = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a run sheet: the blocks in random order, and the runs within each block.

    Other units are shuffled as they allow, such as whole rows and whole columns.

    Args:
        plan: A plan's file, or an expression as for build.
        output: Write the sheet here (.csv, .tsv or .xlsx) and do not print it.
        seed: The same seed gives the same order. By default one is drawn, and recorded.
        names: Your names for the factors, as in oven,salt,flour or A1=oven,A3=flour.
        levels: Your labels for a factor's levels, as in oven=180,200,220. Once for each factor.
        response: The name of the column to fill in, or of several as in rise,taste.
    """
    if reading.model is not None:
        # A sheet has every factor. The model only says which unit columns are treatments too.
        reading = dataclasses.replace(
            reading, model=f"{reading.model} + ." if reading.factors is None else reading.model
        )
    made = run_sheet(
        reading.plan_or_expression(plan, array),
        seed=seed,
        names=None if names is None else _names(names),
        levels=_levels(levels),
        response=split_list(response),
    )
    if output is not None:
        write_sheet(made, output, overwrite=force)
        note(f"wrote {output} from seed {made.seed}")
    if as_json:
        show_json(_as_json(made))
    elif output is None:
        show(made)


def _names(text: str) -> list[str] | dict[str, str]:
    items = split_list(text)
    if not any(item.find("=") > 0 for item in items):
        return items
    return _by_factor(items, "--names", "A1=oven")


def _levels(options: tuple[str, ...]) -> dict[str, list[Label]]:
    levels = {}
    for factor, text in _by_factor(list(options), "--levels", "oven=180,200,220").items():
        labels = split_list(text)
        if "" in labels:
            raise InvalidValueError(f"--levels has an empty label for {shown(factor)}")
        levels[factor] = labels_of(labels, decimal_comma=False)
    return levels


def _by_factor(items: list[str], option: str, example: str) -> dict[str, str]:
    given: dict[str, str] = {}
    for item in items:
        factor, sign, value = (part.strip() for part in item.partition("="))
        if not (factor and sign):
            raise InvalidValueError(f"{option} takes the form {example}, not {shown(item)}")
        if factor in given:
            raise InvalidValueError(f"{option} has the factor {shown(factor)} twice")
        given[factor] = value
    return given


def _as_json(made: RunSheet) -> dict[str, object]:
    def plain(labels: tuple[Label, ...]) -> list[object]:
        return [label if isinstance(label, int | float) else str(label) for label in labels]

    plan, units = made.plan, runs_of(made.plan).blocks.columns
    return {
        "seed": made.seed,
        "runs": plan.n_runs,
        "responses": made.response_names,
        "standard_order": (made.order + 1).tolist(),
        "block": plain(plan.columns[BLOCK]) if plan.has_blocks else None,
        "units": {own.name: plain(tuple(Decoded(own.codes(), own.labels))) for own in units},
        "positions": {name: places.tolist() for name, places in made._positions.items()},
        "levels": {factor: plain(plan.columns[factor]) for factor in plan.factors},
    }
