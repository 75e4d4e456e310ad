"""What a plan knows about itself: lazily, cached and exactly."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType

import attrs
import numpy as np

from designalgebra._checks import MAX_LISTED, integer, within_cells, within_limit
from designalgebra._display_hooks import Displayable
from designalgebra._ndarrays import Floats, Ints, read_only, wide
from designalgebra.algebra._array import require_index
from designalgebra.algebra._expression import Expression
from designalgebra.algebra._lookups import (
    ByFactor,
    Incidence,
    adjustment_for,
    as_factors,
    position_or_block,
    require_adjustable,
)
from designalgebra.algebra._node import Node
from designalgebra.algebra._orthogonality import Orthogonality
from designalgebra.algebra._sameness.isomorphism import n_automorphisms
from designalgebra.algebra._term_matrices import concurrence, efficiency_factors
from designalgebra.algebra._terms import expanded, model_terms, term_named, unit_terms, with_terms
from designalgebra.algebra._under import UnderModel
from designalgebra.groups._api import LevelGroup
from designalgebra.information._api import (
    Adjustment,
    ContrastMatrix,
    InformationMatrix,
    batches,
    strength,
)
from designalgebra.model._api import BLOCK, Decoded, Factor, Label, combined, inside, term_name


@attrs.frozen
class BIBD:
    """The parameters of a balanced incomplete block design.

    Attributes:
        v: Levels.
        b: Blocks.
        r: Runs at each level.
        k: Runs in each block.
        lambda_: Blocks that hold any given two levels.

    Examples:
        >>> from designalgebra import families
        >>> families.residue_potb(7).bibd("A1")
        BIBD(v=7, b=14, r=8, k=4, lambda_=4)
    """

    v: int
    b: int
    r: int
    k: int
    lambda_: int


@attrs.frozen(eq=False, repr=False)
class PlanFacts(Displayable):
    """The half of `Plan` that answers questions. The other half makes new plans."""

    _node: Node

    @property
    def expression(self) -> Expression:
        """How the plan was made: its operators and their operands, in the paper's notation."""
        return Expression(self._node)

    @property
    def over(self) -> LevelGroup | None:
        """The group of the levels, or `None` if they are plain labels."""
        return self._node.shape.group

    @property
    def n_runs(self) -> int:
        """n, the number of runs."""
        return self._node.shape.n_runs

    @property
    def n_factors(self) -> int:
        """m, the number of treatment factors."""
        return self._node.shape.n_factors

    @property
    def has_blocks(self) -> bool:
        """Whether the plan has a block factor, or other units."""
        return self._node.has_blocks

    @property
    def n_blocks(self) -> int:
        """b, the number of blocks. A plan without blocks counts as one block.

        Of several unit terms, the blocks are the one that has the most units.
        """
        return self._node.n_blocks

    @property
    def block_name(self) -> str:
        """What the block factor is called in files and tables."""
        return self._node.blocks.name

    @property
    def factors(self) -> tuple[str, ...]:
        """The names of the treatment factors."""
        return self._node.names

    @cached_property
    def block_sizes(self) -> tuple[int, ...]:
        """k_1 … k_b: the number of runs in each block, in order of first appearance."""
        self._require_listable_blocks()
        return tuple(self._node.blocks.sizes.tolist())

    def _require_listable_blocks(self) -> None:
        within_limit(self.n_blocks, MAX_LISTED, "listing the plan's blocks", "entries")

    @cached_property
    def levels(self) -> ByFactor[tuple[Label, ...]]:
        """Each factor's declared levels. A level's code is its position here."""
        return ByFactor(self._node, self._levels_of)

    def _levels_of(self, factor: Factor) -> tuple[Label, ...]:
        if factor is BLOCK:
            self._require_listable_blocks()
            if len(terms := expanded(self._node, [BLOCK])) == 1:
                return tuple(self._node.blocks.labels)
            return tuple(f"{term}={label}" for term in terms for label in self.levels[term])
        runs = with_terms(self._node, [factor])
        return tuple(runs.levels[runs.position_of(factor)])

    @cached_property
    def runs(self) -> Ints:
        """The plan as a read-only n × m table, with the code of each factor's level in each run."""
        within_cells(self.n_runs, self.n_factors, "runs")
        return read_only(wide(self._node.columns(self._node.every_factor)))

    @cached_property
    def blocks(self) -> Ints | None:
        """Each run's block, numbered from 0 in order of first appearance; `None` without blocks."""
        return read_only(self._node.blocks.codes()) if self.has_blocks else None

    @property
    def units(self) -> Mapping[str, Ints]:
        """For each unit term, each run's unit, numbered from 0 in order of first appearance."""
        return MappingProxyType(
            {term.name: read_only(term.codes()) for term in self._node.blocks.terms}
        )

    def run(self, index: int) -> Ints:
        """The codes of one run, computed without the others."""
        index = integer(index, "a run's number")
        require_index(index, self.n_runs, "run")
        return self.runs_between(index, index + 1 or None).reshape(-1)

    def runs_between(self, start: int, stop: int | None = None) -> Ints:
        """The codes of consecutive runs, `runs[start:stop]`, computed without the others."""
        end = None if stop is None else integer(stop, "the end of the runs")
        chosen = range(self.n_runs)[integer(start, "the start of the runs") : end]
        within_cells(len(chosen), self.n_factors, "runs")
        codes = np.empty((len(chosen), self.n_factors), dtype=np.int64)
        for part in batches(*codes.shape):
            runs = chosen.start + np.arange(part.start, part.stop)
            codes[part] = self._node.cells(runs, self._node.every_factor)
        return read_only(codes)

    @cached_property
    def columns(self) -> ByFactor[tuple[Label, ...]]:
        """Each factor's label in every run. `BLOCK` gives the block labels."""
        return ByFactor(self._node, self._column_of)

    def _column_of(self, factor: Factor) -> tuple[Label, ...]:
        if factor is BLOCK and self._node.blocks.is_crossed:
            cells = combined(self._node.blocks.spanning, self.block_name)
            return tuple(Decoded(cells.codes(), cells.labels))
        runs = with_terms(self._node, [factor])
        return tuple(Decoded(runs.column(position_or_block(runs, factor)), self.levels[factor]))

    @cached_property
    def design_matrix(self) -> ByFactor[Ints]:
        """X_A: a row for each run and a column for each level of A, with 1 where they match."""
        return ByFactor(self._node, self._indicators_of)

    def _indicators_of(self, factor: Factor) -> Ints:
        parts = expanded(self._node, [factor])
        runs = with_terms(self._node, parts)
        positions = [position_or_block(runs, part) for part in parts]
        within_cells(self.n_runs, sum(map(runs.n_levels, positions)), "indicators")
        indicators = [runs.column(at)[:, None] == np.arange(runs.n_levels(at)) for at in positions]
        return read_only(np.hstack(indicators).astype(np.int64))

    @cached_property
    def incidence(self) -> Incidence:
        """N_AB: how many runs have each level of A with each level of B, as `incidence[A, B]`.

        L_A is `incidence[A, BLOCK]`.
        """
        return Incidence(self._node)

    @cached_property
    def replication(self) -> ByFactor[Ints]:
        """r_A: how often each level occurs."""
        return ByFactor(self._node, self._replication_of)

    def _replication_of(self, factor: Factor) -> Ints:
        if factor is BLOCK:
            self._require_listable_blocks()
            terms = self._node.blocks.spanning or [self._node.blocks]
            return read_only(np.concatenate([term.sizes for term in terms]))
        runs = with_terms(self._node, [factor])
        return read_only(runs.replication(runs.position_of(factor)))

    @cached_property
    def concurrence(self) -> ByFactor[Ints]:
        """L_A·L_A′: how often each two levels meet in a block, or in any of some crossed units."""
        return ByFactor(self._node, self._concurrence_of)

    def _concurrence_of(self, factor: Factor) -> Ints:
        term_named(self._node, factor)
        return read_only(concurrence(self._node, factor))

    @cached_property
    def efficiency_factors(self) -> ByFactor[Floats]:
        """The share of its information that each contrast of a term keeps within the units.

        These are the eigenvalues of C_{T;units,M} relative to C_{T;M}, ascending, where M has the
        terms inside T. Their harmonic mean is *the* efficiency factor.
        """
        return ByFactor(self._node, self._efficiency_factors_of)

    def _efficiency_factors_of(self, term: Factor) -> Floats:
        return efficiency_factors(self._node, term)

    def under(self, model: str | None = None) -> UnderModel:
        """What the plan can tell about a model such as "A*B + C"; by default, the main effects."""
        return UnderModel(self._node, model_terms(self._node, model))

    @cached_property
    def _relations(self) -> dict[frozenset[Factor], Orthogonality]:
        return {}

    def orthogonal_through(self, *factors: Factor) -> Orthogonality:
        """Which pairs of the other treatment factors are orthogonal through these factors.

        A and B are if their contrasts are orthogonal once adjusted for these, or with none given,
        for the mean alone.
        """
        through = as_factors(self._node, factors, "the factors")
        relation = Orthogonality(with_terms(self._node, through), through)
        return self._relations.setdefault(frozenset(through), relation)

    @property
    def orthogonality(self) -> Orthogonality:
        """Which pairs of treatment factors have orthogonal contrasts, adjusted for the units."""
        return self.orthogonal_through(BLOCK)

    @property
    def is_potb(self) -> bool:
        """Whether every two treatment factors are orthogonal through the block."""
        return self.orthogonality.holds

    @cached_property
    def contrast_matrix(self) -> ContrastMatrix:
        """C̃: the information on all treatment contrasts, adjusted for the block."""
        return self._node.information.contrast_matrix

    @cached_property
    def c_matrix(self) -> ByFactor[InformationMatrix]:
        """C_A: the information on a factor, adjusted for every other factor and the block."""
        return ByFactor(self._node, self._c_matrix_of)

    def _c_matrix_of(self, factor: Factor) -> InformationMatrix:
        if factor is BLOCK:
            return self.information(BLOCK, self.factors)
        if factor not in self._node.positions:
            is_unit = factor in unit_terms(self._node)
            margins = [] if is_unit else inside(term_named(self._node, factor))
            others = [term_name(term) for term in margins if len(term) > 1]
            return self.information(factor, [*self.factors, *others, *[BLOCK] * (not is_unit)])
        position = self._node.positions[factor]
        return self.contrast_matrix._c_matrix(position, self._node.levels[position])

    @cached_property
    def _informations(self) -> dict[object, InformationMatrix]:
        return {}

    def information(
        self, of: Factor | Sequence[Factor], adjusted_for: Factor | Sequence[Factor] = ()
    ) -> InformationMatrix:
        """C_{T;U}: the information matrix of the factors T, adjusted for the factors U.

        It is always adjusted for the mean, and for the block only if U has `BLOCK`.
        """
        kept = as_factors(self._node, of, "the factors")
        others = as_factors(self._node, adjusted_for, "the factors adjusted for")
        require_adjustable(kept, others)
        key = kept, frozenset(others)
        if key not in self._informations:
            kept = tuple(expanded(self._node, kept))
            runs = with_terms(self._node, kept + others)
            positions = [position_or_block(runs, factor) for factor in kept]
            matrix = runs.information.of(positions, *adjustment_for(runs, others))
            labels = [f"{factor}={level}" for factor in kept for level in self.levels[factor]]
            self._informations.setdefault(key, InformationMatrix(matrix, None, labels))
        return self._informations[key]

    @cached_property
    def is_connected(self) -> bool:
        """Whether every contrast of every treatment factor can be estimated."""
        n_contrasts = int((self._node.levels.counts - 1).sum())
        if n_contrasts > self.n_runs - self.n_blocks:
            return False
        return self.contrast_matrix.rank == n_contrasts

    @cached_property
    def strength(self) -> int:
        """The largest t such that every t treatment factors show all combinations equally often.

        This is the plan's strength as an orthogonal array. Blocks are ignored.
        """
        node = self._node
        if node.unbalanced.any():
            return 0
        if self.n_factors == 1 or not node.is_orthogonal(Adjustment.MEAN):
            return 1
        return strength(node.columns(node.every_factor), node.levels.counts, at_least=2)

    @cached_property
    def n_automorphisms(self) -> int:
        """How many maps of factors and levels give the plan back, up to the order of its runs.

        Units may be renamed too. It needs the `graphs` extra.
        """
        return n_automorphisms(self._node)

    def bibd(self, factor: str) -> BIBD | None:
        """The parameters if the factor's levels form a BIBD in the blocks, complete or not."""
        term_named(self._node, factor)
        v, b = len(self.levels[factor]), self.n_blocks
        k = self.n_runs // b
        if self._node.blocks.size_counts != {k: b} or not 2 <= k <= v:
            return None
        # The trace reaches n − b only if no block repeats a level; symmetry then fixes r and λ.
        if self.information(factor, BLOCK)._whole.scalar != Fraction(self.n_runs - b, v - 1):
            return None
        r = self.n_runs // v
        return BIBD(v, b, r, k, r * (k - 1) // (v - 1))
