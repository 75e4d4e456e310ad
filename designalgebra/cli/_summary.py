"""A plan's main properties, as `build`, `check` and `find` print them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Final, TypeVar

import attrs

from designalgebra._errors import LimitError
from designalgebra._work import OutOfWork, allowance, side_allowance
from designalgebra.algebra._api import (
    Aliases,
    Plan,
    UnderModel,
    runs_of,
    separating_factors,
    setup_of,
)
from designalgebra.cli._design_facts import (
    MOST_TERMS,
    TermFacts,
    aliased_effects,
    in_words,
    term_facts,
)
from designalgebra.display._api import (
    Report,
    Table,
    alias_facts,
    failure_facts,
    spectrum_in_words,
    through_in_words,
    verdict_table,
)
from designalgebra.model._api import BLOCK, Blocks, Factor, Units, powers
from designalgebra.optimality._api import Certificate, certify

_Value = TypeVar("_Value")
NOT_COMPUTED: Final = "not computed: the plan is past a size limit"

SUMMARY_STEPS: Final = 2.6e9
"""Work for all the properties together: a few seconds. The first asked for is served first."""

_FACT_STEPS: Final = 6e8
"""Work for each of the facts that come last, so that none of them holds up the rest."""

_MOST_ALIASED: Final = 9
_MOST_VIOLATIONS: Final = 2**18
"""Pairs that are listed in JSON: about 12 MB of it."""


def within_limits(compute: Callable[[], _Value]) -> _Value | None:
    """`None` for a property that is too large to compute, so that the others still appear."""
    try:
        return compute()
    except (LimitError, OutOfWork):
        return None


class Summary:
    """What is known of a plan, and of its orthogonality through some factors.

    All is computed at once, within the caller's allowance. `None` marks what is past a limit.
    """

    def __init__(
        self,
        plan: Plan,
        through: list[Factor],
        certificate: Certificate | None = None,
        model: str | None = None,
        seconds: float | None = None,
    ) -> None:
        self.plan, self.setup, self.model = plan, setup_of(plan), model
        subject = plan if model is None else plan.under(model)
        is_of_terms = isinstance(subject, UnderModel) and through == [BLOCK]
        relation = subject.orthogonality if is_of_terms else plan.orthogonal_through(*through)
        self.relation = relation
        self.orthogonal = within_limits(lambda: relation.holds)
        self.failures = None if self.orthogonal is None else within_limits(lambda: relation._pairs)
        self.connected = within_limits(lambda: subject.is_connected)
        self.spectrum = within_limits(
            lambda: spectrum_in_words(subject.contrast_matrix.eigenvalues)
        )
        if certificate is None:
            certificate = within_limits(lambda: certify(plan, model=model, seconds=seconds))
        self.certificate = certificate
        is_known = self.failures is not None and self.connected is not None
        is_sought = is_known and through == [BLOCK] and model is None
        # Factors through which, with the block, the others are orthogonal after all.
        self.separating = within_limits(lambda: separating_factors(plan)) if is_sought else None
        self.n_terms = len(subject.terms) if isinstance(subject, UnderModel) else plan.n_factors
        with side_allowance(_FACT_STEPS):
            self.term_facts = within_limits(lambda: self._term_facts(subject))
        with allowance(_FACT_STEPS):
            self.aliased = within_limits(lambda: aliased_effects(plan, plan.factors, _MOST_ALIASED))
        with side_allowance(SUMMARY_STEPS):
            self.aliases = within_limits(lambda: _aliases(subject))

    def _term_facts(self, subject: Plan | UnderModel) -> dict[str, TermFacts]:
        names = subject.terms if isinstance(subject, UnderModel) else subject.factors
        return {name: term_facts(self.plan, name) for name in names[:MOST_TERMS]}

    def as_json(self) -> dict[str, object]:
        """The keys that `build`, `check` and `find` share."""
        plan, certificate = self.plan, self.certificate
        units = runs_of(plan).blocks.terms
        named = (
            [term.name for term in units] if f is BLOCK else [f] for f in self.relation.through
        )
        is_listed = self.failures is not None and len(self.failures) <= _MOST_VIOLATIONS
        return {
            "runs": plan.n_runs,
            "factors": plan.n_factors,
            "blocks": plan.n_blocks if plan.has_blocks else 0,
            "through": [name for names in named for name in names],
            "orthogonal": self.orthogonal,
            "violations": self.relation.violations if is_listed else None,
            "rest_orthogonal_through": self.separating,
            "connected": self.connected,
            "units": {term.name: term.count for term in units},
            "model": self.model,
            "terms": self.term_facts and {n: attrs.asdict(f) for n, f in self.term_facts.items()},
            "aliased_main_effects": None if self.aliased is None else dict(self.aliased),
            "aliases": None if self.aliases is None else _aliases_json(self.aliases),
            "optimality": None if certificate is None else _optimality_json(certificate),
        }

    def report(self, more_facts: Sequence[tuple[str, str]] = ()) -> Report:
        """A table of facts, then the certificate's verdicts and efficiencies."""
        plan, spectrum = self.plan, self.spectrum
        facts = [
            ("runs", f"{plan.n_runs:,}"),
            ("factors", f"{plan.n_factors:,}, with levels {powers(self.setup.factors)}"),
            *_unit_facts(runs_of(plan).blocks),
            *([] if self.model is None else [("model", self.model)]),
            *self._orthogonality_facts(),
            ("connected", {True: "yes", False: "no", None: NOT_COMPUTED}[self.connected]),
            ("eigenvalues", NOT_COMPUTED if spectrum is None else spectrum or "none"),
            *self._design_facts(),
            *more_facts,
        ]
        if self.certificate is None:
            return [Table((), [*facts, ("optimality", NOT_COMPUTED)])]
        return [Table((), facts), verdict_table(self.certificate), *self.certificate._among_equals]

    def _design_facts(self) -> Iterator[tuple[str, str]]:
        if self.plan.has_blocks and self.term_facts is None and self.connected is not None:
            yield "efficiency factor", NOT_COMPUTED
        elif self.plan.has_blocks and self.term_facts:
            yield from in_words(self.term_facts, self.n_terms)
        if self.aliased:
            words = [f"{name} wholly with {term}" for name, term in self.aliased]
            yield (
                "aliased",
                ", ".join([*words[: _MOST_ALIASED - 1], *["…"] * (len(words) == _MOST_ALIASED)]),
            )
        if self.aliases is not None:
            rows = [f"{name} {words}" for name, words in alias_facts(self.aliases, 8)]
            for place, row in enumerate(rows or ["nothing"]):
                yield "" if place else "confounded", row

    def _orthogonality_facts(self) -> list[tuple[str, str]]:
        through = through_in_words(self.relation)
        if self.orthogonal is None:
            return [("orthogonal", NOT_COMPUTED)]
        if self.orthogonal:
            return [("orthogonal", f"yes, through {through}")]
        failures = [("failing pairs", NOT_COMPUTED)]
        if self.failures is not None:
            failures = failure_facts(self.relation)
        if self.separating:
            others = through_in_words(self.plan.orthogonal_through(*self.separating, BLOCK))
            failures.append(("the rest", f"orthogonal through {others}"))
        return [("orthogonal", f"no, not through {through}"), *failures]


def _unit_facts(units: Blocks) -> list[tuple[str, str]]:
    def sizes(term: Blocks) -> str:
        return f"{term.count:,}, of sizes {powers(dict(sorted(term.size_counts.items())[::-1]))}"

    if not isinstance(units, Units):
        return [("blocks", sizes(units) if units else "none")]
    return [
        ("units", units.formula),
        *(("", f"{term.name}: {sizes(term)}") for term in units.terms),
    ]


def _aliases(subject: Plan | UnderModel) -> Aliases | None:
    """Those under a model. They are lazy, so all are worked out here, within the allowance."""
    if not isinstance(subject, UnderModel):
        return None
    _aliases_json(subject.aliases)
    return subject.aliases


def _aliases_json(aliases: Aliases) -> dict[str, object]:
    return {n: {other: attrs.asdict(a) for other, a in own.items()} for n, own in aliases.items()}


def _optimality_json(certificate: Certificate) -> dict[str, object]:
    return {
        "value": dict(certificate.value),
        "bound": dict(certificate.bound),
        "efficiency": dict(certificate.efficiency),
        "equireplicate_efficiency": dict(certificate.equireplicate_efficiency),
        "verdict": {name: verdict.value for name, verdict in certificate.verdict.items()},
    }
