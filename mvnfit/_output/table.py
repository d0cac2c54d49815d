"""Tables of results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any, ClassVar

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.labels import label_text, printable
from mvnfit._output import journal
from mvnfit._output.forms import html_block, latex_table, text_table
from mvnfit._output.summary import format_pvalue

_MOST_ROWS = 30  # on a screen
# Columns that together name a row.
_LABELS = ("estimator", "columns", "rows", "name", "asset", "model", "model_a", "model_b")


class ResultTable(dict[str, Array]):
    """A dict of equally long arrays, which pandas and polars take as it is.

    It shows as a table in a terminal and a notebook. Columns that hold nothing are not shown.
    """

    title: str = ""
    notes: Sequence[str] = ()
    #: The headings, in a paper, of columns that mean something more particular in this table.
    _headings: ClassVar[Mapping[str, str]] = {}

    def __init__(
        self, columns: Mapping[str, Array], *, title: str = "", notes: Sequence[str] = ()
    ) -> None:
        super().__init__(columns)
        self.title, self.notes = title, notes

    def to_latex(
        self,
        *,
        columns: Sequence[str] | None = None,
        digits: int | Mapping[str, int] | None = None,
        labels: Mapping[str, str] | None = None,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """Return every row as a LaTeX table for a paper. It needs the ``booktabs`` package.

        A t statistic stands in parentheses under its estimate. Text is escaped, so that it prints
        as it was given.

        Parameters
        ----------
        columns : list of str, optional
            The columns to print, in order. By default, those that the table shows on a screen.
        digits : int or dict, optional
            The decimals of every estimate, or of the columns that a dict names. By default a
            column gets about three significant digits. Unless the dict names them, t statistics
            get two decimals, and p-values three.
        labels : dict, optional
            From a column's name to its heading.
        caption : str, optional
            By default, the table's title.
        label : str, optional
            The key by which the paper refers to the table, such as ``"tab:alphas"``.

        Returns
        -------
        str
        """
        names = {printable(name): name for name in self}
        shown = {
            names.get(head, head): cells for head, *cells in zip(*self._cells(None), strict=True)
        }
        caption = self.title if caption is None else caption
        journal.check_options([*{**self, **shown}], columns, digits, labels, caption, label)
        printed = {
            name: self._printed(name, digits, shown.get(name))
            for name in (shown if columns is None else columns)
        }
        for name in [name for name in printed if f"t_{name}" in printed and name in self]:
            pairs = zip(printed[name], printed.pop(f"t_{name}"), strict=True)
            printed[name] = [f"{estimate}\n({t})" if t else estimate for estimate, t in pairs]
        headings = {**self._headings, **(labels or {})}
        header = [printable(headings.get(name, journal.heading(name))) for name in printed]
        n_labels = len(list(takewhile(_LABELS.__contains__, printed)))
        rows = [header, *map(list, zip(*printed.values(), strict=True))]
        return latex_table(caption, rows, self.notes, max(1, n_labels), label)

    def _printed(self, name: str, digits: Any, shown: list[str] | None) -> list[str]:
        """Return a column's cells for a paper. ``shown`` has them as they are on a screen."""
        values = np.asarray(self[name]) if name in self else np.empty(0, dtype=object)
        if values.dtype.kind != "f" or name in _LABELS:
            return shown or [self._cell(name, row) for row in range(len(values))]
        own = digits.get(name) if isinstance(digits, Mapping) else None
        if _holds_pvalues(name):
            bounds = self.get(f"{name}_is_bound", np.zeros(len(values), dtype=bool))
            return journal.pvalues(values, bounds, 3 if own is None else own)
        if own is None:
            own = 2 if name.startswith("t_") else None if isinstance(digits, Mapping) else digits
        return journal.numbers(values, own)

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
        if isinstance(value, float | np.floating) and _holds_pvalues(name):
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


def _holds_pvalues(name: str) -> bool:
    return "pvalue" in name and not name.startswith(("beta_", "t_beta_"))  # a user's factor


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "-" if math.isnan(value) else f"{value:.4g}"
    if isinstance(value, np.ndarray):
        value = tuple(value.flat)
    if isinstance(value, tuple):
        more = [f"and {len(value) - 6:,} more"] if len(value) > 8 else []
        return ", ".join([*map(_text, value[:6] if more else value), *more])
    return "-" if value is None else label_text(value)
