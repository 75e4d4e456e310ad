"""What is exported is complete, documented and typed."""

import importlib
import inspect
import os
import re
import subprocess
import sys
import tomllib
import typing
from pathlib import Path

import pytest

import designalgebra
from designalgebra import families

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PUBLIC = {
    name: getattr(module, name)
    for module in (designalgebra, families)
    for name in module.__all__
    if name != "families"
}
DEFINED = {
    name: value
    for name, value in PUBLIC.items()
    if inspect.isfunction(value) or inspect.isclass(value)
}


def test_the_top_level_exports_every_layers_names():
    names = "_errors information algebra arrays optimality search analysis display formats"
    layers = [importlib.import_module(f"designalgebra.{name}") for name in names.split()]
    errors = {name for name in vars(layers[0]) if name.endswith("Error")}
    exported = {name for layer in layers[1:] for name in layer.__all__}
    assert set(designalgebra.__all__) == {"families", "family"} | errors | exported


def test_it_imports_when_lazy_loaders_are_told_to_be_eager():
    code = "import os, designalgebra as d; print(d.families.potp(3, 2), os.environ['EAGER_IMPORT'])"
    environment = os.environ | {"EAGER_IMPORT": "1"}
    said = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert said.split() == ["potp(3,2)", "1"]


def test_the_version_is_the_projects():
    assert designalgebra.__version__ == PROJECT["version"]


@pytest.mark.parametrize("name", DEFINED)
def test_each_export_has_an_example(name):
    assert ">>>" in DEFINED[name].__doc__


@pytest.mark.parametrize("name", DEFINED)
def test_no_public_signature_has_any(name):
    value = DEFINED[name]
    members = inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else []
    functions = [value, *(member for key, member in members if not key.startswith("_"))]
    annotations = [getattr(function, "__annotations__", {}) for function in functions]
    public = [text for each in annotations for key, text in each.items() if key[0] != "_"]
    assert not [text for text in public if text in ("Any", typing.Any)]


def test_the_lowest_versions_tested_are_those_declared():
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    declared = {line.replace(">=", "==") for group in groups for line in group if ">=" in line}
    assert set(re.findall(r"\S+==\S+", (ROOT / "tests" / "lowest.txt").read_text())) == declared


def test_the_readme_gives_the_test_command_that_ci_runs():
    [command] = [
        line
        for line in (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
        if line.startswith("python3") and "tox" in line
    ]
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()
