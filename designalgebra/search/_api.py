"""All that the other layers may use of this one."""

from designalgebra.search._asking.counts import read_factors
from designalgebra.search._asking.request import lists_runs
from designalgebra.search._asking.table import own_units, read_table
from designalgebra.search._asking.units import without_counts
from designalgebra.search._driver.workers import require_same_workers
from designalgebra.search._find import find_plan
from designalgebra.search._result import SearchResult
