"""What is known of a plan's optimality, as a value, as an argument and as JSON."""

import json
from collections.abc import Mapping

import attrs

from designalgebra._display_hooks import Displayable
from designalgebra.algebra._api import Plan
from designalgebra.optimality._conditions import Condition
from designalgebra.optimality._criteria import Criterion
from designalgebra.optimality._verdicts import UNIVERSAL, Claim, FrozenTable, Verdict


@attrs.frozen
class Witness:
    """A plan of the same class that is better, exactly.

    Attributes:
        plan: The better plan. Its factors may have other names and another order.
        factor: In a certificate for one factor, the factor of this plan that does better.
        criterion: The criterion under which it is better.
        value: Its value under that criterion.

    Examples:
        >>> from designalgebra import certify, families
        >>> witness = certify(families.two_level_potb(8)).witness["E"]
        >>> witness.plan, round(witness.value, 9)
        (two_level_witness(4), 33.6)
    """

    plan: Plan
    factor: str | None
    criterion: Criterion
    value: float


@attrs.frozen(repr=False)
class Certificate(Displayable):
    """Whether a plan is optimal among all with its level counts and block sizes, and why.

    `print` gives the argument, condition by condition.

    Attributes:
        plan: The plan.
        factor: The factor that is judged, or `None` for all contrasts.
        conditions: Each `Condition` that was checked. If all hold, it is universally optimal.
        value: For "A", "D" and "E": the plan's value. Higher is better; 0 if it is not connected.
        bound: For each of these, a value that no plan of the class exceeds.
        efficiency: value / bound, or 0 if the value is 0. The plan is at least this efficient
            against the best of its class.
        verdict: For "universal", "A", "D" and "E": whether optimality is proved, refuted or open.
        reason: For each verdict, why, in a sentence.
        witness: For each verdict that is `REFUTED`, a better plan.
        model: The formula under which the plan is judged, or `None` for the main effects.
        equireplicate_efficiency: `efficiency`, but against equally replicated plans alone. It is
            empty unless the plan is one and that says more, and no verdict follows from it.

    Examples:
        >>> from designalgebra import certify, families
        >>> certificate = certify(families.two_level_potb())
        >>> certificate
        <Certificate for all contrasts: universal refuted, A refuted, D refuted, E proved>
        >>> certificate.value["E"], certificate.bound["E"], certificate.reason["E"]
        (4.0, 4.0, 'the value meets the two-level bound for n ≡ 2 (mod 4)')
    """

    plan: Plan
    factor: str | None
    conditions: tuple[Condition, ...]
    value: Mapping[Criterion, float]
    bound: Mapping[Criterion, float]
    efficiency: Mapping[Criterion, float]
    verdict: Mapping[Claim, Verdict]
    reason: Mapping[Claim, str]
    witness: Mapping[Claim, Witness]
    _class_name: str
    model: str | None = attrs.field(default=None, kw_only=True)
    equireplicate_efficiency: Mapping[Criterion, float] = attrs.field(
        default=FrozenTable[Criterion, float]("efficiency", {}), kw_only=True
    )

    @property
    def _among_equals(self) -> list[str]:
        """One line, or none. It reads 100% only if that is so."""
        shares = self.equireplicate_efficiency.items()
        figures = ", ".join(f"{c} {e if e > 1 - 1e-12 else min(e, 0.999):.1%}" for c, e in shares)
        return [f"Efficiency among equally replicated plans only: {figures}"] * bool(shares)

    @property
    def _subject(self) -> str:
        noun = "factor" if self.factor in self.plan.levels else "term"
        return "all contrasts" if self.factor is None else f"the {noun} {self.factor}"

    @property
    def _claim(self) -> str:
        return f"Optimality for {self._subject}, among all plans with {self._class_name}"

    def to_json(self) -> str:
        """The certificate as a JSON object. A witness is given by an expression that `parse` reads.

        Examples:
            >>> import json
            >>> from designalgebra import certify, families
            >>> data = json.loads(certify(families.two_level_potb(2)).to_json())
            >>> data["verdict"]["E"], data["witness"]["E"]["plan"]
            ('refuted', 'two_level_witness()')
        """
        return json.dumps(self._as_data(), ensure_ascii=False, allow_nan=False, indent=2)

    def _as_data(self) -> dict[str, object]:
        return {
            "class": self._class_name,
            "factor": self.factor,
            "conditions": [attrs.asdict(condition) for condition in self.conditions],
            "value": dict(self.value),
            "bound": dict(self.bound),
            "efficiency": dict(self.efficiency),
            "equireplicate_efficiency": dict(self.equireplicate_efficiency),
            "verdict": {name: str(verdict) for name, verdict in self.verdict.items()},
            "reason": dict(self.reason),
            "witness": {
                name: attrs.asdict(witness, recurse=False) | {"plan": str(witness.plan.expression)}
                for name, witness in self.witness.items()
            },
        }

    def __str__(self) -> str:
        lines = [f"{self._claim}.", "Conditions of Theorem 3.2:"]
        lines += [f"  {c.name}: {'yes' if c.holds else 'no'}; {c.detail}" for c in self.conditions]
        lines.append("Verdicts:")
        for name, verdict in self.verdict.items():
            figures = ""
            if name != UNIVERSAL:
                figures = (
                    f", with value {self.value[name]:.6g}, bound {self.bound[name]:.6g} "
                    f"and efficiency {self.efficiency[name]:.6g}"
                )
            lines += [f"  {name}: {verdict}{figures}", f"    {self.reason[name]}"]
        return "\n".join([*lines, *self._among_equals])

    def __repr__(self) -> str:
        verdicts = ", ".join(f"{name} {verdict}" for name, verdict in self.verdict.items())
        return f"<Certificate for {self._subject}: {verdicts}>"
