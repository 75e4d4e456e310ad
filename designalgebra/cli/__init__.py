"""The command line: arguments in, library calls, output."""

from designalgebra.cli._app import main

__all__ = ["main"]
