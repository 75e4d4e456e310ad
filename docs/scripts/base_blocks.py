"""Searches for the base blocks of BIBDs, and prints entries for `families/_bibd/bases.toml`.

python docs/scripts/base_blocks.py SECONDS V,K,LAMBDA ...
"""

import math
import sys
import time

import numpy as np

from designalgebra.search._problem import Problem
from designalgebra.search._space.standing import Standing
from designalgebra.search._walks.developing import Development


def entry(v, k, lambda_, seconds):
    problem = Problem((v,), {k: lambda_ * v * (v - 1) // (k * (k - 1))}, "A")
    route, rng = Development.of(problem), np.random.default_rng()
    target, end = lambda_ * v / k * (1 - 1e-8), time.monotonic() + seconds
    while time.monotonic() < end:
        found = route.search(3e8, target, math.inf, rng)
        if found and Standing.of(problem, found[0]).value >= target:
            blocks = [list(block) for block in route.base_blocks(*found)]
            return f'["{v},{k},{lambda_}"]\ngenerators = {found[1].T.tolist()}\nblocks = {blocks}\n'
    return f"# {v},{k},{lambda_} was not found\n"


if __name__ == "__main__":
    for text in sys.argv[2:]:
        print(entry(*map(int, text.split(",")), float(sys.argv[1])), flush=True)
