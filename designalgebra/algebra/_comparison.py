"""When two plans are the same."""

from collections import Counter
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import within_limit
from designalgebra._ndarrays import wide
from designalgebra.algebra._factor_nodes import Named
from designalgebra.algebra._literal import Blocking
from designalgebra.algebra._node import Levels, Node
from designalgebra.information._pairs import batches, groups
from designalgebra.information._rational import distinct_rows

MAX_COMPARED_CELLS: Final = 2**33
"""Cells that are read to compare two plans with different recipes: a few minutes' work."""


def content_hash(node: Node) -> int:
    """A hash of the shape and a small sample of cells, so it costs the same at any size."""
    runs, factors = (
        np.array(range(0, length, -(-length // 24)))
        for length in (node.shape.n_runs, node.shape.n_factors)
    )
    return hash((node.shape, wide(node.cells(runs, factors)).tobytes()))


def same_content(first: Node, second: Node) -> bool:
    """Equal groups, factors, levels, runs and partitions into blocks, read a batch at a time."""
    if first.shape != second.shape:
        return False
    if same_recipe(first, second):
        return True
    if content_hash(first) != content_hash(second):
        return False
    if first.names != second.names or list(first.levels) != list(second.levels):
        return False
    n_cells = first.shape.n_runs * first.shape.n_factors
    within_limit(n_cells, MAX_COMPARED_CELLS, "comparing plans that were made unalike", "cells")
    for part in batches(first.shape.n_runs, first.shape.n_factors):
        runs, factors = np.arange(part.start, part.stop), first.every_factor
        if not np.array_equal(first.cells(runs, factors), second.cells(runs, factors)):
            return False
        if not np.array_equal(first.block_codes(runs), second.block_codes(runs)):
            return False
    return True


def same_recipe(first: object, second: object) -> bool:
    """Whether two trees match field by field, which settles equality of plans of any size."""
    first, second = _definition(first), _definition(second)
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, Levels) and isinstance(second, Levels):
        return list(first) == list(second)
    if isinstance(first, Node | Blocking):
        names = [field.name for field in attrs.fields(type(first)) if field.eq]
        return all(same_recipe(getattr(first, name), getattr(second, name)) for name in names)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(same_recipe, first, second))
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return first == second


def _definition(value: object) -> object:
    return _definition(value.base) if isinstance(value, Named) else value


def same_up_to_order(first: Node, second: Node) -> bool:
    """The same multiset of blocks, each a multiset of runs. Factors are matched by name."""
    if first.shape.n_runs != second.shape.n_runs or set(first.names) != set(second.names):
        return False
    matched = np.array([second.positions[name] for name in first.names])
    mine = first.columns(first.every_factor)
    theirs = second.columns(matched).copy()
    for factor, (labels, position) in enumerate(zip(first.levels, matched.tolist(), strict=True)):
        if set(labels) != set(second.levels[position]):
            return False
        code_of = {label: code for code, label in enumerate(labels)}
        recoding = np.array([code_of[label] for label in second.levels[position]])
        theirs[:, factor] = recoding[theirs[:, factor]]
    kinds = distinct_rows(np.concatenate([mine, theirs]))[1].reshape(2, -1)
    blocks = [
        Counter(np.sort(kind[runs]).tobytes() for runs in groups(node.all_block_codes()))
        for node, kind in zip((first, second), kinds, strict=True)
    ]
    return blocks[0] == blocks[1]
