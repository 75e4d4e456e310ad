"""All that the other layers may use of this one."""

from designalgebra.display._latex import to_latex
from designalgebra.display._markup import to_html, to_markdown
from designalgebra.display._plots.analysis import plot_effects, plot_interaction, plot_residuals
from designalgebra.display._plots.heat_maps import plot_aliases, plot_concurrence
from designalgebra.display._plots.information import plot_orthogonality, plot_spectrum
from designalgebra.display._plots.layout import plot_layout
from designalgebra.display._plots.plan import plot_plan
from designalgebra.display._report import Heading, Report, Reportable, Table, report_of
from designalgebra.display._reports.analysis import (
    estimates_table,
    runs_report,
    squares_report,
    strata_tables,
)
from designalgebra.display._reports.matrices import spectrum_in_words
from designalgebra.display._reports.models import alias_facts
from designalgebra.display._reports.optimality import verdict_table
from designalgebra.display._reports.plans import (
    PlanTable,
    excerpt,
    failure_facts,
    through_in_words,
    title,
    units_in_words,
)
from designalgebra.display._reports.search import search_facts
from designalgebra.display._terminal import printable, to_rich, to_text
