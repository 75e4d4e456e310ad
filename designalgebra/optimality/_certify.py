"""`certify`: from conditions, bounds and witnesses to verdicts."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping

import attrs

from designalgebra.algebra._api import Plan, require_plan, runs_of, setup_of
from designalgebra.model._api import Setup
from designalgebra.optimality._bounds import Bound, class_bounds
from designalgebra.optimality._certificate import Certificate, Witness
from designalgebra.optimality._conditions import Condition, conditions
from designalgebra.optimality._criteria import CRITERIA, Criterion, at_least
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


def certify(
    plan: Plan,
    factor: str | None = None,
    *,
    witnesses: Plan | Iterable[Plan] = (),
    model: str | None = None,
) -> Certificate:
    """Whether a plan is optimal among all plans with the same level counts and block sizes.

    A verdict is `PROVED` if the conditions of Theorem 3.2 of Bagchi & Bagchi hold or the value
    meets a bound, and `REFUTED` if a better plan is at hand; both are decided exactly. A plan
    that is not connected is never called optimal. Runs are counted only where no law applies.

    Args:
        plan: The plan. Without blocks it counts as one block. Where units cross, its rivals
            have the same layout.
        factor: Judge this factor or term alone, and not the information on all contrasts.
        witnesses: Plans of your own that may be better. They are tried before the families'.
        model: A formula such as "A*B + C", whose terms are judged. By default, the main effects.

    Raises:
        InvalidValueError: If a witness has other level counts or units.

    Examples:
        >>> from designalgebra import families
        >>> certify(families.three_level_potb(9, 5)).verdict["universal"]
        Verdict.PROVED
        >>> certify(families.asymmetric_as_published(7), "A1").witness["E"].plan
        asymmetric_potb(7)
    """
    return Evidence.gather(plan, factor, witnesses, model).certificate()


@attrs.frozen(eq=False)
class Evidence:
    """All that the verdicts follow from."""

    plan: Plan
    factor: str | None
    model: str | None
    judged: Setup | TermClass
    """The class whose bounds apply: the plan's own, or the block designs of one factor."""
    class_name: str
    conditions: tuple[Condition, ...]
    spectrum: Spectrum
    bounds: Mapping[Criterion, Bound]
    witnesses: Mapping[Criterion, Witness]

    @classmethod
    def gather(
        cls, plan: Plan, factor: str | None, witnesses: object = (), model: str | None = None
    ) -> Evidence:
        terms = TermClass(plan, factor, model_for(require_plan(plan), factor, model))
        given = read_rivals(witnesses)
        if not terms.is_plain:
            return cls._of_terms(terms, terms.checked(given))
        if terms.model is None:
            return cls._of_main_effects(plan, factor, given)
        if factor is not None:
            terms.under.c_matrix[factor]  # refuses a factor that the model lacks
        evidence = cls._of_main_effects(plan.select(*terms.factors), factor, terms.checked(given))
        return attrs.evolve(evidence, plan=plan, model=model, class_name=terms.name)

    @classmethod
    def _of_main_effects(cls, plan: Plan, factor: str | None, given: list[Plan]) -> Evidence:
        setup = judged = setup_of(plan)
        if factor is not None:
            judged = attrs.evolve(setup, levels=(setup.levels[runs_of(plan).position_of(factor)],))
        given = in_class(given, setup)
        checked = tuple(conditions(plan, factor, judged))
        spectrum = Spectrum.of_plan(plan, factor) if checked[0].holds else Spectrum()
        bounds = class_bounds(judged)
        rivals = itertools.chain(given, known_rivals(setup, spectrum, judged))
        found = find_witnesses(spectrum, bounds, rivals, lambda p: main_spectra(p, factor, judged))
        return cls(plan, factor, None, judged, str(setup), checked, spectrum, bounds, found)

    @classmethod
    def _of_terms(cls, terms: TermClass, given: list[Plan]) -> Evidence:
        factor, model, checked = terms.factor, terms.model, tuple(terms.conditions())
        spectrum = Spectrum.of(terms.under, factor) if checked[0].holds else Spectrum()
        bounds, rivals = terms.bounds(), itertools.chain(given, terms.known_rivals(spectrum))
        found = find_witnesses(
            spectrum, bounds, rivals, lambda p: [(factor, Spectrum.of_plan(p, factor, model))]
        )
        return cls(terms.plan, factor, model, terms, terms.name, checked, spectrum, bounds, found)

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

    def certificate(self, notes: Mapping[Criterion, str] | None = None) -> Certificate:
        """The verdicts. A note is added to the reason of its criterion."""
        witnesses: dict[Claim, Witness] = {c: self.witnesses[c] for c in sorted(self.witnesses)}
        if witnesses:
            witnesses = {UNIVERSAL: next(iter(witnesses.values())), **witnesses}
        verdicts, reasons = dict[Claim, Verdict](), dict[Claim, str]()
        values, bounds = dict[Criterion, float](), dict[Criterion, float]()
        verdicts[UNIVERSAL], reasons[UNIVERSAL] = self._universal_verdict()
        for c in CRITERIA:
            verdicts[c], reasons[c] = self._verdict(c)
            if notes and c in notes:
                reasons[c] += f"; {notes[c]}"
            bounds[c] = self._bound(c)[0]
            values[c] = bounds[c] if verdicts[c] else min(bounds[c], self.spectrum.value(c))
        efficiencies = {c: value and value / bounds[c] for c, value in values.items()}
        return Certificate(
            self.plan,
            self.factor,
            self.conditions,
            FrozenTable("value", values),
            FrozenTable("bound", bounds),
            FrozenTable("efficiency", efficiencies),
            Verdicts("verdict", verdicts),
            FrozenTable("reason", reasons),
            FrozenTable("witness", witnesses),
            self.class_name,
            model=self.model,
        )

    def _universal_verdict(self) -> tuple[Verdict, str]:
        if all(self.conditions):
            return Verdict.PROVED, "the conditions of Theorem 3.2 hold"
        if self.witnesses:
            return Verdict.REFUTED, f"the plan is not {min(self.witnesses)}-optimal"
        if not self.spectrum.order:
            return Verdict.OPEN, self._why_disconnected()
        return Verdict.OPEN, "Theorem 3.2 does not apply, and no better plan is known here"

    def _verdict(self, criterion: Criterion) -> tuple[Verdict, str]:
        if witness := self.witnesses.get(criterion):
            return Verdict.REFUTED, _described(witness)
        if not self.spectrum.order:
            return Verdict.OPEN, self._why_disconnected()
        name = self._bound(criterion)[1]
        if self.bound_met(criterion):
            return Verdict.PROVED, f"the value meets the {name}"
        return Verdict.OPEN, f"the value is below the {name}, and no better plan is known here"

    def _why_disconnected(self) -> str:
        if isinstance(self.judged, TermClass):
            return self.judged.why_disconnected
        if not self.judged.n_contrasts:
            return "there is no contrast to estimate"
        if not self.judged.has_connected_plan:
            return "no plan of this class is connected, so none is called optimal"
        return "the plan is not connected; a connected one exists, but is too large to write out"


def _described(witness: Witness) -> str:
    name = repr(witness.plan)
    plan = name if len(name) <= 60 else "the witness"
    subject = plan if witness.factor is None else f"the factor {witness.factor} of {plan}"
    return f"{subject} has the higher value {witness.value:.6g}"
