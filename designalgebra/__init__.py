"""A typed algebra of experimental plans.

Examples:
    >>> from designalgebra import certify, families, q_array
    >>> plan = q_array(9, 5, 3) @ families.three_level_potb()
    >>> plan.is_potb, certify(plan).verdict["universal"]
    (True, Verdict.PROVED)
"""

import importlib
import os

import lazy_loader

# The built-in families import from here, so lazy_loader must not be told to load them at once.
_eager = os.environ.pop("EAGER_IMPORT", None)
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
if _eager is not None:
    os.environ["EAGER_IMPORT"] = _eager


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("designalgebra")
    return _load(name)
