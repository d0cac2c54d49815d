"""A small table that reads well in a terminal and in a notebook."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

from mvnfit._input.labels import printable
from mvnfit._output.forms import html_block, latex_table, text_table
from mvnfit.exceptions import DataError


def format_pvalue(pvalue: float, bound: bool = False) -> str:
    """For a table. A ``bound`` is a p-value that more simulation could lower a long way."""
    if math.isnan(pvalue):
        return "-"
    if bound or pvalue < 1e-300:
        # Rounded up, so that it stays a bound.
        digits = Context(prec=2, rounding=ROUND_CEILING)
        return f"≤ {float(digits.create_decimal(f'{max(pvalue, 1e-300):.12g}')):g}"
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.1e}"


def state_pvalue(pvalue: float, bound: bool = False) -> str:
    """For a sentence: "p = 0.0312", or "p ≤ 0.01"."""
    text = format_pvalue(pvalue, bound)
    return f"p {text}" if text.startswith("≤") else f"p = {text}"


def format_df(df: float | tuple[float, float] | None) -> str:
    if df is None:
        return "-"
    return ", ".join(f"{value:.6g}" for value in (df if isinstance(df, tuple) else (df,)))


class Summary(str):
    """Text that prints as it is, and displays as an HTML table in a notebook."""

    _html: str
    _latex: str | None = None

    @classmethod
    def build(
        cls, title: str, facts: dict[str, str], rows: Sequence[Sequence[str]], notes: Sequence[str]
    ) -> Summary:
        facts = {key: printable(value) for key, value in facts.items()}
        rows, notes = [[*map(printable, row)] for row in rows], [*map(printable, notes)]
        width = max(map(len, facts)) + 2
        lines = [title, "=" * len(title)]
        lines += [f"{key + ':':<{width}}{value}" for key, value in facts.items()]
        lines += ["", *text_table(rows), "", *(textwrap.fill(note, 88) for note in notes)]
        summary = cls("\n".join(lines))
        about = [f"{key}: {value}" for key, value in facts.items()]
        summary._html = html_block(title, about, rows, notes)
        summary._latex = latex_table(title, rows, [*(f"{fact}." for fact in about), *notes])
        return summary

    def to_latex(self) -> str:
        """The summary as a LaTeX table, which needs the ``booktabs`` package."""
        if self._latex is None:
            raise DataError("This summary was saved without its table. Call summary() again.")
        return self._latex

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return self._html
