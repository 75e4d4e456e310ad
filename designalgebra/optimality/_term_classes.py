"""The class of a plan under interactions or crossed units, which no `Setup` describes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Final, TypeAlias

import attrs
import numpy as np

from designalgebra._checks import counted, listed
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Bools, Codes
from designalgebra.algebra._api import (
    Literal,
    Plan,
    UnderModel,
    can_be_matched,
    runs_of,
    setup_of,
    term_named,
)
from designalgebra.families._api import fitting_plans
from designalgebra.information._api import widths_of
from designalgebra.model._api import Blocks, Setup, Units, lies_in, powers, quoted, same_span
from designalgebra.optimality._bounds import Bound, all_bounds, greatest_term_trace, least_bounds
from designalgebra.optimality._conditions import Condition, conditions_of, connectedness
from designalgebra.optimality._criteria import CRITERIA, Criterion
from designalgebra.optimality._spectrum import Spectrum

_MOST_RIVAL_CELLS: Final = 2**20
_MOST_RIVAL_CONTRASTS: Final = 256
_RANDOM_RIVALS: Final = 8

_Shapes: TypeAlias = Sequence[tuple[int, ...]]


def model_for(plan: Plan, factor: str | None, model: str | None) -> str | None:
    """The model that was given. Without one, a term brings along those inside it."""
    if model is not None or factor is None or len(term := term_named(runs_of(plan), factor)) == 1:
        return model
    return ". + " + "*".join(map(quoted, term))


def term_bounds(shapes: _Shapes, sizes: Sequence[Mapping[int, int]]) -> dict[Criterion, Bound]:
    """For terms with these numbers of levels, and unit terms with so many units of each size."""
    traces, widths = _traces(shapes, sizes), widths_of(tuple(shapes))
    ideal = ((traces[shape] / n, n) for shape, n in zip(shapes, widths, strict=True) if n)
    bounds = [Bound(Spectrum.of_rationals(ideal), "trace bound")]
    # Adjusting for one unit term leaves more, and main effects are a submatrix.
    mains = tuple(shape[0] for shape in shapes if len(shape) == 1)
    criteria = list(CRITERIA) if len(mains) == len(shapes) else ["E"]
    for own in sizes if max(mains, default=1) > 1 else ():
        for bound in all_bounds(Setup(mains, own)):
            holds_for = [c for c in bound.holds_for if c in criteria]
            bounds.append(attrs.evolve(bound, holds_for=holds_for))
    return least_bounds(bounds)


def _traces(shapes: _Shapes, sizes: Sequence[Mapping[int, int]]) -> dict[tuple[int, ...], Fraction]:
    return {shape: min(greatest_term_trace(shape, own) for own in sizes) for shape in set(shapes)}


@attrs.frozen(eq=False)
class TermClass:
    """All plans with a plan's factors on its units, judged on a model's terms or on one of them."""

    plan: Plan
    factor: str | None
    model: str | None

    @cached_property
    def under(self) -> UnderModel:
        return self.plan.under(self.model)

    @cached_property
    def _units(self) -> Blocks:
        return runs_of(self.plan).blocks

    @cached_property
    def factors(self) -> list[str]:
        """Those that the model has, in the plan's order."""
        named = {name for term in self.under._terms for name in term}
        return [name for name in self.plan.factors if name in named]

    @cached_property
    def whole_unit_factors(self) -> list[str]:
        """Those that are unit columns too, or are put on whole plots within other units."""
        units, runs = self._units, runs_of(self.plan)
        if not isinstance(units, Units):
            return []
        nested = [term for term, outer in zip(units.terms, units.within, strict=True) if outer]
        # The first runs rule most factors out, and a plan may be too long to write.
        sample = np.arange(min(runs.n_runs, _MOST_RIVAL_CELLS // len(self.factors)))
        positions = np.array([runs.positions[name] for name in self.factors])
        columns = runs.cells(sample, positions).T if nested else np.zeros((len(positions), 1), int)
        named, codes = {column.name for column in units.columns}, [t.of(sample) for t in nested]
        return [
            name
            for name, own in zip(self.factors, columns, strict=True)
            if name in named or (own.min() < own.max() and any(lies_in(c, own) for c in codes))
        ]

    @property
    def is_plain(self) -> bool:
        """Whether it is the class of some main effects in blocks after all."""
        has_interactions = self.model is not None and len(self.under._terms[-1]) > 1
        is_special = isinstance(self._units, Units) and bool(self.whole_unit_factors)
        return not (has_interactions or is_special or self._units.is_crossed)

    @cached_property
    def _judged(self) -> list[int]:
        if self.factor is None:
            return list(range(len(self.under.terms)))
        return [self.under._runs.position_of(self.factor)]

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        every = self.under._shapes
        return [every[term] for term in self._judged]

    @cached_property
    def _widths(self) -> list[int]:
        return widths_of(tuple(self._shapes))

    @cached_property
    def setup(self) -> Setup:
        return setup_of(self.plan if self.model is None else self.plan.select(*self.factors))

    @property
    def is_connected(self) -> bool:
        """Factors on whole units have no information within them, and are excused."""
        return self._is_connected(self.plan if self.model is None else self.under)

    def _is_connected(self, subject: Plan | UnderModel) -> bool:
        return subject.is_connected or bool(self.whole_unit_factors)

    def spectrum_of(self, rival: Plan) -> Spectrum:
        """That of a plan with the same names. It is empty unless the whole plan is connected."""
        subject = rival if self.model is None else rival.under(self.model)
        return Spectrum.of(subject, self.factor) if self._is_connected(subject) else Spectrum()

    @property
    def name(self) -> str:
        model = "" if self.model is None else f", under the model {' '.join(self.model.split())}"
        if not isinstance(self._units, Units):
            return f"{self.setup}{model}"
        return f"levels {powers(self.setup.factors)} on its units {self._units.formula}{model}"

    @property
    def _has_room(self) -> bool:
        return 0 < sum(self._widths) <= self.plan.n_runs - self.plan.n_blocks

    @property
    def has_connected_plan(self) -> bool:
        """Whether there is room for all the terms. Where units cross, that may not be enough."""
        return 0 < self.under._n_contrasts <= self.plan.n_runs - self.plan.n_blocks

    @property
    def why_disconnected(self) -> str:
        if not sum(self._widths):
            return "there is no contrast to estimate"
        if self.whole_unit_factors:
            whole = listed(self.whole_unit_factors)
            return f"whole units get {whole}, and only information within units is judged here"
        if not self._has_room:
            return "no plan of this class is connected, so none is called optimal"
        return "the plan is not connected, and no connected plan is known here"

    @cached_property
    def _sizes(self) -> list[dict[int, int]]:
        return [dict(term.size_counts) for term in self._units.spanning or [self._units]]

    def bounds(self) -> dict[Criterion, Bound]:
        if not self._has_room:
            return least_bounds([Bound(Spectrum(), "rank bound")])
        return term_bounds(self._shapes, self._sizes)

    def conditions(self) -> Iterator[Condition]:
        """Those of Theorem 3.2, with terms for factors and the units for the block."""
        under, freedom = self.under, self.plan.n_runs - self.plan.n_blocks
        yield (connected := connectedness(under, self.factor, sum(self._widths), freedom))
        if connected:
            position = None if self.factor is None else self._judged[0]
            yield from conditions_of(under._runs, position, *self._faults())

    def _faults(self) -> tuple[Bools, Bools]:
        uneven, unbalanced = np.zeros((2, len(self._judged)), dtype=np.bool_)
        whole, traces = self.under.contrast_matrix, _traces(self._shapes, self._sizes)
        for place, (term, shape) in enumerate(zip(self._judged, self._shapes, strict=True)):
            part, member = whole._places[term]
            own = whole._classes[part].matrix.only(np.array([member]))
            trace = int((own.weights() * own.matrix.numerators.astype(object)).sum())
            uneven[place] = Fraction(trace, own.matrix.denominator) < traces[shape]
            unbalanced[place] = own.scalar is None
        return uneven, unbalanced

    def difference_from(self, rival: Plan) -> str | None:
        """What keeps a plan out of the class, if anything does."""
        ours, theirs = runs_of(self.plan), runs_of(rival)
        for name in self.factors:
            if len(rival.levels.get(name, ())) != (wanted := len(self.plan.levels[name])):
                return f"a factor {name} with {counted(wanted, 'level')}"
        if self._units.is_crossed or theirs.blocks.is_crossed:
            is_alike = ours.n_runs == theirs.n_runs and (
                same_span(self._units, theirs.blocks)
                or can_be_matched(ours, theirs, np.zeros(2 * ours.n_runs, dtype=np.int64))
            )
            return None if is_alike else "the same layout of units"
        if self._units.size_counts != theirs.blocks.size_counts:
            return f"the block sizes {powers(self.setup.size_counts)}"
        return None

    def checked(self, rivals: Sequence[Plan]) -> list[Plan]:
        """A user's plans, with the model's factors alone."""
        for rival in rivals:
            if (lack := self.difference_from(rival)) is not None:
                raise InvalidValueError(f"a witness must have {lack}, and this one has not")
        return [r if list(r.factors) == self.factors else r.select(*self.factors) for r in rivals]

    def known_rivals(self, ours: Spectrum) -> Iterator[Plan]:
        """The families' plans, laid out on these units. Against a singular matrix, random ones."""
        setup = self.setup
        is_large = setup.n_runs * len(self.factors) > _MOST_RIVAL_CELLS
        if is_large or self.under._n_contrasts > _MOST_RIVAL_CONTRASTS or self.whole_unit_factors:
            return
        for plan in fitting_plans(setup):
            codes = np.empty_like(plan.runs)
            codes[_by_size(self._units)] = plan.runs[_by_size(runs_of(plan).blocks)]
            yield self.laid_out(codes)
        generator = np.random.default_rng(0)
        for _ in range(0 if ours.order else _RANDOM_RIVALS):
            columns = [generator.permutation(setup.n_runs) % s for s in setup.levels]
            yield self.laid_out(np.stack(columns, axis=1))

    def in_own_order(self, codes: Codes) -> Codes:
        """Runs that stand block after block, each put where the plan has that block."""
        placed = np.empty_like(codes)
        placed[np.argsort(self._units.codes(), kind="stable")] = codes
        return placed

    def laid_out(self, codes: Codes) -> Plan:
        runs = runs_of(self.plan.select(*self.factors))
        units = self._units.taken(np.arange(runs.n_runs)) or None
        return Plan(Literal(codes, runs.names, runs.levels, units, None))


def _by_size(blocks: Blocks) -> Codes:
    """The runs block by block, from the smallest block."""
    codes = blocks.codes()
    return np.lexsort((codes, blocks.sizes[codes]))
