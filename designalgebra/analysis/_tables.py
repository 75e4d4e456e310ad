"""The rows and tables of an analysis of variance."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from fractions import Fraction

import attrs

from designalgebra._checks import listed, shown
from designalgebra._display_hooks import Displayable
from designalgebra._errors import UnknownNameError
from designalgebra.analysis._model import Squares
from designalgebra.model._api import BLOCK, Factor


@attrs.frozen
class AnovaRow:
    """One sum of squares, with its F test against the residual of the full model.

    Attributes:
        df: The degrees of freedom, an exact rank.
        ss: The sum of squares.
        ms: The mean square; `None` with no degree of freedom.
        f: The F ratio; `None` where there is no test.
        p: The chance of so large an F if there is no effect; `None` where there is no test.

    Examples:
        >>> from designalgebra import Plan, anova
        >>> anova(Plan.from_columns({"A": list("aabb")}), [1, 3, 5, 7]).adjusted["A"]
        AnovaRow(df=1, ss=16.0, ms=16.0, f=8.0, p=0.1055...)
    """

    df: int
    ss: float
    ms: float | None
    f: float | None
    p: float | None


def row_of(squares: Squares, unit: Fraction, residual: Squares | None = None) -> AnovaRow:
    """A sum of squares in the user's own units, tested against a residual if there is one."""
    ss = squares.value * unit**2
    ms = float(ss / squares.df) if squares.df else None
    if not squares.df or residual is None or not residual.value:
        return AnovaRow(squares.df, float(ss), ms, None, None)
    from scipy.special import fdtrc

    ratio = squares.value * residual.df / (residual.value * squares.df)
    f = float(min(ratio, Fraction(sys.float_info.max)))
    return AnovaRow(squares.df, float(ss), ms, f, float(fdtrc(squares.df, residual.df, f)))


@attrs.frozen(eq=False, repr=False)
class AnovaTable(Mapping[str, AnovaRow], Displayable):
    """A row for the block, if there is one, and for each factor. `BLOCK` also finds the first.

    Examples:
        >>> from designalgebra import BLOCK, Plan, anova
        >>> plan = Plan.from_columns({"A": list("abab")}, blocks=[1, 1, 2, 2], block_name="day")
        >>> table = anova(plan, [1, 3, 5, 8]).sequential
        >>> list(table), table[BLOCK].ss, table["day"].ss
        (['day', 'A'], 20.25, 20.25)
    """

    _rows: Mapping[str, AnovaRow]
    _block: str | None
    _residual: AnovaRow

    def __getitem__(self, factor: Factor) -> AnovaRow:
        name = self._block if factor is BLOCK else factor
        if not isinstance(name, str) or name not in self._rows:
            raise UnknownNameError(f"no row for {shown(factor)}; the table has {listed([*self])}")
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<AnovaTable of {listed([*self])}>"
