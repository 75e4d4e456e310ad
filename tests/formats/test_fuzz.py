"""Whatever a file holds, a reader returns a sound plan or raises a DesignError."""

import contextlib
import json
import struct
from pathlib import Path

from hypothesis import given, settings, strategies as st

from designalgebra import DesignError, read_experiment, read_plan

STORED = (Path(__file__).parents[1] / "released/acb298c/many-steps.json").read_text("utf-8")
SEEDS = [
    b'Trial\nblock,a,y\n1,"u, v",2.5\n1,w,NA\n2,w,3\n',
    b"block;a;y\n1;0,5;2,5\n2;1,5;\n",
    b"run order,A1,standard order,random seed,y,notes\n1,0,2,7,1.5,\n2,1,1,7,,wet\n",
    "a\ty\né\t1\n".encode("utf-16"),
    b"000\n011\n101\n110\nTable 3\n",
    b"++++\n+-+-\n++--\n+--+\n",
    b"PROSE, HERE\nX X\n1 2\n---\n1 1\n1 2\n",
    b"2 2 2\n1\n0 0\n1 1\n2\n0 1\n1 0\n-1\n",
    struct.pack("<9i", 65, 8, 2, 2, 1, 1001, 9999, 9999, 1) + b"\0\1\1\0",
    struct.pack("<8ihQhQ", 65, 1, 2, 2, -1, 1003, 9999, 9999, 2, 6, 1, 3),
    "".join(f"{n % 2}{n:2}\n" for n in range(12)).encode(),
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#+-=.01y{\0\x1a\xe9\xff"),
    *(text.encode() for text in ("---", "-1", "∞", "−", "²", "\xa0", "\ufeff", "sep=", "9" * 30)),
    b"",
]


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        end = start + draw(st.sampled_from([0, 1, 2, 5, 20, 99]))
        content = content[:start] + draw(st.sampled_from(PIECES)) + content[end:]
    return content


@st.composite
def damaged_documents(draw):
    document = json.loads(STORED)
    if draw(st.booleans()):
        del document["table"]
    owner, name = document, draw(st.sampled_from(["recipe", *document]))
    while isinstance(owner[name], list | dict) and owner[name] and draw(st.integers(0, 5)):
        owner = owner[name]
        name = draw(st.sampled_from([*owner] if isinstance(owner, dict) else range(len(owner))))
    oddities = [None, True, -1, 0, 1, 3, 2**70, 0.5, float("nan"), "", "P", [], [0], [[0]], {}]
    owner[name] = draw(st.sampled_from(oddities))
    return json.dumps(document).encode()


def read_every_way(content, name):
    Path(name).write_bytes(content)
    with contextlib.suppress(DesignError):
        plan = read_plan(name)
        assert plan.runs.shape == (plan.n_runs, len(plan.factors))
        assert all(len(plan.columns[factor]) == plan.n_runs for factor in plan.factors)
    with contextlib.suppress(DesignError):
        trial = read_experiment(name, "y")
        assert len(trial.responses) == trial.plan.n_runs


@settings(max_examples=300)
@given(damaged_files() | st.binary(max_size=12), st.sampled_from(["f.csv", "f.txt", "f.oa"]))
def test_damaged_files(content, name):
    read_every_way(content, name)


@settings(max_examples=60)
@given(damaged_documents())
def test_damaged_json(content):
    read_every_way(content, "f.json")
