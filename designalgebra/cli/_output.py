"""Standard output, and the options that every command spells alike."""

import codecs
import io
import json
import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Final, TextIO, TypeAlias

from cyclopts import Parameter

from designalgebra.display._api import Reportable, to_rich, to_text

AsJson: TypeAlias = Annotated[bool, Parameter(name="--json", help="Print the result as JSON.")]
PlanFile: TypeAlias = Annotated[
    Path | None,
    Parameter(
        name=["--output", "-o"],
        help="Write the plan here: .csv, .tsv, .xlsx, .json, .oa, .tex, .md or .html.",
    ),
]
Through: TypeAlias = Annotated[
    str | None,
    Parameter(
        help='Test orthogonality through these (default: block), as in A,B; "" for the mean.'
    ),
]
Force: TypeAlias = Annotated[
    bool, Parameter(name="--force", help="Replace the file even if it holds responses.")
]

_LOOKALIKES: Final = str.maketrans(
    {"─": "-", "–": "-", "−": "-", "×": "x", "…": "...", "◇": "@", "⊕": "^"}
)


def allow_any_encoding() -> None:
    """Print a lookalike or an escape for what a stream cannot encode, as on Windows into a file."""
    codecs.register_error("designalgebra.lookalike", _lookalike)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="designalgebra.lookalike")


def _lookalike(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object[error.start : error.end].translate(_LOOKALIKES)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def line_width() -> int:
    """The terminal's width, or 100 in a pipe."""
    return max(40, shutil.get_terminal_size().columns) if sys.stdout.isatty() else 100


def show(value: Reportable) -> None:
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
    """Tell the user something that is not a result. If nobody can be told, the work goes on."""
    try:
        if sys.stderr is not None:
            print(message, file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)


def abandon(stream: TextIO) -> None:
    """Give up a stream that failed. Python would flush it again on exit, and complain."""
    with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
