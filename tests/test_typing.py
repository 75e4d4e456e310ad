"""What mypy accepts and rejects in a user's program."""

import re
from pathlib import Path

from mypy import api

PROGRAM = """\
import numpy as np
from designalgebra import BLOCK, GF, INFINITY, Generator, Plan, certify, families, q_array
from designalgebra import family, find_plan, parse

F, H, P = GF(3), q_array(9, 5, 3), families.three_level_potb()
V = Generator([[0, 0, 0], [1, 2, 0]], over=F)
plans: list[Plan] = [P + V, P + (V + V), P**2, H @ P, P ^ F, F.squares * P ^ F]
plans.append(Plan.from_runs([[0, INFINITY]], over=F).stack(Plan.from_runs(P.runs, over=F)))
plans.append(Plan.from_columns({"x": ["a", "b"], "y": [1, 2]}).relabel({"x": {"a": "c"}}))
rank: int = P.c_matrix["A1"].rank + int(P.replication[BLOCK].sum())
holds: bool = P.orthogonal_through(BLOCK, "A1")["A2", "A3"]
floats = np.asarray(P.contrast_matrix)
efficiency: float = certify(P).efficiency["A"]
from designalgebra import side_by_side
proof, table = certify(P), side_by_side([P])
ratios = [proof.value[c] / proof.bound[c] for c in proof.efficiency if proof.verdict[c]]
reasons = [proof.reason[c] for c in proof.verdict] + [proof.reason["universal"]]
better = [proof.witness[c].plan for c in proof.witness] + [proof.witness["universal"].plan]
winners = [table.certificates[n].value[c] for c in table.best for n in table.best[c]]
for criterion in ("A", "D", "E"): print(proof.value[criterion], proof.verdict[criterion])
proof.verdict["Universal"]  # rejected
proof.reason["a"]  # rejected
proof.witness["G"]  # rejected
proof.value["universal"]  # rejected
proof.bound["universal"]  # rejected
proof.efficiency["universal"]  # rejected
table.best["universal"]  # rejected
found: Plan = find_plan({"a": 2, "b": ["u", "v"]}, [2, 2], "E").plan
@family
def tower(s: int, base: Plan) -> Plan:
    return tower(s - 1, base) ^ F if s else base
@family(fits=lambda levels, sizes: (len(sizes),) if set(levels) == {3} else None)
def offered(n: int, *, copies: int = 1) -> Plan:
    return families.three_level_potb(n, copies)
plans += [tower(2, P), offered(9, copies=5), parse("t(1, P)", {"t": tower, "P": P})]
tower("2", P)  # rejected
tower(2)  # rejected
offered(9, 5)  # rejected
families.potp(3)  # rejected
family(len)  # rejected
P @ H  # rejected
P + 1  # rejected
P**0.5  # rejected
P ^ 3  # rejected
P + H  # rejected
V @ P  # rejected
2 * P  # rejected
P.n_runs = 3  # rejected
P.levels["A1"] = (0,)  # rejected
from designalgebra import no_such_name  # rejected
from designalgebra import PlanTable, to_html, to_latex, to_markdown, to_text
texts: list[str] = [to_latex(P.expression), to_latex(P), to_text(certify(P), 60), to_text(H)]
texts += [to_html(P.c_matrix["A1"]), to_html(P.orthogonality), to_markdown(PlanTable(P))]
to_latex(3)  # rejected
to_text("P")  # rejected
to_html([P])  # rejected
to_markdown(F)  # rejected
"""


def test_mypy_rejects_exactly_the_wrong_lines(monkeypatch):
    root = Path(__file__).parent.parent
    monkeypatch.setenv("MYPYPATH", str(root))
    Path("program.py").write_text(PROGRAM)
    cache = f"--cache-dir={root / '.mypy_cache' / 'tests'}"
    report = api.run(["--strict", "--follow-imports=silent", cache, "program.py"])[0]
    flagged = {int(line) for line in re.findall(r"program\.py:(\d+): error", report)}
    wrong = {n for n, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# rejected")}
    assert flagged == wrong, report
