"""Timing, peak memory and tables for the benchmarks."""

import json
import subprocess
import sys
import time

_CHILD = """
import json, re, time
{setup}
start = time.perf_counter()
{statement}
seconds = time.perf_counter() - start
peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())
print(json.dumps([seconds, int(peak[1]) / 1024]))
"""


def best_seconds(function, repeats=3):
    """The shortest of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def in_new_process(statement, setup=""):
    """Seconds for the statement and the whole process's peak MB. Linux only."""
    code = _CHILD.format(setup=setup, statement=statement)
    done = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE)
    return tuple(json.loads(done.stdout.splitlines()[-1]))


def print_table(header, rows):
    """A Markdown table, each row printed as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
