import json
import re
from pathlib import Path

from designalgebra import families
from designalgebra.cli import main

PAGE = Path(__file__).parents[2] / "docs" / "paper.md"


def test_every_statement_comes_out_as_the_docs_say(capsys):
    assert main(["theorems", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["as_documented"] is True
    assert all(entry["sizes"] and entry["evidence"] for entry in document["statements"])
    words = {"holds": "holds", "misprint": "holds once mended", "false": "**false**"}
    found = {entry["statement"]: words[entry["status"]] for entry in document["statements"]}
    rows = re.findall(
        r"^\| (.+?) \| (holds|holds once mended|\*\*false\*\*) \|", PAGE.read_text("utf-8"), re.M
    )
    assert dict(rows) == found


def test_the_table_gives_status_evidence_and_sizes(capsys):
    assert main(["theorems", "4.5"]) == 0
    output = " ".join(capsys.readouterr().out.split())
    for words in ("Theorem 4.5 (b) false", "42/5", "checked: h = 2, 4, 8", "All as documented"):
        assert words in output


def test_a_broken_construction_is_noticed(capsys, monkeypatch):
    monkeypatch.setattr(families, "asymmetric_potb", families.asymmetric_as_published)
    assert main(["theorems", "repair"]) == 1
    assert "NOT as documented" in capsys.readouterr().out


def test_an_unknown_statement(capsys):
    assert main(["theorems", "9.9"]) == 2
    assert capsys.readouterr().err.startswith("error: no statement is called '9.9'")
