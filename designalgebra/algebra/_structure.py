"""Splits a plan's information into independent parts, and adjusts some factors for others."""

from collections.abc import Iterator, Sequence

import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Ints
from designalgebra.algebra._factor_nodes import position_of
from designalgebra.algebra._labels import BLOCK, Factor, as_list, require_distinct
from designalgebra.algebra._lookups import position_or_block
from designalgebra.algebra._node import Moment, Node
from designalgebra.information._matrices import ContrastMatrix, Part
from designalgebra.information._pairs import component_labels, groups
from designalgebra.information._rational import distinct_rows
from designalgebra.information._reduced import ReducedMatrix
from designalgebra.information._table import CodedTable, require_dense_order


def as_factors(node: Node, factors: object, what: str) -> tuple[Factor, ...]:
    """One factor or several, checked to be the plan's own and distinct."""
    given = [factors] if isinstance(factors, str) or factors is BLOCK else as_list(factors, what)
    positions = (position_or_block(node, factor) for factor in given)
    checked: list[Factor] = [BLOCK if at is None else node.names[at] for at in positions]
    require_distinct(checked, "the factor")
    return tuple(checked)


def require_adjustable(of: Sequence[Factor], adjusted_for: Sequence[Factor]) -> None:
    """Refuse sets T and U unless T has a factor and shares none with U."""
    if not of:
        raise InvalidValueError("at least one factor is needed")
    for factor in set(of).intersection(adjusted_for):
        raise InvalidValueError(f"the factor {shown(factor)} cannot be adjusted for itself")


def adjustment(node: Node, factors: Sequence[Factor]) -> tuple[Moment, Ints]:
    """Adjusting for these factors is taking this moment, then eliminating these treatments."""
    treatments = [position_of(node, factor) for factor in factors if factor is not BLOCK]
    return Moment.BLOCK if BLOCK in factors else Moment.MEAN, np.array(treatments, dtype=np.int64)


def class_labels(node: Node, moment: Moment) -> Ints:
    """For each factor, the first factor that a chain of coupled pairs links it to."""
    return component_labels(len(node.every_factor), node.coupled_pairs(moment))


def adjusted_matrix(node: Node, kept: Ints, moment: Moment, eliminated: Ints) -> ReducedMatrix:
    """C_{T;U} for treatment factors T."""
    if len(eliminated) > 16:
        # Factors that no chain links to T may be forgotten (Theorem 3.1).
        labels = class_labels(node, moment)
        eliminated = eliminated[np.isin(labels[eliminated], labels[kept])]
    factors = np.concatenate([kept, eliminated])
    whole = ReducedMatrix(node.reduced(factors, moment), node.levels.counts[factors])
    return whole.eliminating(np.arange(len(kept), len(factors)))


def information(node: Node, of: Sequence[Factor], adjusted_for: Sequence[Factor]) -> ReducedMatrix:
    """C_{T;U}. The block may be in T, where it is counted like any factor."""
    moment, eliminated = adjustment(node, adjusted_for)
    kept = adjustment(node, of)[1]
    if BLOCK not in of:
        return adjusted_matrix(node, kept, moment, eliminated)
    treatments, n_blocks = np.concatenate([kept, eliminated]), max(1, node.shape.n_blocks)
    require_dense_order(int((node.levels.counts[treatments] - 1).sum()) + n_blocks - 1)
    table, place = node.table(treatments, moment), of.index(BLOCK)
    codes = np.insert(table.codes.astype(np.int64), place, node.all_block_codes(), axis=1)
    counts = np.insert(table.level_counts, place, n_blocks)
    whole = ReducedMatrix(CodedTable(codes, counts).reduced, counts)
    return whole.eliminating(np.arange(len(of), len(counts)))


def contrast_matrix(node: Node) -> ContrastMatrix:
    """C̃ as its diagonal blocks, with equal ones found and stored once."""
    root, copies = node.as_power()
    counts = root.levels.counts
    parts = [
        Part(ReducedMatrix(root.reduced(alike[0], Moment.BLOCK), counts[alike[0]]), alike)
        for same_size in _classes_by_size(root)
        for alike in _equal_classes(root, same_size)
    ]
    return ContrastMatrix(tuple(parts), counts, copies)


def _classes_by_size(node: Node) -> Iterator[Ints]:
    """The orthogonal classes of each size, one a row."""
    labels = class_labels(node, Moment.BLOCK)
    size_of_class = np.bincount(labels)[labels]
    for factors in groups(size_of_class):
        in_order = factors[np.argsort(labels[factors], kind="stable")]
        yield in_order.reshape(-1, size_of_class[factors[0]])


def _equal_classes(node: Node, classes: Ints) -> list[Ints]:
    """Classes of one size, grouped so that the matrices within a group are equal."""
    if len(classes) == 1:
        return [classes]
    first, second = np.triu_indices(classes.shape[1])
    kinds = matrix_kinds(node, classes[:, first].ravel(), classes[:, second].ravel())
    return [classes[alike] for alike in groups(distinct_rows(kinds.reshape(len(classes), -1))[1])]


def matrix_kinds(node: Node, left: Ints, right: Ints) -> Ints:
    """A number for each pair, the same when their matrices C_{AB;block} are the same."""
    kinds = np.zeros(len(left), dtype=np.int64)
    kind_of: dict[object, int] = {}
    for some, matrices in node.pair_batches(left, right, Moment.BLOCK):
        contents = (
            matrices.distinct[kind].key() for kind in range(len(matrices.distinct.numerators))
        )
        numbers = [kind_of.setdefault(content, len(kind_of)) for content in contents]
        kinds[some] = np.array(numbers)[matrices.kinds]
    return kinds
