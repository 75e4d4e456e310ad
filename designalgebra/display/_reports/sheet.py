"""The report of a run sheet, which can be printed and filled in by hand."""

from typing import Final

from designalgebra._checks import counted
from designalgebra.analysis._api import RunSheet
from designalgebra.display._report import Heading, Report, Table, report_of
from designalgebra.display._reports.plans import runs_table

_SHOWN_RUNS: Final = 500
_SHOWN_FACTORS: Final = 40


@report_of.register
def _sheet(sheet: RunSheet) -> Report:
    plan = sheet.plan
    n_runs, n_factors = min(plan.n_runs, _SHOWN_RUNS), min(plan.n_factors, _SHOWN_FACTORS)
    table = runs_table(plan, n_runs, n_factors)
    blanks = [""] * len(sheet.response_names)
    header = [
        "run order",
        *(f"{name} position" for name in sheet._positions),
        *table.header,
        *sheet.response_names,
    ]
    rows = [
        [str(turn + 1), *(str(own[turn]) for own in sheet._positions.values()), *row, *blanks]
        for turn, row in enumerate(table.rows)
    ]
    report: Report = [
        Heading(f"Run sheet from seed {sheet.seed}"),
        Table(header, rows, "r", table.breaks),
    ]
    if (n_runs, n_factors) == (plan.n_runs, plan.n_factors):
        return report
    runs, factors = counted(plan.n_runs, "run"), counted(plan.n_factors, "factor")
    return [*report, f"… showing {n_runs} of {runs} and {n_factors} of {factors}"]
