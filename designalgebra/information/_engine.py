"""The one place that splits factors into orthogonal classes, and adjusts some for others."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._ndarrays import Ints, wide
from designalgebra.information._counting.table import CodedTable, require_dense_order
from designalgebra.information._exact.rational import distinct_rows
from designalgebra.information._matrices import ContrastMatrix, OrthogonalClasses
from designalgebra.information._pairs import component_labels, groups
from designalgebra.information._products import Adjustment, CrossProducts
from designalgebra.information._reduced import ReducedMatrix

_FEW_FACTORS: Final = 16


@attrs.frozen(eq=False)
class Information:
    """What some runs can tell about their factors, which are given by position."""

    products: CrossProducts

    def class_labels(self, adjustment: Adjustment) -> Ints:
        """For each factor, the first factor that a chain of non-orthogonal pairs links it to."""
        pairs = self.products.nonorthogonal_pairs(adjustment)
        return component_labels(len(self.products.level_counts), pairs)

    def adjusted(self, kept: Ints, adjustment: Adjustment, eliminated: Ints) -> ReducedMatrix:
        """C_{T;U}, where U is the mean or the block, and some factors."""
        if len(eliminated) > _FEW_FACTORS:
            # Factors that no chain links to T may be forgotten (Theorem 3.1).
            labels = self.class_labels(adjustment)
            eliminated = eliminated[np.isin(labels[eliminated], labels[kept])]
        whole = self._matrix(np.concatenate([kept, eliminated]), adjustment)
        return whole.eliminating(len(kept) + np.arange(len(eliminated)))

    def of(
        self, factors: Sequence[int | None], adjustment: Adjustment, eliminated: Ints
    ) -> ReducedMatrix:
        """The same, where T may have the block, as `None`. It is then counted like any factor."""
        kept = np.array([factor for factor in factors if factor is not None], dtype=np.int64)
        if None not in factors:
            return self.adjusted(kept, adjustment, eliminated)
        treatments, place = np.concatenate([kept, eliminated]), factors.index(None)
        counts = np.insert(self.products.level_counts[treatments], place, self.products.n_blocks)
        require_dense_order(int((counts - 1).sum()))
        table = self.products.table(treatments, Adjustment.BLOCK)
        codes = np.insert(wide(table.codes), place, table.block_codes, axis=1)
        whole = ReducedMatrix(CodedTable(codes, counts).reduced, counts)
        return whole.eliminating(np.arange(len(factors), len(counts)))

    def _matrix(self, factors: Ints, adjustment: Adjustment) -> ReducedMatrix:
        counts = self.products.level_counts[factors]
        return ReducedMatrix(self.products.reduced(factors, adjustment), counts)

    @cached_property
    def classes(self) -> tuple[OrthogonalClasses, ...]:
        """The finest classes that are orthogonal through the block. Equal matrices are shared."""
        return tuple(
            OrthogonalClasses(self._matrix(alike[0], Adjustment.BLOCK), alike)
            for same_levels in self._classes_by_levels()
            for alike in self._with_equal_matrices(same_levels)
        )

    @cached_property
    def contrast_matrix(self) -> ContrastMatrix:
        """C̃, which has the classes' matrices down its diagonal."""
        root, copies = self.products.as_power()
        classes = self.classes if copies == 1 else Information(root).classes
        return ContrastMatrix(classes, root.level_counts, copies)

    def _classes_by_levels(self) -> Iterator[Ints]:
        """The classes whose factors have the same numbers of levels, one a row."""
        labels = self.class_labels(Adjustment.BLOCK)
        size_of_class = np.bincount(labels)[labels]
        for factors in groups(size_of_class):
            in_order = factors[np.argsort(labels[factors], kind="stable")]
            classes = in_order.reshape(-1, size_of_class[factors[0]])
            if len(classes) == 1:
                yield classes
                continue
            kinds = distinct_rows(self.products.level_counts[classes])[1]
            yield from (classes[alike] for alike in groups(kinds))

    def _with_equal_matrices(self, classes: Ints) -> list[Ints]:
        if len(classes) == 1:
            return [classes]
        left, right = (classes[:, side].ravel() for side in np.triu_indices(classes.shape[1]))
        kinds, kind_of = np.zeros(len(left), dtype=np.int64), dict[object, int]()
        for some, matrices in self.products.pair_batches(left, right, Adjustment.BLOCK):
            distinct = matrices.distinct
            contents = (distinct[kind].key() for kind in range(len(distinct.numerators)))
            numbers = [kind_of.setdefault(content, len(kind_of)) for content in contents]
            kinds[some] = np.array(numbers)[matrices.kinds]
        return [classes[same] for same in groups(distinct_rows(kinds.reshape(len(classes), -1))[1])]
