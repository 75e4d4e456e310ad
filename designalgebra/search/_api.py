"""All that the other layers may use of this one."""

from designalgebra.search._driver.workers import require_same_workers
from designalgebra.search._find import find_plan
from designalgebra.search._request import read_request
from designalgebra.search._result import SearchResult
