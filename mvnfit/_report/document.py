"""A report's content, and the forms that it takes: text, HTML, LaTeX, JSON and CSV."""

import copy
import csv
import html
import io
import json
import math
import os
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mvnfit._input.labels import printable
from mvnfit._output.forms import text_table
from mvnfit._report.files import write_whole
from mvnfit._report.latex import render_latex
from mvnfit._report.page import Section, render_page
from mvnfit.exceptions import ParameterError

#: Of the JSON. Keys may be added without raising it; none is renamed, removed or given new meaning.
FORMAT_VERSION = 1
_WIDTH = 88


@dataclass(eq=False, repr=False)
class Report:
    """What :func:`mvnfit.report` returns. It prints as text, and displays in a notebook.

    Attributes
    ----------
    verdict : str
        The conclusion in plain words.
    pvalue : float
        That of the verdict; NaN where only the alphas could be tested.
    reject : bool or None
        None where only the alphas could be tested.
    """

    verdict: str
    pvalue: float
    reject: bool | None
    _title: str
    _lead: Sequence[str]
    _sections: Sequence[Section]
    _record: dict[str, Any]
    _rows: Sequence[dict[str, Any]] = field(default_factory=list)

    @property
    def answers(self) -> dict[str, str]:
        """Each answer's sentence, by its name. ``to_dict()["answers"]`` has the p-values too."""
        answers = {answer["name"]: answer["text"] for answer in self._record.get("answers", ())}
        return answers | dict(self._record.get("remarks", {}))

    @property
    def sentence(self) -> str:
        """The result as it would stand in a paper, with the statistics, their df and n."""
        return str(self._record.get("sentence", self.verdict))

    def to_dict(self) -> dict[str, Any]:
        """Return every figure and setting as plain Python values. None stands for NaN."""
        return {"format_version": FORMAT_VERSION, **_plain(copy.deepcopy(self._record))}

    def to_json(self) -> str:
        """Return ``to_dict()`` as JSON."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"

    def to_csv(self) -> str:
        """Return a row for each test. Text that a spreadsheet would alter gets an apostrophe."""
        rows, output = _plain(list(self._rows)), io.StringIO()
        writer = csv.DictWriter(output, list({key: None for row in rows for key in row}))
        writer.writerow({key: _inert(key) for key in writer.fieldnames})
        writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
        return output.getvalue()

    def to_html(self) -> str:
        """Return one page that holds its own styles and pictures. Needs the ``report`` extra."""
        return render_page(self._title, self.verdict, bool(self.reject), self._lead, self._sections)

    def to_latex(self) -> str:
        """Return a whole LaTeX document, with ``booktabs`` tables and without the pictures."""
        return render_latex(self._title, self.verdict, self._lead, self._sections)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file whole or not at all, in the form that its ending names.

        Parameters
        ----------
        path : str or path
            It ends in .html, .tex, .json, .csv or .txt.
        """
        ending = Path(path).suffix.lower().removeprefix(".")
        if ending not in ("html", "htm", "tex", "json", "csv", "txt"):
            raise ParameterError(
                f"path must end in .html, .tex, .json, .csv or .txt; got {str(path)!r}."
            )
        write_whole({Path(path): self._encoded(ending)})

    def _rendered(self, form: str) -> str:
        forms: dict[str, Callable[[], str]] = {
            "tex": self.to_latex,
            "json": self.to_json,
            "csv": self.to_csv,
            "txt": lambda: f"{self}\n",
        }
        return forms.get(form, self.to_html)()

    def _encoded(self, form: str) -> bytes:
        # Excel reads a CSV file as UTF-8 only if it has a byte-order mark.
        encoding = "utf-8-sig" if form == "csv" else "utf-8"
        return self._rendered(form).encode(encoding, "backslashreplace")

    def __repr__(self) -> str:
        blocks = [_heading(self._title, "="), _fill(self.verdict), *map(_fill, self._lead)]
        for section in self._sections:
            blocks += [_heading(section.title, "-"), *map(_fill, section.paragraphs)]
            if section.table:
                blocks.append("\n".join(text_table([[*map(printable, r)] for r in section.table])))
            if section.code:
                blocks.append("\n".join(map(printable, section.code)))
            if section.notes:
                blocks.append("\n".join(map(_fill, section.notes)))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str | None:
        try:
            page = html.escape(self.to_html())
        except ImportError:  # the notebook then shows the text
            return None
        # A frame keeps the page's styles, and the notebook's formula rendering, apart.
        return (
            f'<iframe srcdoc="{page}" title="mvnfit report" '
            'style="width:100%;height:48em;border:0"></iframe>'
        )


def _heading(title: str, rule: str) -> str:
    return f"{printable(title)}\n{rule * min(len(title), _WIDTH)}"


def _fill(text: str) -> str:
    # A p-value stays on one line. No printable text holds the character that binds it.
    bound = re.sub(r"\bp ([=≤]) ", "p\0\\1\0", printable(text))
    lines = textwrap.fill(bound, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\0", " ")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(value: Any) -> Any:
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    if not isinstance(value, str) or re.fullmatch(r"0|-?[1-9]\d{0,14}", value):
        return value
    formula = value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r\n")
    number = re.fullmatch(r"\s*[\d.,]+(e[+-]?\d+|%)?\s*", value, re.IGNORECASE)
    return printable(f"'{value}" if formula or number else value)
