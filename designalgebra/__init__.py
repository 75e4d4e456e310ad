"""A typed algebra of experimental plans."""

import importlib

_LAYERS = (
    "_errors",
    "information",
    "algebra",
    "arrays",
    "optimality",
    "search",
    "analysis",
    "formats",
    "display",
)


def __getattr__(name: str) -> object:
    if name in (*_LAYERS, "families", "information", "cli") or name.startswith("_"):
        raise AttributeError(name)
    for layer in _LAYERS:
        module = importlib.import_module(f"designalgebra.{layer}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module 'designalgebra' has no attribute {name!r}")
