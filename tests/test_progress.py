import importlib.util

import pytest
import rich.console
import rich.progress

from designalgebra import _progress


@pytest.mark.parametrize("has_widgets", [False, True])
def test_a_notebook_gets_a_bar_only_if_it_has_widgets(has_widgets, monkeypatch):
    started = []
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setattr(rich.progress.Progress, "start", lambda bar: started.append(bar))
    monkeypatch.setattr(importlib.util, "find_spec", {"ipywidgets": has_widgets or None}.get)
    with _progress.progress_bar("work", 2) as report:
        report(1, "half")
    assert len(started) == has_widgets
