"""The one progress bar: on standard error, and only when the work turns out to be long."""

import importlib.util
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

_DELAY_SECONDS: Final = 1.0


@contextmanager
def progress_bar(
    description: str, total: float, *, enabled: bool = True
) -> Iterator[Callable[[float, str], None]]:
    """Yield `report(completed, note)`. Nothing is drawn in the first second or into a pipe."""
    if not enabled:
        yield lambda completed, note: None
        return

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        *progress.Progress.get_default_columns(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(description, total=total, note="")
    # In a notebook Rich draws on a widget, and warns if there is none.
    can_draw = importlib.util.find_spec("ipywidgets") if console.is_jupyter else console.is_terminal
    visible_from = time.monotonic() + _DELAY_SECONDS

    def report(completed: float, note: str) -> None:
        bar.update(task, completed=completed, note=note)
        if time.monotonic() >= visible_from and can_draw:
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
