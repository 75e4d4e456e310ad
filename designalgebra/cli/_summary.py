"""A plan's main properties, as `build`, `check` and `find` print them."""

from collections.abc import Callable, Sequence
from typing import Final, TypeVar

from designalgebra._errors import LimitError
from designalgebra._work import OutOfWork
from designalgebra.algebra._api import Plan, separating_factors, setup_of
from designalgebra.display._api import (
    Report,
    Table,
    failure_facts,
    spectrum_in_words,
    through_in_words,
    verdict_table,
)
from designalgebra.model._api import BLOCK, Factor, powers
from designalgebra.optimality._api import Certificate, certify

_Value = TypeVar("_Value")
NOT_COMPUTED: Final = "not computed: the plan is past a size limit"

SUMMARY_STEPS: Final = 2.6e9
"""Work for all the properties together: a few seconds. The first asked for is served first."""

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
        self, plan: Plan, through: list[Factor], certificate: Certificate | None = None
    ) -> None:
        self.plan, self.sizes = plan, setup_of(plan)
        self.relation = relation = plan.orthogonal_through(*through)
        self.orthogonal = within_limits(lambda: relation.holds)
        self.failures = None if self.orthogonal is None else within_limits(lambda: relation._pairs)
        self.connected = within_limits(lambda: plan.is_connected)
        self.spectrum = within_limits(lambda: spectrum_in_words(plan.contrast_matrix.eigenvalues))
        if certificate is None:
            certificate = within_limits(lambda: certify(plan))
        self.certificate = certificate
        is_open = self.failures is not None and self.connected is not None and through == [BLOCK]
        # Factors through which, with the block, the others are orthogonal after all.
        self.separating = within_limits(lambda: separating_factors(plan)) if is_open else None

    def as_json(self) -> dict[str, object]:
        """The keys that `build`, `check` and `find` share."""
        plan, certificate = self.plan, self.certificate
        through = [f for f in self.relation.through if f is not BLOCK or plan.has_blocks]
        is_listed = self.failures is not None and len(self.failures) <= _MOST_VIOLATIONS
        return {
            "runs": plan.n_runs,
            "factors": plan.n_factors,
            "blocks": plan.n_blocks if plan.has_blocks else 0,
            "through": [plan.block_name if f is BLOCK else f for f in through],
            "orthogonal": self.orthogonal,
            "violations": self.relation.violations if is_listed else None,
            "rest_orthogonal_through": self.separating,
            "connected": self.connected,
            "optimality": None if certificate is None else _optimality_json(certificate),
        }

    def report(self, more_facts: Sequence[tuple[str, str]] = ()) -> Report:
        """A table of facts, then the certificate's verdicts and efficiencies."""
        plan, sizes, spectrum = self.plan, self.sizes, self.spectrum
        blocks = f"{plan.n_blocks:,}, of sizes {powers(sizes.size_counts)}"
        facts = [
            ("runs", f"{plan.n_runs:,}"),
            ("factors", f"{plan.n_factors:,}, with levels {powers(sizes.factors)}"),
            ("blocks", blocks if plan.has_blocks else "none"),
            *self._orthogonality_facts(),
            ("connected", {True: "yes", False: "no", None: NOT_COMPUTED}[self.connected]),
            ("eigenvalues", NOT_COMPUTED if spectrum is None else spectrum or "none"),
            *more_facts,
        ]
        if self.certificate is None:
            return [Table((), [*facts, ("optimality", NOT_COMPUTED)])]
        return [Table((), facts), verdict_table(self.certificate)]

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


def _optimality_json(certificate: Certificate) -> dict[str, object]:
    return {
        "value": dict(certificate.value),
        "bound": dict(certificate.bound),
        "efficiency": dict(certificate.efficiency),
        "verdict": {name: verdict.value for name, verdict in certificate.verdict.items()},
    }
