"""What import-linter cannot see: no layer reaches into a plan."""

import re
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "designalgebra"


def test_only_the_algebra_reads_a_plans_node():
    readers = {
        path.relative_to(SOURCE).parts[0]
        for path in SOURCE.rglob("*.py")
        if re.search(r"\._node\b", path.read_text(encoding="utf-8"))
    }
    assert readers == {"algebra"}
