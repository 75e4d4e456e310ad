"""A typed algebra of experimental plans.

Examples:
    >>> from designalgebra import certify, families, q_array
    >>> plan = q_array(9, 5, 3) @ families.three_level_potb()
    >>> plan.is_potb, certify(plan).verdict["universal"]
    (True, Verdict.PROVED)
"""

import importlib

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("designalgebra")
    return _load(name)
