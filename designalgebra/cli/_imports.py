"""`--import FILE.py`, by which every command learns a user's families."""

import functools
import inspect
import sys
import traceback
import types
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import Parameter

from designalgebra._checks import error_line
from designalgebra._errors import FileAccessError, InvalidValueError
from designalgebra.families._api import load_installed_families

_Files: TypeAlias = Annotated[
    tuple[Path, ...],
    Parameter(
        name="--import",
        help="Run this Python file first, for the families that it defines. Once for each file.",
        json_list=False,
        show_default=False,
    ),
]


def with_imports(command: Callable[..., object]) -> Callable[..., object]:
    """The command, with the option."""

    @functools.wraps(command)
    def run(*arguments: object, imports: tuple[Path, ...] = (), **options: object) -> object:
        load_installed_families()
        for file in imports:
            _run_file(file)
        return command(*arguments, **options)

    own = inspect.signature(command)
    option = inspect.Parameter(
        "imports", inspect.Parameter.KEYWORD_ONLY, default=(), annotation=_Files
    )
    vars(run)["__signature__"] = own.replace(parameters=[*own.parameters.values(), option])
    run.__annotations__ = {**command.__annotations__, "imports": _Files}
    return run


def _run_file(file: Path) -> None:
    try:
        source = file.read_bytes()
    except OSError as error:
        raise FileAccessError(f"cannot read {file}: {error.strerror}") from error
    module = sys.modules[f"imported_{file.stem}"] = types.ModuleType(f"imported_{file.stem}")
    module.__file__ = str(file)
    sys.path.append(str(file.resolve().parent))  # for its neighbours, which must hide no library
    try:
        with redirect_stdout(sys.stderr):  # what it prints is no result
            exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file)]
        raise InvalidValueError(f"{file}{''.join(lines[-1:])}: {error_line(error)}") from error
