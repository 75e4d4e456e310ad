"""Text, LaTeX, HTML and plots."""

import importlib
import pkgutil

from designalgebra.display._latex import to_latex
from designalgebra.display._markup import to_html, to_markdown
from designalgebra.display._plans import plan_table
from designalgebra.display._terminal import to_rich, to_text

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["plan_table", "to_html", "to_latex", "to_markdown", "to_rich", "to_text"]
