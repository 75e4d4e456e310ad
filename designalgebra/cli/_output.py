"""Standard output, and the options that every command spells alike."""

import json
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import Parameter

from designalgebra.display import to_text
from designalgebra.display._terminal import to_rich

AsJson: TypeAlias = Annotated[bool, Parameter(name="--json", help="Print the result as JSON.")]
PlanFile: TypeAlias = Annotated[
    Path | None,
    Parameter(
        name=["--output", "-o"],
        help="Write the plan here: .csv, .tsv, .xlsx, .json, .oa, .tex, .md or .html.",
    ),
]
Force: TypeAlias = Annotated[
    bool, Parameter(name="--force", help="Replace the file even if it holds responses.")
]


def line_width() -> int:
    """The terminal's width, or 100 in a pipe."""
    return max(40, shutil.get_terminal_size().columns) if sys.stdout.isatty() else 100


def show(value: object) -> None:
    """Print a displayable value or a report."""
    if sys.stdout.isatty():
        from rich.console import Console

        Console().print(to_rich(value))
    else:
        print(to_text(value, line_width()))


def show_json(document: Mapping[str, object]) -> None:
    """Print strict JSON, which has no NaN."""
    print(json.dumps(document, indent=2, allow_nan=False))


def note(message: str) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr)
