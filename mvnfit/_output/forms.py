"""A table of text cells, whose first row is its header, as plain text, HTML and LaTeX."""

import html
import re
from collections.abc import Sequence
from functools import cache

from mvnfit._input.labels import printable
from mvnfit._output.fitting import GAP, Cells, Panel, ems, panels

#: The type that ``latex_panels`` reckons with.
SMALL = rf"\small\setlength{{\tabcolsep}}{{{GAP / 2}em}}"
# What a page of the article class holds in small type, at 10, 11 or 12 points.
_ARTICLE_EMS, _ARTICLE_LINES = 35.5, 32
_CODE_POINT_EMS = 5.8
_FLOATS_IN_WAITING = 10  # LaTeX stops when it has too many to place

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
    "α": r"$\alpha$",  # noqa: RUF001
    "β": r"$\beta$",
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


def _printed_width(text: str) -> float:
    return sum(
        ems(c) if c.isascii() or c in _LATEX or c in _SET_BY_LATEX else _CODE_POINT_EMS
        for c in text
    )


def latex_panels(rows: Cells, page: float, n_labels: int = 1) -> list[Panel]:
    """The table as one or more that are at most ``page`` ems wide, in ``SMALL`` type."""
    return panels(rows, n_labels, page, cache(_printed_width))


def _latex_cell(text: str) -> str:
    """Escape a cell, and set a number's minus sign and power of ten as mathematics."""
    number = re.fullmatch(r"([(≤] ?)?(-?)(\d[\d.,]*)(?:e([+-]\d+))?([%)]?)", text)
    if not number:
        return latex_text(text)
    before, sign, digits, power, after = number.groups("")
    power = power and rf"$\times10^{{{int(power)}}}$"
    return f"{latex_text(before)}{sign and '$-$'}{digits}{power}{latex_text(after)}"


def latex_tabular(panel: Panel, environment: str = "tabular", n_labels: int = 1) -> str:
    """Return a tabular with ``n_labels`` columns flush left. It needs the ``booktabs`` package."""
    header, *body = (
        "\n".join(" & ".join(map(_latex_cell, line)) + r" \\" for line in row) for row in panel
    )
    alignment = ("l" * n_labels).ljust(len(panel[0][0]), "r")
    opening = rf"\begin{{{environment}}}{{@{{}}{alignment}@{{}}}}"
    lines = [opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, rf"\end{{{environment}}}"])


def _pages(rows: Cells, n_labels: int) -> list[list[Panel]]:
    """The tabulars of each float. A float cannot run over a page, and would lose its last rows."""
    pages: list[list[Panel]] = [[]]
    used = 0
    for header, *body in latex_panels(rows, _ARTICLE_EMS, n_labels):
        pieces = [[header]]
        for row in body:
            if len(pieces[-1]) > 1 and sum(map(len, [*pieces[-1], row])) > _ARTICLE_LINES:
                pieces.append([header])
            pieces[-1].append(row)
        for piece in pieces:
            height = sum(map(len, piece))
            if used and used + height > _ARTICLE_LINES:
                pages.append([])
                used = 0
            pages[-1].append(piece)
            used += height + 2
    return pages


def latex_table(
    title: str, rows: Cells, notes: Sequence[str], n_labels: int = 1, label: str | None = None
) -> str:
    """A floating table, with its notes in small print below. A long one goes on in others."""
    pages, lines = _pages(rows, n_labels), []
    for number, page in enumerate(pages, 1):
        lines += [r"\begin{table}", r"\centering"]
        if number > 1:
            lines.append(r"(continued)\par\smallskip")
        elif title:
            lines.append(rf"\caption{{{latex_text(title)}}}")
            lines += [rf"\label{{{label}}}"] if label else []
        tabulars = (latex_tabular(panel, n_labels=n_labels) for panel in page)
        lines += [SMALL, "\n\\par\\medskip\n".join(tabulars)]
        if notes and number == len(pages):
            lines.append(rf"\par\smallskip{{\footnotesize {latex_text(' '.join(notes))}\par}}")
        lines.append(r"\end{table}")
        if number % _FLOATS_IN_WAITING == 0:
            lines.append(r"\clearpage")
    return "\n".join([*lines, ""])
