"""numba, typed. Importing this module loads numba, so only modules of kernels do."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import intrinsic

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, release the GIL, and cache on disk where there is a place to."""
    try:
        compiled = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # numba found no writable folder for its cache
        compiled = numba.njit(nogil=True)(function)
    return cast(Callable[_Arguments, _Result], compiled)


def _population_count(_typing_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return word(word), generate


popcount = cast(Callable[[int], int], intrinsic(_population_count))
"""The number of set bits, inside a kernel."""
