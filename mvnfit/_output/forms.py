"""A table of text cells, whose first row is its header, as plain text, HTML and LaTeX."""

import html
import re
from collections.abc import Sequence

from mvnfit._input.labels import printable

Cells = Sequence[Sequence[str]]

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # After a line break, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "×": r"$\times$",
    "−": "$-$",
    "²": "$^2$",
}
# What pdfLaTeX sets in its default font encoding, beyond ASCII.
_SET_BY_LATEX = frozenset(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"
    "ĆćČčĚěĞğŁłŃńŇňŐőŒœŘřŚśŞşŠšŮůŰűŹźŻżŽž£€¥°±–—…"
)


def text_table(rows: Cells) -> list[str]:
    """Lines with the labels to the left, and the figures to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def html_block(title: str, facts: Sequence[str], rows: Cells, notes: Sequence[str]) -> str:
    def text(value: str) -> str:
        return html.escape(printable(value))

    def line(tag: str, row: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in row) + "</tr>"

    heading = "<br>".join([f"<strong>{text(title)}</strong>", *map(text, facts)])
    table = line("th", rows[0]) + "".join(line("td", row) for row in rows[1:])
    # The classes keep MathJax from reading a "$" in a column name as the start of a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p><table>{table}</table>'
        + "".join(f"<p>{text(note)}</p>" for note in notes)
        + "</div>"
    )


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it is.

    Another script is left to the document's fonts in XeTeX and LuaTeX. pdfTeX would stop on it, so
    there it prints as its code points.
    """

    def foreign(run: re.Match[str]) -> str:
        points = " ".join(f"U+{ord(character):04X}" for character in run[0])
        return rf"\ifdefined\Umathcode{{}}{run[0]}\else{{}}({points})\fi{{}}"

    escaped = "".join(_LATEX.get(character, character) for character in printable(text))
    escaped = re.sub(r"-(?=-)", "-{}", escaped)
    return re.sub(f"[^ -~{''.join(_SET_BY_LATEX)}]+", foreign, escaped)


def latex_tabular(rows: Cells, environment: str = "tabular") -> str:
    """It needs the ``booktabs`` package."""

    def cell(text: str) -> str:
        negative = re.fullmatch(r"-\d[\d.,]*(e[+-]\d+)?%?", text)
        return f"$-${latex_text(text[1:])}" if negative else latex_text(text)

    header, *body = (" & ".join(map(cell, row)) + r" \\" for row in rows)
    opening = rf"\begin{{{environment}}}{{l{'r' * (len(rows[0]) - 1)}}}"
    lines = [opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, rf"\end{{{environment}}}"])


def latex_table(title: str, rows: Cells, notes: Sequence[str]) -> str:
    """A floating table, with its notes in small print below."""
    lines = [r"\begin{table}", r"\centering"]
    if title:
        lines.append(rf"\caption{{{latex_text(title)}}}")
    lines.append(latex_tabular(rows))
    if notes:
        lines.append(rf"\par\smallskip{{\footnotesize {latex_text(' '.join(notes))}\par}}")
    return "\n".join([*lines, r"\end{table}", ""])
