"""The options that say how to read a file, which `check`, `sheet`, `analyze` and `plot` share."""

import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Final, Literal, TypeAlias

from cyclopts import Parameter

from designalgebra._errors import InvalidValueError
from designalgebra.algebra._api import Plan
from designalgebra.cli._names import split_list
from designalgebra.formats._api import Experiment, parse, read_experiment, read_plan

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
        factors: The factors' columns, as in A,B. By default all the others.
        sheet: The worksheet of a workbook.
        encoding: The text's encoding, such as cp1250, if it is guessed wrongly.
        decimal: The decimal mark, if the file leaves it open.
    """

    block: str | None = None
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
        if self != AS_IT_COMES or array is not None:
            raise InvalidValueError("the options for reading a file do not apply to an expression")
        return parse(source)

    def experiment(self, file: Path, response: str) -> Experiment:
        """The plan and the responses in a file."""
        return read_experiment(file, response, **self._arguments())

    def _arguments(self) -> dict[str, Any]:
        """The options as the library's readers take them, which is under the same names."""
        return asdict(self) | {
            "block": None if self.block is None else split_list(self.block),
            "factors": None if self.factors is None else split_list(self.factors),
        }


AS_IT_COMES: Final = Reading()
"""The default for a command's `reading` parameter."""
