"""The commands, and what becomes of their errors."""

import errno
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from logging.handlers import BufferingHandler
from typing import Final

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

from designalgebra._checks import shown
from designalgebra._errors import DesignError, FileAccessError
from designalgebra.cli._commands.analyze import analyze
from designalgebra.cli._commands.build import build
from designalgebra.cli._commands.check import check
from designalgebra.cli._commands.find import find
from designalgebra.cli._commands.plot import plot
from designalgebra.cli._commands.sheet import sheet
from designalgebra.cli._commands.theorems import theorems
from designalgebra.cli._imports import with_imports
from designalgebra.cli._output import abandon, allow_any_encoding, note
from designalgebra.cli._whole_numbers import with_whole_numbers
from designalgebra.display._api import printable
from designalgebra.formats._api import LOG

_BAD_INPUT: Final = 2
_INTERRUPTED: Final = 130
_PIPE_CLOSED: Final = 141
_WRITE_FAULTS: Final = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF, errno.EIO}


def _app() -> App:
    app = App(
        name="designalgebra",
        help="Build, check, find and analyse experimental plans.",
        version=lambda: metadata.version("designalgebra"),
        default_parameter=Parameter(negative=()),
        help_format="plaintext",
    )
    commands: list[Callable[..., object]] = [build, check, find, sheet, analyze, plot, theorems]
    for order, command in enumerate(commands):
        app.command(with_imports(with_whole_numbers(command)), sort_key=order)
    return app


@contextmanager
def _notes_shown() -> Iterator[None]:
    """Say at the end what was guessed or skipped in a file, so that an error stays one line.

    A warning is shown at once, and also as one line.
    """
    notes, level = BufferingHandler(capacity=sys.maxsize), LOG.level
    LOG.addHandler(notes)
    LOG.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", module="designalgebra")
            warnings.showwarning = lambda text, *_, **__: note(f"warning: {printable(str(text))}")
            yield
    except DesignError:
        notes.buffer.clear()
        raise
    finally:
        LOG.removeHandler(notes)
        LOG.setLevel(level)
        for record in notes.buffer:
            note(f"note: {printable(record.getMessage())}")


def _explanation(error: Exception) -> str:
    if isinstance(error, UnusedCliTokensError):
        extra = shown(" ".join(error.unused_tokens or ()))
        return f"{extra} belongs to no option; put quotes around a value that has spaces in it"
    return " ".join(str(error).splitlines())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. By default the arguments are the process's."""
    allow_any_encoding()
    try:
        if sys.stdout is None or sys.stdout.closed:
            raise FileAccessError("cannot write to standard output: it is closed")
        with _notes_shown():
            status = _app()(
                arguments, exit_on_error=False, print_error=False, result_action="return_value"
            )
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        abandon(sys.stdout)
        return _PIPE_CLOSED
    except (DesignError, CycloptsError, OSError) as error:
        # A file's faults are `DesignError`s by now, so a failed write is one to standard output.
        if isinstance(error, OSError) and error.errno in _WRITE_FAULTS:
            abandon(sys.stdout)
            note(f"error: cannot write to standard output: {error.strerror}")
        else:
            note(f"error: {printable(_explanation(error))}")
        return _BAD_INPUT
    except MemoryError:
        note("error: there is not enough memory for this work")
        return _BAD_INPUT
    return status if isinstance(status, int) else 0
