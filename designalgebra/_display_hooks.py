"""Lets a value show itself in a terminal or a notebook. It imports `display` on first use."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import RenderableType


class Displayable:
    """A value that `designalgebra.display` has a report for."""

    __slots__ = ()

    def __rich__(self) -> "RenderableType":
        from designalgebra.display._api import to_rich

        return to_rich(self)

    def _repr_html_(self) -> str:
        from designalgebra.display._api import to_html

        return to_html(self)


class Typeset:
    """A value that `designalgebra.display` sets as a formula."""

    __slots__ = ()

    def _repr_latex_(self) -> str:
        from designalgebra.display._api import to_latex

        return f"${to_latex(self)}$"
