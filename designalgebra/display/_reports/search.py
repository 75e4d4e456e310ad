"""The report of a search's result."""

from typing import Final

from designalgebra._checks import counted
from designalgebra.display._report import Report, Table, number, report_of
from designalgebra.display._reports.plans import excerpt
from designalgebra.search._api import SearchResult

_ENDINGS: Final = {
    "proved": "the plan is proved optimal",
    "restarts": "all restarts were run",
    "time": "the time was up",
    "interrupt": "it was interrupted",
    "failure": "its workers failed",
}


def search_facts(result: SearchResult) -> list[tuple[str, str]]:
    """What was maximised, how the plan was made, and why the search ended."""
    certificate, name = result.certificate, result.criterion
    quality = f"the bound is {number(certificate.bound[name])}"
    value = f"{name} = {number(result.value)}"
    effort = f"{counted(result.restarts, 'restart')} in {result.seconds:.1f} s"
    rules = "the bounds and verdicts count all plans on these units, even those that break them"
    return [
        ("maximised", f"{value}; {'proved optimal' if certificate.verdict[name] else quality}"),
        ("made by", result.how),
        ("search", f"{effort}; stopped because {_ENDINGS[result.stopped]}"),
        *[("your rules", f"hold; {rules}")] * (result._has_rules and not certificate.verdict[name]),
    ]


@report_of.register
def _result(result: SearchResult) -> Report:
    return [*excerpt(result.plan), Table((), search_facts(result))]
