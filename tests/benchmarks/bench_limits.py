"""Whole commands on plans near the limits. Each should end within about 5 s and 1 GB."""

import json
import os
import subprocess
import sys

from tests.benchmarks.measuring import print_table

EXPRESSIONS = [
    "Plan.from_runs([[0,0],[1,1]],over=GF(2))**2800",
    "GF(19683).squares * Plan.from_runs([[1]],over=GF(19683))",
    "difference_potb(127)",
    "difference_potb(1021)",
    "potp(101,100)",
    "potp(3,1024)",
    "potp(3001,4)",
    "potp(10007,4)",
    "residue_potb(1009)",
    "residue_potb(32749)",
    "asymmetric_potb(243)",
    "two_level_potb(8192)",
    "two_level_potb(1024).without_blocks()",
]

_COMMAND = """
import re, sys, time
from designalgebra.cli import main
assert main(sys.argv[1:]) == 0
peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())
print(time.process_time(), peak[1], file=sys.stderr)
"""


def whole_command(*arguments):
    """CPU seconds with start-up, peak MB and the output. Linux only."""
    # A BLAS thread that waits would count as work.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _COMMAND, *arguments]
    done = subprocess.run(command, check=True, capture_output=True, env=environment)
    seconds, peak = map(float, done.stderr.split()[-2:])
    return seconds, peak / 1024, done.stdout


def row(expression):
    """The worse of the command with and without --json."""
    text, document = (whole_command("build", expression, *flags) for flags in ([], ["--json"]))
    facts = json.loads(document[2])
    facts.pop("rest_orthogonal_through", None)  # null also says that there is no such pair
    missing = [key for key, value in facts.items() if value is None]
    seconds, peak = max(text[0], document[0]), max(text[1], document[1])
    return f"`{expression}`", f"{seconds:.1f}", f"{peak:.0f}", ", ".join(missing)


if __name__ == "__main__":
    print_table(["`build`", "CPU seconds", "peak MB", "not computed"], map(row, EXPRESSIONS))
