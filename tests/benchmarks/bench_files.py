"""Reading and writing large files, beside the csv module on the same files."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measuring import in_new_process, print_table

SETUP = "import csv, os, designalgebra as da; da.read_plan, da.families"


def write_trial(path, n_runs):
    responses = np.random.default_rng(0).normal(50, 9, n_runs).tolist()
    with path.open("w") as stream:
        stream.write("block,a,b,c,y\n")
        for run, y in enumerate(responses):
            stream.write(f"B{run // 5},{run % 3},v{run * run % 11},{run % 4},{y:.8f}\n")


def reading(folder):
    for n_runs in (10**5, 10**6):
        path = str(folder / "trial.csv")
        write_trial(Path(path), n_runs)
        ours, peak = in_new_process(f"da.read_experiment({path!r}, 'y')", SETUP)
        plain, _ = in_new_process(f"list(csv.reader(open({path!r})))", SETUP)
        yield f"{n_runs:,}", f"{ours:.2f}", f"{peak:.0f}", f"{ours / plain:.1f}"


def writing(folder):
    """The csv module is timed on the first rows, and scaled up."""
    for h in (512, 2048):
        setup = f"{SETUP}; plan = da.families.two_level_potb({h})"
        ours, peak = in_new_process("da.write_plan(plan, os.devnull)", setup)
        rows = "plan.runs_between(0, 256).tolist()"
        plain, _ = in_new_process(f"csv.writer(open(os.devnull, 'w')).writerows({rows})", setup)
        stored = str(folder / "plan.json")
        in_new_process(f"da.write_plan(plan, {stored!r})", setup)
        speed_up, size = plain * 10 * h / 256 / ours, Path(stored).stat().st_size
        yield f"{70 * h * h:,}", f"{ours:.2f}", f"{peak:.0f}", f"{speed_up:.0f}", f"{size // 1024}"


def main():
    with tempfile.TemporaryDirectory() as name:
        header = ["rows read", "seconds", "peak MB", "times as long as csv.reader"]
        print_table(header, reading(Path(name)))
        header = ["cells written", "seconds", "peak MB", "times as fast as csv.writer", "JSON kB"]
        print_table(header, writing(Path(name)))


if __name__ == "__main__":
    main()
