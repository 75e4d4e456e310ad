"""From conditions, bounds and witnesses to verdicts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import attrs
import numpy as np

from designalgebra.algebra._api import Plan, require_plan, runs_of, setup_of
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import Bound, class_bounds
from designalgebra.optimality._certificate import Certificate, Witness
from designalgebra.optimality._conditions import Condition, conditions
from designalgebra.optimality._criteria import CRITERIA, Criterion, at_least
from designalgebra.optimality._moments.equireplicate import equireplicate_bounds
from designalgebra.optimality._spectrum import Spectrum
from designalgebra.optimality._term_classes import TermClass, model_for
from designalgebra.optimality._verdicts import UNIVERSAL, Claim, FrozenTable, Verdict, Verdicts
from designalgebra.optimality._witnesses import (
    find_witnesses,
    in_class,
    known_rivals,
    main_spectra,
    read_rivals,
)


@attrs.frozen(eq=False)
class Evidence:
    """All that the verdicts follow from."""

    terms: TermClass
    judged: Setup | TermClass
    """The class whose bounds apply: the plan's own, or the block designs of one factor."""
    class_name: str
    conditions: tuple[Condition, ...]
    spectrum: Spectrum
    bounds: Mapping[Criterion, Bound]
    witnesses: Mapping[Criterion, Witness]
    notes: Mapping[Criterion, str] = attrs.field(factory=dict)
    """Each is added to the reason of its criterion."""

    @classmethod
    def gather(
        cls,
        plan: Plan,
        factor: str | None,
        witnesses: object = (),
        model: str | None = None,
        *,
        by_families: bool = True,
    ) -> Evidence:
        terms = TermClass(plan, factor, model_for(require_plan(plan), factor, model))
        given = read_rivals(witnesses)
        if not terms.is_plain:
            return cls._of_terms(terms, terms.checked(given), by_families)
        if terms.model is None:
            return cls._of_main_effects(terms, plan, given, by_families)
        if factor is not None:
            terms.under.c_matrix[factor]  # refuses a factor that the model lacks
        evidence = cls._of_main_effects(
            terms, plan.select(*terms.factors), terms.checked(given), by_families
        )
        return attrs.evolve(evidence, class_name=terms.name)

    @classmethod
    def _of_main_effects(
        cls, terms: TermClass, plan: Plan, given: list[Plan], by_families: bool
    ) -> Evidence:
        setup = judged = setup_of(plan)
        factor = terms.factor
        if factor is not None:
            judged = attrs.evolve(setup, levels=(setup.levels[runs_of(plan).position_of(factor)],))
        given = in_class(given, setup)
        checked = tuple(conditions(plan, factor, judged))
        spectrum = Spectrum.of_plan(plan, factor) if checked[0].holds else Spectrum()
        bounds = class_bounds(judged)
        rivals = itertools.chain(given, known_rivals(setup, spectrum) if by_families else ())
        found = find_witnesses(spectrum, bounds, rivals, lambda p: main_spectra(p, factor, judged))
        return cls(terms, judged, str(setup), checked, spectrum, bounds, found)

    @classmethod
    def _of_terms(cls, terms: TermClass, given: list[Plan], by_families: bool) -> Evidence:
        factor, checked = terms.factor, tuple(terms.conditions())
        spectrum = Spectrum.of(terms.under, factor) if checked[0].holds else Spectrum()
        bounds, rivals = (
            terms.bounds(),
            itertools.chain(given, terms.known_rivals(spectrum) if by_families else ()),
        )
        found = find_witnesses(spectrum, bounds, rivals, lambda p: [(factor, terms.spectrum_of(p))])
        return cls(terms, terms, terms.name, checked, spectrum, bounds, found)

    @property
    def is_connected(self) -> bool:
        """Whether the plan is of the class. One factor may have a value though it is not."""
        return bool(self.spectrum.order) and (self.terms.factor is None or self.terms.is_connected)

    @property
    def open_criteria(self) -> list[Criterion]:
        """Those with neither a witness nor a bound that is met."""
        return [c for c in CRITERIA if c not in self.witnesses and not self.bound_met(c)]

    def best_known(self, criterion: Criterion) -> Spectrum:
        """The witness's spectrum, or else the plan's own."""
        if (witness := self.witnesses.get(criterion)) is None:
            return self.spectrum
        model = None if isinstance(self.judged, Setup) else self.terms.model
        return Spectrum.of_plan(witness.plan, witness.factor, model)

    def with_rival(self, rival: Plan) -> Evidence:
        """It is the witness wherever it beats all that is known. It has the plan's own names."""
        theirs, factor = self.terms.spectrum_of(rival), self.terms.factor
        better = (c for c in CRITERIA if theirs.compare(self.best_known(c), c) > 0)
        new = {c: Witness(rival, factor, c, theirs.value(c)) for c in better}
        return attrs.evolve(self, witnesses={**self.witnesses, **new})

    def with_bound(self, criterion: Criterion, bound: Bound | None) -> Evidence:
        """It is kept if it is lower."""
        if bound is None or bound.spectrum.compare(self.bounds[criterion].spectrum, criterion) >= 0:
            return self
        return attrs.evolve(self, bounds={**self.bounds, criterion: bound})

    def with_note(self, criterion: Criterion, note: str) -> Evidence:
        return attrs.evolve(self, notes={**self.notes, criterion: note})

    def bound_met(self, criterion: Criterion) -> Criterion | None:
        """The criterion whose bound the value meets exactly. A connected plan is then optimal."""
        ours = self.spectrum
        for other in at_least(criterion) if ours.is_flat else [criterion]:
            if ours.order and not ours.compare(self.bounds[other].spectrum, other):
                return other
        return None

    def _bound(self, criterion: Criterion) -> tuple[float, str]:
        """The lowest bound, and its name. That on a greater mean serves too."""
        values = {c: self.bounds[c].spectrum.value(c) for c in at_least(criterion)}
        source = self.bound_met(criterion) or min(values, key=values.__getitem__)
        name = self.bounds[source].name
        return values[source], name if source == criterion else f"{name}, through {source}"

    def certificate(self) -> Certificate:
        """The verdicts."""
        witnesses: dict[Claim, Witness] = {c: self.witnesses[c] for c in sorted(self.witnesses)}
        if witnesses:
            witnesses = {UNIVERSAL: next(iter(witnesses.values())), **witnesses}
        verdicts, reasons = dict[Claim, Verdict](), dict[Claim, str]()
        values, bounds = dict[Criterion, float](), dict[Criterion, float]()
        verdicts[UNIVERSAL], reasons[UNIVERSAL] = self._universal_verdict()
        for c in CRITERIA:
            verdicts[c], reasons[c] = self._verdict(c)
            if self.notes.get(c) and not verdicts[c]:
                reasons[c] += f"; {self.notes[c]}"
            bounds[c] = self._bound(c)[0]
            values[c] = bounds[c] if verdicts[c] else min(bounds[c], self.spectrum.value(c))
        efficiencies = {c: value and value / bounds[c] for c, value in values.items()}
        return Certificate(
            self.terms.plan,
            self.terms.factor,
            self.conditions,
            FrozenTable("value", values),
            FrozenTable("bound", bounds),
            FrozenTable("efficiency", efficiencies),
            Verdicts("verdict", verdicts),
            FrozenTable("reason", reasons),
            FrozenTable("witness", witnesses),
            self.class_name,
            model=self.terms.model,
            equireplicate_efficiency=FrozenTable("efficiency", self._among_equals(values, bounds)),
        )

    def _among_equals(
        self, values: Mapping[Criterion, float], bounds: Mapping[Criterion, float]
    ) -> dict[Criterion, float]:
        """The efficiencies among equally replicated plans, if the plan is one and any is higher."""
        setup, runs = self.judged, runs_of(self.terms.plan)
        if not isinstance(setup, Setup) or len(setup.levels) > 1 or not self.is_connected:
            return {}
        lower = equireplicate_bounds(setup.levels[0], setup.size_counts)
        if not any(bound < bounds[c] * (1 - 1e-6) for c, bound in lower.items()):
            return {}
        if np.ptp(runs.replication(runs.position_of(self.terms.factor or self.terms.factors[0]))):
            return {}
        least = {
            c: min(bounds[c], *(lower.get(o, math.inf) for o in at_least(c))) for c in CRITERIA
        }
        return {c: min(1.0, values[c] / least[c]) for c in CRITERIA}

    def _universal_verdict(self) -> tuple[Verdict, str]:
        if all(self.conditions) and self.is_connected:
            return Verdict.PROVED, "the conditions of Theorem 3.2 hold"
        if self.witnesses:
            return Verdict.REFUTED, f"the plan is not {min(self.witnesses)}-optimal"
        if not self.is_connected:
            return Verdict.OPEN, self._why_disconnected()
        return Verdict.OPEN, "Theorem 3.2 does not apply, and no better plan is known here"

    def _verdict(self, criterion: Criterion) -> tuple[Verdict, str]:
        if witness := self.witnesses.get(criterion):
            return Verdict.REFUTED, _described(witness)
        if not self.is_connected:
            return Verdict.OPEN, self._why_disconnected()
        name = self._bound(criterion)[1]
        if self.bound_met(criterion):
            return Verdict.PROVED, f"the value meets the {name}"
        if self.spectrum.is_undecided(self.bounds[criterion].spectrum, criterion):
            return Verdict.OPEN, f"the value is within rounding of the {name}; certify can decide"
        return Verdict.OPEN, f"the value is below the {name}, and no better plan is known here"

    def _why_disconnected(self) -> str:
        if self.spectrum.order:
            return "the plan is not connected, so it is not of the class, whatever this value"
        if isinstance(self.judged, TermClass):
            return self.judged.why_disconnected
        if not self.judged.n_contrasts:
            return "there is no contrast to estimate"
        if not self.terms.setup.has_connected_plan:
            return "no plan of this class is connected, so none is called optimal"
        return "the plan is not connected; a connected one exists, but is too large to write out"


def _described(witness: Witness) -> str:
    name = repr(witness.plan)
    plan = name if len(name) <= 60 else "the witness"
    subject = plan if witness.factor is None else f"the factor {witness.factor} of {plan}"
    return f"{subject} has the higher value {witness.value:.6g}"
