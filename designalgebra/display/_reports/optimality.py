"""Reports of certificates, comparisons and the paper's theorems."""

from collections import Counter

from designalgebra._checks import counted
from designalgebra.display._report import Heading, Report, Table, number, report_of
from designalgebra.optimality._api import Certificate, Comparison, Criterion
from designalgebra.paper._api import TheoremReport, TheoremStatus


def efficiency_in_words(certificate: Certificate, criterion: Criterion) -> str:
    """A percentage, which reads 100% only if the bound is met."""
    efficiency = certificate.efficiency[criterion]
    return f"{efficiency if certificate.verdict[criterion] else min(efficiency, 0.999):.1%}"


def verdict_table(certificate: Certificate) -> Table:
    """Each criterion's value, bound, efficiency and verdict."""
    rows: list[tuple[str, ...]] = [
        (
            name,
            number(certificate.value[name]),
            number(certificate.bound[name]),
            efficiency_in_words(certificate, name),
            str(certificate.verdict[name]),
        )
        for name in certificate.value
    ]
    rows.append(("universal", "", "", "", str(certificate.verdict["universal"])))
    return Table(
        ("criterion", "value", "bound", "efficiency against the bound", "optimal"), rows, "lrrrl"
    )


@report_of.register
def _certificate(certificate: Certificate) -> Report:
    conditions = [(c.name, "yes" if c.holds else "no", c.detail) for c in certificate.conditions]
    reasons = [(name, certificate.reason[name]) for name in certificate.value]
    return [
        Heading(certificate._claim),
        Table(("Theorem 3.2", "met", "finding"), conditions),
        verdict_table(certificate),
        *certificate._among_equals,
        Table((), [*reasons, ("universal", certificate.reason["universal"])]),
    ]


@report_of.register
def _comparison(comparison: Comparison) -> Report:
    rows: list[tuple[str, ...]] = []
    for name, certificate in comparison.certificates.items():
        size = name, f"{certificate.plan.n_runs:,}", f"{certificate.plan.n_blocks:,}"
        rows += [
            (
                *(size if row == 0 else [""] * len(size)),
                criterion,
                number(value),
                efficiency_in_words(certificate, criterion),
                str(certificate.verdict[criterion]),
                "best" if name in comparison.best[criterion] else "",
            )
            for row, (criterion, value) in enumerate(certificate.value.items())
        ]
    header = "plan", "runs", "blocks", "criterion", "value", "efficiency", "optimal", "here"
    subject = next(iter(comparison.certificates.values()))._subject
    breaks = frozenset(range(0, len(rows), len(comparison.best))[1:])
    return [Heading(f"Plans compared for {subject}"), Table(header, rows, "lrrlrrl", breaks)]


@report_of.register
def _theorems(report: TheoremReport) -> Report:
    rows = []
    for check in report.checks:
        surprise = f"; documented: {check.documented}" if check in report.surprises else ""
        rows += [
            (check.statement, f"{check.status}{surprise}", check.evidence),
            ("", "", f"checked: {check.sizes}"),
        ]
    tally = Counter(check.status for check in report.checks)
    counts = "; ".join(f"{status}: {tally[status]}" for status in TheoremStatus if tally[status])
    outcome = "All as documented" if report else f"NOT as documented: {len(report.surprises)}"
    return [
        Heading("Bagchi & Bagchi, Aspects of optimality of plans orthogonal through other factors"),
        Table(("statement", "status", "evidence"), rows),
        f"{counted(len(report.checks), 'statement')} ({counts}). {outcome}.",
    ]
