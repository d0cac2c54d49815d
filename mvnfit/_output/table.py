"""Tables of results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.labels import label_text, printable
from mvnfit._output.forms import html_block, latex_table, text_table
from mvnfit._output.summary import format_pvalue

_MOST_ROWS = 30  # on a screen
# Columns that together name a row.
_LABELS = ("estimator", "columns", "rows", "model_a", "model_b")


class ResultTable(dict[str, Array]):
    """A dict of equally long arrays, which pandas and polars take as it is.

    It shows as a table in a terminal and a notebook. Columns that hold nothing are not shown.
    """

    title: str = ""
    notes: Sequence[str] = ()

    def __init__(
        self, columns: Mapping[str, Array], *, title: str = "", notes: Sequence[str] = ()
    ) -> None:
        super().__init__(columns)
        self.title, self.notes = title, notes

    def to_latex(self) -> str:
        """Every row as a LaTeX table, which needs the ``booktabs`` package."""
        cells = self._cells(None)
        n_labels = len(list(takewhile(_LABELS.__contains__, cells[0])))
        return latex_table(self.title, cells, self.notes, max(1, n_labels))

    def _cells(self, most: int | None) -> list[list[str]]:
        n_rows = min(map(len, self.values()), default=0)
        rows = np.arange(n_rows)
        if most is not None and n_rows > most:
            rows = np.r_[: most // 2, n_rows - most // 2 : n_rows]
        names = [name for name in self if not name.endswith("_is_bound")]
        columns = {name: [self._cell(name, int(i)) for i in rows] for name in names}
        shown = {name: c for name, c in columns.items() if not n_rows or set(c) != {"-"}}
        cells = [[*map(printable, shown)], *map(list, zip(*shown.values(), strict=True))]
        if len(rows) < n_rows:
            cells.insert(1 + len(rows) // 2, ["..."] * len(shown))
        return cells

    def _cell(self, name: str, row: int) -> str:
        value = self[name][row]
        if isinstance(value, float | np.floating) and "pvalue" in name:
            bounds = self.get(f"{name}_is_bound")
            return format_pvalue(float(value), bounds is not None and bool(bounds[row]))
        return printable(_text(value))

    def _notes(self) -> list[str]:
        n_rows = min(map(len, self.values()), default=0)
        return [*([f"{n_rows:,} rows."] if n_rows > _MOST_ROWS else []), *self.notes]

    def __repr__(self) -> str:
        cells = self._cells(_MOST_ROWS)
        if not cells[0]:
            return super().__repr__()
        title = [printable(self.title)] if self.title else []
        return "\n".join([*title, *text_table(cells), *map(printable, self._notes())])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        cells = self._cells(_MOST_ROWS)
        return html_block(self.title, [], cells, self._notes())


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "-" if math.isnan(value) else f"{value:.4g}"
    if isinstance(value, tuple):
        more = [f"and {len(value) - 6:,} more"] if len(value) > 8 else []
        return ", ".join([*map(_text, value[:6] if more else value), *more])
    return "-" if value is None else label_text(value)
