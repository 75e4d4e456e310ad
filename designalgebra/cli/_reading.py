"""The options that say how to read a file, which `check`, `sheet`, `analyze` and `plot` share."""

import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Final, Literal, TypeAlias

from cyclopts import Parameter

from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import Plan
from designalgebra.analysis._api import Anova, RunSheet, anova
from designalgebra.cli._names import model_named, split_list
from designalgebra.formats._api import Experiment, parse, read_experiment, read_plan, sheet_of
from designalgebra.model._api import names_in

_FILE_NAME: Final = re.compile(r"\.(csv|tsv|xlsx|json|txt|oa)$", re.IGNORECASE)

ArrayNumber: TypeAlias = Annotated[
    int | None,
    Parameter(name="--array", help="Which array of a file that holds several, counted from 1."),
]


@Parameter(name="*", group="Reading the file")
@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a table.

    Args:
        block: The block's column (default: block), several as in rep,block, or "" for none.
        units: In place of --block, how unit columns nest and cross, as in "rep/(row*col)".
        model: The treatment terms, as in "A*B + C". By default, every factor's main effect.
        factors: The factors' columns, as in A,B. By default all the others.
        sheet: The worksheet of a workbook.
        encoding: The text's encoding, such as cp1250, if it is guessed wrongly.
        decimal: The decimal mark, if the file leaves it open.
    """

    block: str | None = None
    units: str | None = None
    model: str | None = None
    factors: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    def plan(self, file: Path, array: int | None = None) -> Plan:
        """The plan in a file."""
        return read_plan(file, array=array, **self._arguments())

    def plan_or_expression(self, source: str, array: int | None = None) -> Plan:
        """The plan in a file, or if the text is no file's name, the plan that it spells out."""
        is_like_a_file = "(" not in source or _FILE_NAME.search(source)
        if is_like_a_file or os.path.lexists(source):
            return self.plan(Path(source), array)
        if replace(self, units=None, model=None) != AS_IT_COMES or array is not None:
            raise InvalidValueError("the options for reading a file do not apply to an expression")
        return on_units(parse(source), self.units, self.model)

    def experiment(self, file: Path, response: str, covariates: Sequence[str] = ()) -> Experiment:
        """The plan and the responses in a file."""
        return read_experiment(file, response, covariates=covariates, **self._arguments())

    def as_sheet(self, plan: Plan, source: str) -> Plan | RunSheet:
        """The plan that was read from here, in its random order if that is a run sheet."""
        is_file = os.path.lexists(source) and Path(source).is_file()
        return (is_file and sheet_of(plan, source, self.encoding, self.sheet)) or plan

    def model_of(self, plan: Plan) -> str | None:
        """The model, with its factors spelt as the plan has them."""
        return model_named(plan, self.model)

    def analysis(
        self, file: Path, response: str, covariates: Sequence[str] = ()
    ) -> tuple[Experiment, Anova]:
        """An experiment, analysed. Units that were named are strata, even if they are one term."""
        experiment = self.experiment(file, response, covariates)
        model = self.model_of(experiment.plan) or ("." if self.units else None)
        return experiment, anova(experiment.plan, experiment.responses, model=model)

    def _arguments(self) -> dict[str, Any]:
        """The options as the library's readers take them, which is under the same names."""
        return asdict(self) | {
            "block": None if self.block is None else split_list(self.block),
            "factors": None if self.factors is None else split_list(self.factors),
        }


def on_units(plan: Plan, units: str | None, model: str | None) -> Plan:
    """An expression's plan with some factors as units. Those that the model names stay factors."""
    if units is None or not units.strip():
        return plan if units is None else plan.without_blocks()
    named = [] if model is None else names_in(model, "the model", ())
    return plan.with_units(
        units, [name for name in names_in(units, "the units", None) if name in named]
    )


AS_IT_COMES: Final = Reading()
"""The default for a command's `reading` parameter."""
