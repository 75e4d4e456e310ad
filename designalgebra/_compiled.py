"""numba, typed and safely cached. Importing this loads numba, so only modules of kernels do."""

import functools
import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, serialize
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., object])

COMPILES: Final[bool] = not numba.config.DISABLE_JIT
"""If not, kernels run as plain Python, and `popcount` does not exist."""

_LEAN: Final = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""Such code cannot allocate. Counting references would double the time to compile it."""


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache on disk where there is a place to."""
    return _cached(function, numba.njit(nogil=True)(function))


def lean_kernel(function: _Function) -> _Function:
    """The same, for one that is given all its arrays."""
    return _cached(function, numba.njit(nogil=True, **_LEAN)(function))


def _cached(function: _Function, compiled: Any) -> _Function:
    # numba has no public way to change its cache. If this one fails, the kernel does without.
    with suppress(Exception):
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """Compile a lean function for kernels alone. Python cannot call it, which saves time."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_LEAN)(function))


def inlined(function: _Function) -> _Function:
    """The same, for a function that is too hot to be called."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_LEAN)(function))


unsigned = cast(Callable[[int], int], np.uint64)
"""For an index, which spares the test for a negative one."""


@functools.cache
def _sources() -> bytes:
    """A digest of the modules that import this one, and of those that they import.

    numba watches only a kernel's own file, yet builds its callees and constants into it.
    """
    here = Path(__file__)
    texts = {path: path.read_bytes() for path in sorted(here.parent.rglob("*.py"))}
    kernels = b"".join(text for text in texts.values() if here.stem.encode() in text)
    imported = (text for path, text in texts.items() if f"{path.stem} import".encode() in kernels)
    return hashlib.sha256(b"".join([texts[here], kernels, *imported])).digest()


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache, keyed on all kernel sources. A failure to save is no failure of the work."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, _sources())

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's files. One that is stale, damaged or out of reach counts as absent."""

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def load(self, key: object) -> Any:
        with suppress(Exception):
            seal, code = super().load(key)
            return pickle.loads(code) if seal == self._seal(key, code) else None
        return None

    def save(self, key: object, data: object) -> None:
        code = serialize.dumps(data)
        super().save(key, (self._seal(key, code), code))

    def _seal(self, key: object, code: bytes) -> bytes:
        """numba writes the index first, so a fresh index may point to an older file."""
        return hashlib.sha256(repr((_sources(), numba.__version__, key)).encode() + code).digest()


def _population_count(_typing_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return word(word), generate


popcount = cast(Callable[[int], int], intrinsic(_population_count))
"""The number of set bits, inside a kernel."""
