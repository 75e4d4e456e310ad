"""Finding plans, by algebra and search together."""

from designalgebra.search._find import find_plan
from designalgebra.search._result import SearchResult

__all__ = ["SearchResult", "find_plan"]
