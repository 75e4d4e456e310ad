"""A program written against the last release keeps working: no name, argument or flag goes."""

import io
import json
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import griffe
import pytest

from designalgebra.cli._app import _app

RELEASE = "acb298c"
ROOT = Path(__file__).parents[2]
COMMANDS = json.loads((Path(__file__).parent / RELEASE / "commands.json").read_text())


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    command = ["git", "archive", RELEASE, "designalgebra"]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True).stdout
    if not archive:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"git does not have {RELEASE} here")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def breaks(old, new):
    """What griffe finds, less changes to private base classes and to how a value is spelled."""
    harmless = (griffe.BreakageKind.CLASS_REMOVED_BASE, griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE)
    packages = [
        griffe.load("designalgebra", search_paths=[root], allow_inspection=False)
        for root in (old, new)
    ]
    found = griffe.find_breaking_changes(*packages)
    return [f"{each.obj.path}: {each.kind.value}" for each in found if each.kind not in harmless]


def test_no_public_name_or_argument_has_gone(released):
    assert breaks(released, ROOT) == []


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("__init__.py", '    "taguchi_array",\n', ""),
        ("algebra/_plan.py", "def drop(", "def remove("),
        ("algebra/_plan_facts.py", "def is_potb(", "def potb("),
        ("search/_find.py", "    lift: bool = True,\n", ""),
        ("search/_result.py", "    how: str\n", ""),
    ],
)
def test_a_removal_is_caught(released, file, old, new):
    source = shutil.copytree(released, Path("changed")) / "designalgebra" / file
    text = source.read_text(encoding="utf-8").replace(old, new)
    source.write_text(text.replace("        taguchi_array,\n", ""), encoding="utf-8")
    assert breaks(released, "changed")


@pytest.mark.parametrize("command", COMMANDS)
def test_no_flag_has_gone(command):
    arguments = _app()[command].assemble_argument_collection(parse_docstring=False)
    names = [name for argument in arguments for name in argument.names]
    flags = {name for name in COMMANDS[command] if name.startswith("-")}
    assert flags <= set(names)
    positional = [name for name in COMMANDS[command] if name not in flags]
    assert [name for name in names if not name.startswith("-")][: len(positional)] == positional
    required = {argument.name for argument in arguments if argument.required}
    assert required <= set(COMMANDS[command])
