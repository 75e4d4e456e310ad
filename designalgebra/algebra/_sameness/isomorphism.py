"""A plan as a coloured graph, whose symmetries BLISS finds."""

from __future__ import annotations

import importlib
from typing import Any, Final, NamedTuple

import numpy as np

from designalgebra._checks import require_extra, within_limit
from designalgebra._ndarrays import Ints
from designalgebra.algebra._runs import Runs
from designalgebra.information._api import distinct_rows, starts

_MOST_EDGES: Final = 2**22

_FACTOR, _LEVEL, _TERM, _UNIT = range(4)
"""Colours. That of a run is higher, by how often it is repeated."""


class _Graph(NamedTuple):
    """Factors come first, then levels, unit terms, units and any runs."""

    colours: Ints
    edges: Ints

    def in_igraph(self) -> Any:
        require_extra("igraph", "graphs", "testing for isomorphism")
        return importlib.import_module("igraph").Graph(len(self.colours), self.edges.tolist())


def _graph_of(runs: Runs) -> _Graph:
    terms = [term for term in runs.blocks.terms if term.count > 1]
    n_factors = runs.shape.n_factors
    within_limit(runs.n_runs * (n_factors + len(terms)), _MOST_EDGES, "isomorphism", "cells")
    colours, edges, columns = list[int](), [], []
    sides = (
        (_FACTOR, _LEVEL, runs.level_counts, runs.columns(runs.every_factor).T),
        (_TERM, _UNIT, np.array([t.count for t in terms], np.int64), [t.codes() for t in terms]),
    )
    for head, member, counts, codes in sides:
        heads, first = len(colours) + np.arange(len(counts)), len(colours) + len(counts)
        colours += [head] * len(counts) + [member] * int(counts.sum())
        edges.append(np.stack([np.repeat(heads, counts), np.arange(first, len(colours))], axis=1))
        columns += [own + start for own, start in zip(codes, first + starts(counts), strict=True)]
    table = np.stack(columns, axis=1)
    examples, kinds = distinct_rows(table)
    if table.shape[1] == 2 and len(examples) == len(table):
        # Such runs are mere edges, and BLISS is far quicker without a vertex for each.
        return _Graph(np.array(colours), np.concatenate([*edges, table]))
    vertices = np.repeat(len(colours) + np.arange(len(examples)), table.shape[1])
    edges.append(np.stack([vertices, table[examples].ravel()], axis=1))
    return _Graph(np.concatenate([colours, _UNIT + np.bincount(kinds)]), np.concatenate(edges))


def is_isomorphic(first: Runs, second: Runs) -> bool:
    """Whether some renaming of factors, levels, unit terms and units makes one plan the other."""
    if first.n_runs != second.n_runs or sorted(first.level_counts) != sorted(second.level_counts):
        return False
    ours, theirs = _graph_of(first), _graph_of(second)
    if not np.array_equal(np.sort(ours.colours), np.sort(theirs.colours)):
        return False
    colours = {"color1": ours.colours.tolist(), "color2": theirs.colours.tolist()}
    return bool(ours.in_igraph().isomorphic_bliss(theirs.in_igraph(), sh1="fm", **colours))


def n_automorphisms(runs: Runs) -> int:
    """The graph's symmetries, over those that move only units and runs."""
    graph = _graph_of(runs)
    pinned, n_named = graph.colours.copy(), int((graph.colours <= _LEVEL).sum())
    pinned[:n_named] = graph.colours.max() + 1 + np.arange(n_named)
    counter = graph.in_igraph().count_automorphisms
    every, idle = (int(counter(sh="fm", color=own.tolist())) for own in (graph.colours, pinned))
    return every // idle
