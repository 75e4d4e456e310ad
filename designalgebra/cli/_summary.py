"""A plan's main properties, as `build`, `check` and `find` print them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Final, TypeVar

import attrs

from designalgebra._errors import LimitError
from designalgebra._ndarrays import Ints
from designalgebra._work import OutOfWork
from designalgebra.algebra._api import Orthogonality, Plan, separating_factors, setup_of
from designalgebra.display._api import (
    Report,
    Table,
    failure_facts,
    spectrum_in_words,
    through_in_words,
    verdict_table,
)
from designalgebra.model._api import BLOCK, Factor, Setup, powers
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


@attrs.frozen
class Summary:
    """What is known of a plan. `None` marks what is past a limit."""

    plan: Plan
    sizes: Setup
    relation: Orthogonality
    orthogonal: bool | None
    failures: Ints | None
    connected: bool | None
    eigenvalues: str | None
    certificate: Certificate | None
    separating: tuple[str, ...] | None
    """Factors through which, with the block, the others are orthogonal after all."""

    @classmethod
    def of(
        cls,
        plan: Plan,
        through: Sequence[Factor] = (BLOCK,),
        certificate: Certificate | None = None,
    ) -> Summary:
        """Compute the properties, with orthogonality through these factors."""
        relation, sizes = plan.orthogonal_through(*through), setup_of(plan)
        orthogonal = within_limits(lambda: relation.holds)
        failures = None if orthogonal is None else within_limits(lambda: relation._pairs)
        connected = within_limits(lambda: plan.is_connected)
        spectrum = within_limits(lambda: spectrum_in_words(plan.contrast_matrix.eigenvalues))
        if certificate is None:
            certificate = within_limits(lambda: certify(plan))
        is_open = failures is not None and connected is not None and list(through) == [BLOCK]
        separating = within_limits(lambda: separating_factors(plan)) if is_open else None
        return cls(
            plan,
            sizes,
            relation,
            orthogonal,
            failures,
            connected,
            spectrum,
            certificate,
            separating,
        )

    def as_json(self) -> dict[str, object]:
        """The keys that `build`, `check` and `find` share."""
        certificate = self.certificate
        is_listed = self.failures is not None and len(self.failures) <= _MOST_VIOLATIONS
        return {
            "runs": self.plan.n_runs,
            "factors": self.plan.n_factors,
            "blocks": self.plan.n_blocks if self.plan.has_blocks else 0,
            "through": [self.plan.block_name if f is BLOCK else f for f in self._through],
            "orthogonal": self.orthogonal,
            "violations": self.relation.violations if is_listed else None,
            "rest_orthogonal_through": self.separating,
            "connected": self.connected,
            "optimality": None if certificate is None else _optimality_json(certificate),
        }

    @property
    def _through(self) -> list[Factor]:
        return [f for f in self.relation.through if f is not BLOCK or self.plan.has_blocks]

    def report(self, more_facts: Sequence[tuple[str, str]] = ()) -> Report:
        """A table of facts, then the certificate's verdicts and efficiencies."""
        plan, sizes, spectrum = self.plan, self.sizes, self.eigenvalues
        blocks = (
            f"{plan.n_blocks:,}, of sizes {powers(sizes.size_counts)}"
            if plan.has_blocks
            else "none"
        )
        facts = [
            ("runs", f"{plan.n_runs:,}"),
            ("factors", f"{plan.n_factors:,}, with levels {powers(sizes.factors)}"),
            ("blocks", blocks),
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
        failures = (
            [("failing pairs", NOT_COMPUTED)]
            if self.failures is None
            else failure_facts(self.relation)
        )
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
