"""Reports and expressions as LaTeX that needs only amssymb. Users' text stays text."""

import re
from collections.abc import Sequence
from typing import Final

from designalgebra._syntax import (
    Names,
    Syntax,
    Written,
    abbreviated,
    needs_brackets,
    opened,
    steps_of,
    tokens,
)
from designalgebra.algebra._api import Expression
from designalgebra.display._report import Reportable, Table, pieces
from designalgebra.display._terminal import printable

_SYMBOLS: Final = {
    "<": "<",
    ">": ">",
    "|": "|",
    "\\": r"\backslash",
    "~": r"\sim",
    "^": r"\hat{\ }",
    "∞": r"\infty",
    "◇": r"\Diamond",
    "⊕": r"\oplus",
    "⊥": r"\perp",
    "×": r"\times",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≡": r"\equiv",
    "≈": r"\approx",
    "−": "-",
    "·": r"\cdot",
    "±": r"\pm",
    "…": r"\ldots",
    "⋮": r"\vdots",
    "′": "'",
    "√": r"\surd",
    "→": r"\to",
    "⇒": r"\Rightarrow",
    "Σ": r"\Sigma",
    "Π": r"\Pi",
    "⁻": "^{-}",
    "α": r"\alpha",
    "β": r"\beta",
    "λ": r"\lambda",
    "μ": r"\mu",
    "σ": r"\sigma",
    **{mark: f"^{{{digit}}}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{mark: f"_{{{digit}}}" for digit, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "C̃": r"\tilde{C}",
}
_IN_TEXT: Final = {
    **{symbol: f"${command}$" for symbol, command in _SYMBOLS.items()},
    **{special: "\\" + special for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # After \\, LaTeX would take a bracket or a star for that command's argument.
    "[": "{[}",
    "*": "{*}",
    "--": "-{}-",
}
_SPECIAL: Final = re.compile("|".join(map(re.escape, _IN_TEXT)))
_INFIX: Final = {"⊕": r"\oplus", "+": "+", "◇": r"\mathbin{\Diamond}", "*": r"\cdot"}
_LARGEST_MATRIX: Final = 400


def _text(text: str) -> str:
    return _SPECIAL.sub(lambda match: _IN_TEXT[match[0]], printable(text))


def _tabular(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_text, cells)) + r" \\"

    lines = [rf"\begin{{tabular}}{{{table.alignments}}}", r"\hline"]
    lines += [line(table.header), r"\hline"] if table.header else []
    for index, row in enumerate(table.rows):
        lines += [r"\hline", line(row)] if index in table.breaks else [line(row)]
    return "\n".join([*lines, r"\hline", r"\end{tabular}"])


def _upright(text: str) -> str:
    """Text inside a formula, in a form that LaTeX and MathJax both read."""

    def piece(match: re.Match[str]) -> str:
        if match[0] in _SYMBOLS:
            return f"{{{_SYMBOLS[match[0]]}}}"
        return "\\" + match[0] if match[0] in "&%$#_{} " else match[0]

    return rf"\mathrm{{{re.sub('.', piece, printable(text))}}}"


def _formula(value: object, names: Names) -> str:
    if isinstance(value := opened(value, names), Written):
        return f"{names[value][0]}_{{{names[value][1:]}}}"
    if not isinstance(value, Syntax):
        return _upright(abbreviated(value, 60, names)) if _is_wordy(value) else _numbers(value)
    parts = [_formula(argument, names) for argument in value.arguments]
    for position in range({"call": 0, "infix": 2}.get(value.form, 1)):
        if needs_brackets(value, position, opened(value.arguments[position], names)):
            parts[position] = rf"\left({parts[position]}\right)"
    if value.form == "infix":
        if value.name == "**":
            return f"{{{parts[0]}}}^{{{parts[1]}}}"
        return f"{parts[0]} {_INFIX[value.name]} {parts[1]}"
    head = _upright(value.name) if value.name else ""
    if value.form != "call":
        head = f"{parts.pop(0)}.{head}"
    parts += [f"{_upright(key)}={_formula(item, names)}" for key, item in value.keywords]
    return head if value.form == "attribute" else rf"{head}\left({', '.join(parts)}\right)"


def _is_wordy(value: object) -> bool:
    return not isinstance(value, int) and getattr(value, "ndim", 0) != 2


def _numbers(value: object) -> str:
    """An integer, or a table of codes as a matrix."""
    shape = getattr(value, "shape", None)
    if shape is None:
        return str(value)
    if shape[0] * shape[1] > _LARGEST_MATRIX:
        return rf"\left[{shape[0]} \times {shape[1]}\right]"
    body = "".join(tokens(value, {}))[2:-2].replace("],[", r" \\ ").replace(",", " & ")
    return rf"\left[\begin{{array}}{{{'c' * shape[1]}}} {body} \end{{array}}\right]"


def to_latex(value: Reportable) -> str:
    r"""An expression as a formula; a plan, matrix, certificate or analysis as text and tables.

    Examples:
        >>> from designalgebra import parse
        >>> print(to_latex(parse("potp(3,2) ** 2 ⊕ GF(3)").expression))
        {\mathrm{potp}\left(3, 2\right)}^{2} \oplus \mathrm{GF}\left(3\right)
    """
    if isinstance(value, Expression):
        names = steps_of(value)
        lines = [f"{_formula(step, names)} = {_formula(step._syntax, names)}" for step in names]
        text = r" \\ ".join([*lines, _formula(value._syntax, names)])
        return rf"\begin{{array}}{{l}} {text} \end{{array}}" if names else text
    body = pieces(
        value, heading=lambda text: rf"\textbf{{{_text(text)}}}", paragraph=_text, table=_tabular
    )
    return "\n\n".join(body)
