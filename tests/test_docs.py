"""Every example in the README, the docs and examples/ runs, and prints what it says it prints."""

import doctest
import json
import re
import runpy
import shlex
from pathlib import Path

import pytest

from designalgebra.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_session(code, namespace, page, line):
    test = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), line)
    test.globs, report = namespace, []
    result = doctest.DocTestRunner(optionflags=FLAGS).run(
        test, out=report.append, clear_globs=False
    )
    assert result.attempted
    assert not result.failed, "".join(report)


def run_commands(code, capsys):
    for step in re.split(r"^\$ ", code.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, expected = step.partition("\n")
        program, *arguments = shlex.split(command)
        capsys.readouterr()
        if program == "cat":
            print(Path(*arguments).read_text(encoding="utf-8-sig"))
        else:
            assert program == "designalgebra", f"cannot run {command}"
            assert main(arguments) == (2 if expected.startswith("error:") else 0), command
        output, errors = capsys.readouterr()
        checker = doctest.OutputChecker()
        shown = (output, errors + output, output + errors)
        assert not expected or any(checker.check_output(expected, s, FLAGS) for s in shown), (
            f"$ {command}\n{errors}{output}"
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "pycon":
            run_session(code, namespace, page, text.count("\n", 0, block.start(2)))
        elif language == "console":
            run_commands(code, capsys)
        else:
            assert language in ("sh", "text", "json"), f"a {language!r} block would not be run"
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), f"broken link to {target}"


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_script(script, capsys):
    """Each script checks its own claims with assert."""
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


def test_the_pictures_are_those_that_the_script_draws_and_the_pages_show():
    runpy.run_path(str(ROOT / "docs" / "scripts" / "pictures.py"))["main"](".")
    drawn = {path.name for path in Path().glob("*.png")}
    texts = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert drawn == set(re.findall(r"pictures/(\w+\.png)", texts))
    assert drawn == {path.name for path in (ROOT / "docs" / "pictures").iterdir()}


def test_notebook():
    notebook = json.loads((ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8"))
    namespace, shown = {}, []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = cell["source"]
            exec("".join(statements), namespace)
            shown.append(eval(last, namespace))
    displays = ("_repr_html_", "_repr_latex_", "savefig")
    assert len(shown) >= 5
    assert all(any(hasattr(value, name) for name in displays) for value in shown)
