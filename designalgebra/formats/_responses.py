"""A column of responses as exact decimals, with a point or a comma for the decimal mark."""

import re
from decimal import Decimal
from typing import Final

from designalgebra._checks import shown
from designalgebra._errors import InvalidValueError
from designalgebra.formats._grid import Grid

MISSING: Final = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "*", "-", "–", "—"]
)
MAX_DIGITS: Final = 100
MAX_EXPONENT: Final = 150
"""So that sums of squares stay inside the range of floats."""


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?P<gap>[{other} \u202f\u2009'’])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    )
    digits = rf"(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[+\-−]?(?:{digits})(?:[eE][+-]?[0-9]{{1,4}})?")


_PATTERNS: Final = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN: Final = {
    mark: str.maketrans(f"{mark}−", ".-", f"{other} \u202f\u2009'’") for mark, other in (".,", ",.")
}
_MARK_NAMES: Final = {".": "point", ",": "comma"}


def require_decimal_mark(mark: object) -> None:
    """Refuse anything but a point, a comma or `None`."""
    if mark not in (None, ".", ","):
        raise InvalidValueError(f"the decimal mark must be '.' or ',', not {shown(mark)}")


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return len(text) <= MAX_DIGITS and any(form.fullmatch(text) for form in _PATTERNS.values())


def responses_in(grid: Grid, position: int, mark: str | None) -> tuple[Decimal | None, ...]:
    """The response in each row, and `None` where it is missing."""
    codes, texts = grid.column(position)
    present = [code for code, text in enumerate(texts) if text.casefold() not in MISSING]
    name = shown(grid.headings[position])

    def fault(code: int, cause: str) -> Exception:
        line = grid.first_line(codes, code)
        return grid.source.error(line, f"{shown(texts[code])} in column {name} {cause}")

    def first_misfit(mark: str) -> int | None:
        fits = _PATTERNS[mark].fullmatch
        return next((c for c in present if len(texts[c]) > MAX_DIGITS or not fits(texts[c])), None)

    usual = "," if grid.delimiter == ";" else "."
    misfits = {each: first_misfit(each) for each in ([mark] if mark else ".,")}
    fitting = [each for each, misfit in misfits.items() if misfit is None]
    if not fitting:
        code, mark = max((code, each) for each, code in misfits.items() if code is not None)
        if is_number(texts[code]):
            raise fault(code, f"does not fit the column's decimal {_MARK_NAMES[mark]}")
        raise fault(code, "is not a number; leave a missing response empty or write NA")
    if len(fitting) == 2:
        unusual = "." if usual == "," else ","
        for code in (code for code in present if unusual in texts[code]):
            raise fault(code, "may be in thousands or in decimals; give the decimal mark")
    to_plain = _TO_PLAIN[usual if usual in fitting else fitting[0]]
    values: list[Decimal | None] = [None] * len(texts)
    for code in present:
        values[code] = value = Decimal(texts[code].translate(to_plain))
        if value and abs(value.adjusted()) > MAX_EXPONENT:
            raise fault(code, f"is outside the range 1e-{MAX_EXPONENT} to 1e{MAX_EXPONENT}")
    return tuple(map(values.__getitem__, codes.tolist()))
