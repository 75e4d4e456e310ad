"""`find_plan` against its targets, with and without the families, and against pyoptex.

The values of both are recomputed from the definitions. pyoptex runs if it can be imported.
"""

import argparse
import contextlib
import importlib.util
import io
import time

import numpy as np

from designalgebra import find_plan
from designalgebra.search._asking.request import read_request
from tests.benchmarks.measuring import print_table
from tests.search.judging import plan_of, values

# Levels, blocks, pyoptex's restarts, and the targets for D, A and E.
LISTED = [
    ("2^7", "5^2", 100, (4.652, 4.530, 4)),
    ("3^3", "4^2 2", 100, (3, 3, 3)),
    ("2^9", "3^6", 100, (7.962, 7.923, 6.666)),
    ("3^6", "4^6", 100, (7.424, 7.352, 6)),
    ("2^3 3^2 4", "5^2 4^2 3^2", 100, (7.912, 7.609, 5.466)),
    ("5^4", "3^10", 100, (4.818, 4.651, 3.269)),
    ("2^14", "5^4", 100, (9.577, 9.553, 8.4)),
    ("3^12", "4^18 2^9", 20, (27, 27, 27)),
    ("2^28", "5^8", 20, (19.154, 19.107, 16.8)),
]
UNLISTED = [
    ("2^5 3^3 4", "3^7", 20, None),  # saturated
    ("12 3", "4^7 3^4", 20, None),
    ("2^17", "23", 20, None),
    ("4^6", "3^16", 20, None),
    ("3^5 5^3 2^2", "7^11 6^13 1^3", 5, None),
]
ROWS = LISTED + UNLISTED
WITH_INTERACTIONS = [
    ("2^5", "8^4", 20, None),
    ("2^6", "4^8", 20, None),
    ("3^3", "3^9", 20, None),
    ("3^4", "9^9", 20, None),
    ("2^4 3", "8^2 6^2 4^2", 20, None),
    ("2^8", "16^4", 20, None),
    ("2^2 3 4", "6^5", 20, None),
    ("2^10", "12^6", 20, None),
]


def against_targets(rows, seconds):
    for levels, blocks, _, targets in rows:
        for criterion, target in zip("DAE", targets or (), strict=False):
            cells, reached = [], True
            for families in (True, False):
                result = find_plan(levels, blocks, criterion, seconds, families=families)
                value = values(result.plan)[criterion]
                reached &= value >= target - 1e-9
                proof = ", proved" if result.stopped == "proved" else ""
                cells.append(f"{value:.4f} ({result.method}{proof}, {result.seconds:.1f} s)")
            yield levels, blocks, criterion, target, *cells, "yes" if reached else "NO"


def run_pyoptex(request, restarts):
    """Its D value and seconds, by coordinate exchange with the blocks as covariates."""
    from pyoptex._seed import set_seed
    from pyoptex.doe import fixed_structure as peer
    from pyoptex.doe.fixed_structure.metric import Dopt
    from pyoptex.utils.model import model2Y2X, partial_rsm_names

    names, setup = request.factors, request.problem
    in_block = np.repeat(np.eye(len(setup.sizes)), setup.sizes, axis=0)[:, 1:]

    def with_blocks(design, model, random=False, subset=slice(None)):
        return design, np.hstack([model, in_block[subset]])

    factors = [
        peer.Factor(name, type="categorical", levels=list(map(str, labels)))
        for name, labels in names.items()
    ]
    kind = "tfi" if request.model else "lin"
    model = model2Y2X(partial_rsm_names(dict.fromkeys(names, kind)), factors)
    functions = peer.default_fn(factors, Dopt(cov=with_blocks), model)
    parameters = peer.create_parameters(factors, functions, sum(setup.sizes))
    set_seed(1)
    start = time.perf_counter()
    with contextlib.redirect_stderr(io.StringIO()):
        table, _ = peer.create_fixed_structure_design(parameters, n_tries=restarts)
    seconds = time.perf_counter() - start
    plan = plan_of(table.to_numpy().astype(int), setup.levels, setup.sizes)
    return values(plan, request.model)["D"], seconds


def time_to_reach(job, goal, most_seconds, measure):
    """The time of the first whole call that reaches `goal`, as its budget doubles from 1 ms."""
    find_plan(**job, restarts=1)  # imports what the set-up needs
    budget = 0.001
    while True:
        start = time.perf_counter()
        result = find_plan(**job, seconds=budget)
        seconds = time.perf_counter() - start
        value = measure(result.plan)
        if value >= goal - 1e-9 or budget > most_seconds:
            return value, seconds
        budget *= 2


def against_pyoptex(rows, model=None):
    run_pyoptex(read_request("2 3", "6 6", model=model), 1)
    for levels, blocks, restarts, _ in rows:
        theirs, their_seconds = run_pyoptex(read_request(levels, blocks, model=model), restarts)
        job = {"levels": levels, "block_sizes": blocks, "criterion": "D", "model": model}
        job |= {"families": False, "workers": 1}
        ours, our_seconds = time_to_reach(
            job, theirs, their_seconds, lambda plan: values(plan, model)["D"]
        )
        ratio = f"{their_seconds / our_seconds:.0f}" if ours >= theirs - 1e-9 else "not reached"
        figures = f"{theirs:.4f}", f"{their_seconds:.2f} s", f"{ours:.4f}", f"{our_seconds:.3f} s"
        yield levels, blocks, restarts, *figures, ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    numbers = range(1, len(ROWS) + 1)
    parser.add_argument("--rows", type=int, nargs="+", choices=numbers, default=numbers)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--only", choices=["targets", "pyoptex", "interactions"])
    options = parser.parse_args()
    rows = [ROWS[number - 1] for number in options.rows]

    find_plan("3^2", "2^6", restarts=2, families=False)  # compiles both kernels
    if options.only in (None, "targets"):
        header = "levels", "blocks", "criterion", "target", "found", "without families", "reached"
        print_table(header, against_targets(rows, options.seconds))
    if options.only == "targets":
        return
    if importlib.util.find_spec("pyoptex") is None:
        print("\npyoptex is not installed, so it was not run.")
        return
    header = "levels", "blocks", "restarts", "pyoptex D", "time", "our D", "time, one core"
    if options.only != "interactions":
        print_table((*header, "ratio (target ≥ 10)"), against_pyoptex(rows))
    print_table((*header, "ratio (target ≥ 20)"), against_pyoptex(WITH_INTERACTIONS, ".^2"))


if __name__ == "__main__":
    main()
