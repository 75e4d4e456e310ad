import importlib.util
from pathlib import Path

import pytest

from designalgebra.cli import main

pytest.importorskip("matplotlib")

SIGNATURES = {".png": b"\x89PNG", ".svg": b"<?xml", ".pdf": b"%PDF"}


@pytest.fixture(autouse=True)
def _trial(_scratch_directory):
    Path("trial (2).csv").write_text("block,A,y\n1,a,1\n1,b,3\n2,a,2\n2,b,7\n")


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["plan", "trial (2).csv", "--response", "y"], "out.png"),
        (["orthogonality", "potp(3, 2)", "--through", "A1,A2"], "out.svg"),
        (["spectrum", "three_level_potb()", "--of", "A1"], "out.pdf"),
        (["effects", "trial (2).csv", "--of", "A", "--confidence", "0.9"], "out.SVG"),
        (["residuals", "trial (2).csv"], "out.svg"),
    ],
)
def test_each_kind(arguments, name, capsys):
    assert main(["plot", *arguments, "-o", name]) == 0
    assert Path(name).read_bytes().startswith(SIGNATURES[Path(name).suffix.lower()])
    roles = "note: trial (2).csv: block: block; factors: A; response: y\n"
    assert capsys.readouterr() == ("", f"wrote {name}\n" + roles * ("trial (2).csv" in arguments))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "two_level_potb(256)", "-o", "old.png"], "the limit is 2,000"),
        (["plan", "absent (1).csv", "-o", "old.png"], "absent (1).csv"),
        (["plan", "potp(3, 2)", "--block", "A1", "-o", "old.png"], "do not apply"),
        (["plan", "potp(3, 2)", "--of", "A1", "-o", "old.png"], "--of goes with"),
        (["spectrum", "potp(3, 2)", "--of", "A1,A2", "-o", "old.png"], "one factor"),
        (["effects", "trial (2).csv", "-o", "trial (2).csv"], "must end in .png"),
        (["plan", "potp(3, 2)", "-o", "absent/new.png"], "cannot write"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_files_alone(arguments, message, capsys):
    Path("old.png").write_text("kept")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["plot", *arguments]) == 2
    errors = capsys.readouterr().err
    assert message in errors
    assert errors.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_without_matplotlib_the_extra_is_named(monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n: None if n == "matplotlib" else find(n)
    )
    assert main(["plot", "plan", "potp(3, 2)", "-o", "out.png"]) == 2
    assert "'plot' extra" in capsys.readouterr().err
