"""Fit a table of text cells to the width of a printed page.

Widths are in ems of Computer Modern, LaTeX's default font, and are rounded up.
"""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest

Cells = Sequence[Sequence[str]]
#: For each row, its lines; for each line, its cells.
Panel = list[list[tuple[str, ...]]]
Measure = Callable[[str], float]

#: Between two columns.
GAP = 0.8
# Four columns this wide fit an article's page: three of labels, and one of figures.
_NARROWEST = 8.2
_EMS = {
    **dict.fromkeys("il,'[]|", 0.28),
    **dict.fromkeys("fj. ", 0.34),
    **dict.fromkeys("rstI()_", 0.4),
    **dict.fromkeys("cez", 0.45),
    **dict.fromkeys("ago0123456789", 0.5),
    **dict.fromkeys("bdhknpquvxyJS", 0.56),
    **dict.fromkeys("MWÆŒ—…", 1.03),
}


def ems(character: str) -> float:
    return _EMS.get(character, 0.84)


def _wrap(text: str, most: float, measure: Measure) -> list[str]:
    """Break after a space or an underscore; within brackets or a word only if it must be."""
    if "\n" in text:
        return [line for part in text.split("\n") for line in _wrap(part, most, measure)]
    pieces, lines = [text], [""]
    for pattern in r"\([^()]*\)[^ _]*[ _]*|[^ _]+[ _]*|[ _]+", r"[^ ]+ *| +", ".":
        pieces = [
            part
            for piece in pieces
            for part in (re.findall(pattern, piece) if measure(piece.strip()) > most else [piece])
        ]
    for piece in pieces:
        if lines[-1] and measure((lines[-1] + piece).strip()) > most:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines]


def _column(cells: Sequence[str], most: float, measure: Measure) -> tuple[list[list[str]], float]:
    """Each cell's lines, and the column's width. The header takes no more than it must."""
    body = [_wrap(cell, most, measure) for cell in cells[1:]]
    width = max((measure(line) for lines in body for line in lines), default=0.0)
    words = re.findall(r"[^ _]+_?", cells[0])
    header = _wrap(cells[0], min(most, max([width, *map(measure, words)])), measure)
    return [header, *body], max(width, *map(measure, header))


def panels(rows: Cells, n_labels: int, page: float, measure: Measure) -> list[Panel]:
    """Wrap long cells, and if that will not do, deal the columns to several tables.

    Each of those starts with the first ``n_labels`` columns. A newline in a cell breaks its line.
    """
    columns = list(zip(*rows, strict=True))
    natural = [max(map(measure, "\n".join(column).split("\n"))) for column in columns]
    room = page + GAP
    if sum(natural) + GAP * len(columns) <= room:
        return [[list(zip_longest(*(c.split("\n") for c in row), fillvalue="")) for row in rows]]
    for most in (page, 24, 20, 16, 14, 12, 11, 10, 9, _NARROWEST):
        wrapped, widths = zip(*(_column(cells, most, measure) for cells in columns), strict=True)
        if sum(widths) + GAP * len(columns) <= room:
            break
    labels = list(range(min(n_labels, len(columns))))
    dealt = [[*labels]]
    for i in range(len(labels), len(columns)):
        if dealt[-1] != labels and sum(widths[j] + GAP for j in [*dealt[-1], i]) > room:
            dealt.append([*labels])
        dealt[-1].append(i)
    return [
        [
            list(zip_longest(*cells, fillvalue=""))
            for cells in zip(*(wrapped[i] for i in chosen), strict=True)
        ]
        for chosen in dealt
    ]
