"""Optional dependencies."""

import importlib.util

from designalgebra._errors import MissingExtraError


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Say which extra to install, if `module` is absent."""
    if importlib.util.find_spec(module) is None:
        raise MissingExtraError(
            f"{purpose} needs {module}, which the '{extra}' extra brings: "
            f'run pip install ".[{extra}]" in a clone of designalgebra'
        )
