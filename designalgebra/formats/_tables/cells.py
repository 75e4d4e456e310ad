"""Labels as the text of cells, and back."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Final

from designalgebra._checks import shown
from designalgebra._errors import InvalidValueError
from designalgebra.model._api import INFINITY, Label

_NUMERAL: Final = re.compile(r"[+\-−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_PLAIN_INTEGER: Final = re.compile(r"0|-?[1-9][0-9]{0,37}")
NO_RESULT: Final = "a formula with no saved result"
SPREADSHEET_ERROR: Final = re.compile(rf"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)|{NO_RESULT}")
_MISLEADING: Final = re.compile(
    rf"'*(?:[=@]|[+-].|# |```|(?i:sep=)|(?:{SPREADSHEET_ERROR.pattern})\Z)", re.DOTALL
)
_INVISIBLE: Final = "\u200b\u200e\u200f\u2060\ufeff"


def is_numeral(text: str) -> bool:
    """Whether this is a number, with a decimal point or a decimal comma."""
    return len(text) < 400 and _NUMERAL.fullmatch(text) is not None


def is_value(text: str) -> bool:
    """Whether the text is a level that no one would call a column."""
    return is_numeral(text) or text in ("+", "-", "∞")


def trimmed(text: str) -> str:
    """The text as a person sees it, without what surrounds it unseen."""
    if text.isascii():
        return text.strip()
    visible = text.strip().strip(_INVISIBLE).strip()
    return unicodedata.normalize("NFC", visible).replace("\xa0", " ")


def escaped(text: str) -> str:
    """With an apostrophe in front, if the text would pass for a formula, error or comment."""
    return f"'{text}" if _MISLEADING.match(text) and not is_numeral(text) else text


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return text[1:] if text.startswith("'") and escaped(text[1:]) == text else text


def labels_of(texts: Sequence[str], *, decimal_comma: bool) -> list[Label]:
    """A column's labels: numbers if all are written as Python writes them, and otherwise text."""
    numbers = [_number(text.replace(",", ".") if decimal_comma else text) for text in texts]
    if None not in numbers:
        return [number for number in numbers if number is not None]
    return [INFINITY if text == "∞" else unescaped(text) for text in texts]


def _number(text: str) -> Label | None:
    text = text.replace("−", "-")
    if text == "∞":
        return INFINITY
    if _PLAIN_INTEGER.fullmatch(text):
        return int(text)
    if is_numeral(text) and "," not in text:
        value = float(text)
        return value if math.isfinite(value) and repr(value) == text else None
    return None


def texts_of(labels: Sequence[Label], where: str) -> list[str]:
    """The text of each label, checked to read back as a label of its own."""
    texts = [trimmed(str(label).replace("\r\n", "\n").replace("\r", "\n")) for label in labels]
    label_of: dict[str, Label] = {}
    for label, text in zip(labels, texts, strict=True):
        if not text or re.search("[\0\x1a\ud800-\udfff]", text):
            raise InvalidValueError(
                f"a table cannot hold the label {shown(label)} of {where}; write JSON instead"
            )
        if label_of.setdefault(text, label) is not label:
            raise InvalidValueError(
                f"a table cannot tell the labels {shown(label_of[text])} and {shown(label)} "
                f"of {where} apart; write JSON instead"
            )
    return texts
