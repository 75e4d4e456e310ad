"""Reports as HTML and as Markdown. Users' text stays text."""

import html
import re
from collections.abc import Sequence

from designalgebra.display._report import Reportable, Table, pieces
from designalgebra.display._terminal import printable


def _html(text: str) -> str:
    # Notebooks typeset whatever stands between two dollar signs in one element.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _html_row(tag: str, cells: Sequence[str], alignments: str, style: str = "") -> str:
    sides = ("right" if alignment == "r" else "left" for alignment in alignments)
    inner = (
        f'<{tag} style="text-align:{side}">{_html(cell)}</{tag}>'
        for cell, side in zip(cells, sides, strict=False)
    )
    return f"<tr{style}>{''.join(inner)}</tr>"


def _html_table(table: Table) -> str:
    alignments, rule = table.alignments, ' style="border-top:1px solid #888"'
    head = f"<thead>{_html_row('th', table.header, alignments)}</thead>" if table.header else ""
    body = "\n".join(
        _html_row("td", row, alignments, rule * (index in table.breaks))
        for index, row in enumerate(table.rows)
    )
    return f'<table style="border-collapse:collapse">{head}<tbody>\n{body}\n</tbody></table>'


def to_html(value: Reportable) -> str:
    """A plan, array, matrix, certificate or analysis as a fragment of HTML.

    Examples:
        >>> from designalgebra import Plan
        >>> "&lt;b&gt;" in to_html(Plan.from_columns({"tag": ["<b>", "<i>"]}))
        True
    """
    body = pieces(
        value,
        heading=lambda text: f"<p><strong>{_html(text)}</strong></p>",
        paragraph=lambda text: f"<p>{_html(text)}</p>",
        table=_html_table,
    )
    return "\n".join(['<div class="designalgebra tex2jax_ignore mathjax_ignore">', *body, "</div>"])


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", html.escape(printable(text), quote=False))


def _markdown_table(table: Table) -> str:
    rule = ["--:" if alignment == "r" else ":--" for alignment in table.alignments]
    header = table.header or [""] * len(rule)
    lines = [map(_markdown, header), rule, *(map(_markdown, row) for row in table.rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def to_markdown(value: Reportable) -> str:
    """A plan, array, matrix, certificate or analysis as Markdown.

    Examples:
        >>> from designalgebra import Plan, PlanTable
        >>> print(to_markdown(PlanTable(Plan.from_columns({"dose": ["50%_a", "none"]}))))
        | dose |
        | --: |
        | 50%\\_a |
        | none |
    """
    body = pieces(
        value,
        heading=lambda text: f"**{_markdown(text)}**",
        paragraph=_markdown,
        table=_markdown_table,
    )
    return "\n\n".join(body)
