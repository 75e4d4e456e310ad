"""What `find_plan` returns."""

from typing import Literal, TypeAlias

import attrs

from designalgebra._display_hooks import Displayable
from designalgebra.algebra._api import Expression, Plan
from designalgebra.optimality._api import Certificate, Criterion, Verdict

Method: TypeAlias = Literal["family", "lift", "search"]
Stop: TypeAlias = Literal["proved", "restarts", "time", "interrupt", "failure"]


@attrs.frozen(eq=False, repr=False)
class SearchResult(Displayable):
    """The best plan that `find_plan` made, with its certificate and how it was made.

    Attributes:
        plan: It has the factors and units asked for, in that order.
        certificate: Values, bounds and verdicts, computed afresh from `plan`. Its rivals are all
            plans on these units, also those that break the rules that were asked for.
        criterion: What was maximised.
        method: "family" for a known construction, "lift" for an initial plan that was searched
            for and then lifted by ◇ or ⊕ or developed from base blocks,
            and "search" for a plan with no such structure.
        expression: For a family or a lift, the construction. It gives `plan` but for names,
            labels, replicates and the order of factors and blocks.
        how: The method in a few words.
        stopped: Why the search ended: "proved", "restarts", "time", "interrupt", or "failure"
            if the executor broke.
        restarts: How many ran to their end, those of a resumed search included.
        seconds: The time taken, without compiling.

    Examples:
        >>> from designalgebra import find_plan
        >>> result = find_plan("3^3", "4^2 2")
        >>> result
        SearchResult(A = 3, proved optimal, by family)
        >>> print(result.expression)
        three_level_potb()
    """

    plan: Plan
    certificate: Certificate
    criterion: Criterion
    method: Method
    expression: Expression | None
    how: str
    stopped: Stop
    restarts: int
    seconds: float
    _has_rules: bool = False

    @property
    def value(self) -> float:
        """The plan's value under `criterion`."""
        return self.certificate.value[self.criterion]

    def __repr__(self) -> str:
        quality = f"bound {self.certificate.bound[self.criterion]:.6g}"
        if self.certificate.verdict[self.criterion] is Verdict.PROVED:
            quality = "proved optimal"
        return f"SearchResult({self.criterion} = {self.value:.6g}, {quality}, by {self.method})"
