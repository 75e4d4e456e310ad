"""The cache of compiled code, tried on a toy package that has its own copy of `_compiled.py`."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from designalgebra import _compiled

SOURCES = {
    "constants.py": "STEP = 1",
    "deep/callee.py": (
        "from toy._compiled import inner\nfrom toy.constants import STEP\n"
        "@inner\ndef callee(x): return x + STEP"
    ),
    "deep/caller.py": (
        "from toy._compiled import kernel\nfrom toy.deep.callee import callee\n"
        "@kernel\ndef caller(x): return 2 * callee(x)"
    ),
}


@pytest.fixture
def answer(tmp_path, monkeypatch):
    """Imports the toy afresh, and gives the kernel's value and whether the cache supplied it."""
    Path("toy/deep").mkdir(parents=True)
    shutil.copy(_compiled.__file__, "toy")
    for name, text in SOURCES.items():
        Path("toy", name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def answer():
        caller = importlib.import_module("toy.deep.caller").caller
        result = caller(10), bool(caller.stats.cache_hits)
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return result

    return answer


def test_a_change_to_a_callee_or_a_constant_is_seen(answer):
    assert [answer(), answer()] == [(22, False), (22, True)]
    Path("toy/deep/callee.py").write_text(SOURCES["deep/callee.py"].replace("+", "-"))
    assert answer() == (18, False)
    Path("toy/constants.py").write_text("STEP = 2")
    assert answer() == (16, False)
    Path("toy/unrelated.py").write_text("STEP = 3")
    assert answer() == (16, True)


def _one_bit_flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damaged"),
    [("nbi", lambda _: b""), ("nbc", lambda _: b""), ("nbc", _one_bit_flipped)],
    ids=["empty index", "empty code", "altered code"],
)
def test_a_damaged_cache_is_made_again(answer, suffix, damaged):
    answer()
    (file,) = Path("cache").rglob(f"*.{suffix}")
    file.write_bytes(damaged(file.read_bytes()))
    assert [answer(), answer()] == [(22, False), (22, True)]


def test_old_code_under_a_new_index_is_not_run(answer):
    answer()
    (file,) = Path("cache").rglob("*.nbc")
    old = file.read_bytes()
    Path("toy/constants.py").write_text("STEP = 2")
    answer()
    file.write_bytes(old)
    assert answer() == (24, False)


@pytest.mark.parametrize(("module", "name"), [(tempfile, "TemporaryFile"), (os, "replace")])
def test_kernels_run_where_nothing_can_be_written(answer, monkeypatch, module, name):
    def refuse(*_arguments, **_keywords):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(module, name, refuse)
    assert [answer(), answer()] == [(22, False), (22, False)]


def test_without_the_jit_a_large_table_is_counted_by_numpy_or_refused():
    code = """
import designalgebra as da
plan = da.families.two_level_potb(128)
print(da.Plan.from_runs(plan.runs, plan.over, plan.blocks).is_potb)
try:
    da.Plan.from_runs([[0] * 9000, [1] * 9000], da.GF(2)).is_potb
except da.DesignError as error:
    print(error)
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) == (
        "True\nNUMBA_DISABLE_JIT is set, and 9,000 factors need compiled code\n"
    )
