"""When two plans are the same."""

from typing import cast

import attrs
import numpy as np

from designalgebra._checks import MAX_COUNTED_CELLS, within_limit
from designalgebra._ndarrays import wide
from designalgebra.algebra._node import Node
from designalgebra.algebra._operators.factors import definition_of
from designalgebra.algebra._operators.stack import Stacked, flattened
from designalgebra.information._api import batches
from designalgebra.model._api import Blocks, same_partition


def content_hash(node: Node) -> int:
    """A hash of the shape and a small sample of cells, so it costs the same at any size."""
    runs, factors = (
        np.array(range(0, length, -(-length // 24)))
        for length in (node.shape.n_runs, node.shape.n_factors)
    )
    return hash((node.shape, node.blocks.count, wide(node.cells(runs, factors)).tobytes()))


def same_content(first: Node, second: Node) -> bool:
    """Equal groups, factors, levels, runs and units, read a batch at a time."""
    if first.shape != second.shape:
        return False
    if same_recipe(first, second):
        return True
    if content_hash(first) != content_hash(second):
        return False
    if first.names != second.names or first.levels != second.levels:
        return False
    if first.shape.group and not np.array_equal(first.levels.is_still, second.levels.is_still):
        return False
    n_cells = first.shape.n_runs * first.shape.n_factors
    within_limit(n_cells, MAX_COUNTED_CELLS, "comparing plans that were made unalike", "cells")
    for part in batches(first.shape.n_runs, first.shape.n_factors):
        runs, factors = np.arange(part.start, part.stop), first.every_factor
        if not np.array_equal(first.cells(runs, factors), second.cells(runs, factors)):
            return False
    return same_partition(first.blocks, second.blocks)


def same_recipe(first: Node, second: Node) -> bool:
    """Whether two expressions match field by field, which settles equality at any size."""
    settled: set[tuple[object, object]] = set()

    def same(a: object, b: object) -> bool:
        if isinstance(a, Node) and isinstance(b, Node):
            a, b = definition_of(a), definition_of(b)
        if a is b or type(a) is not type(b):
            return a is b
        if isinstance(a, Node | Blocks):
            if (a, b) in settled:
                return True
            settled.add((a, b))  # one difference ends the whole comparison
            a, b = _fields(a), _fields(cast("Node", b))
        if isinstance(a, tuple) and isinstance(b, tuple):
            return len(a) == len(b) and all(map(same, a, b))
        if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
            return np.array_equal(a, b)
        return a == b

    return same(first, second)


def _fields(value: Node | Blocks) -> tuple[object, ...]:
    if not isinstance(value, Stacked):
        return attrs.astuple(value, recurse=False)
    # A name keeps a stack from being merged with the next, and must make no difference here.
    parts = value.parts
    while (merged := flattened([definition_of(parts[0]), *parts[1:]])) != parts:
        parts = merged
    return parts
