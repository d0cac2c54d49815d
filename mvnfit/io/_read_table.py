"""Read a table of numbers from a file, as people save them."""

import os
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mvnfit._input.optional import require
from mvnfit.io._frame import build_frame
from mvnfit.io._layout import Table, drop_fragments, find_tables
from mvnfit.io._source import read_sheets

if TYPE_CHECKING:
    import pandas as pd

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def read_table(
    path: str | os.PathLike[str],
    *,
    table: str | int | None = None,
    header: int | None = None,
    date_column: str | int | Literal[False] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """Read a CSV, TSV, space-separated, xlsx or zipped file into a DataFrame.

    The layout and the spelling of numbers and dates are detected, so the keywords are needed
    only where a file is ambiguous. Kenneth French's files are read as downloaded.

    Parameters
    ----------
    path : str or path-like
        A file of at most 2 GB, unzipped.
    table : str or int, optional
        Which table or worksheet: its name, words that only its name has, or its position from 0.
        The default is the first.
    header : int, optional
        The line that holds the column names, counted from 1 as editors do; 0 if there is none.
    date_column : str, int or False, optional
        The name or position of the column of dates. With False, no column is taken as dates.
    date_format : str, optional
        How dates are written, in ``strptime`` codes, such as ``"%d/%m/%Y"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one may separate thousands.
    delimiter : str, optional
        The character between cells, or ``"tab"``, or ``"space"`` for any run of spaces.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.

    Returns
    -------
    pandas.DataFrame
        Numbers as floats (``1.5%`` is 0.015), text as text, and dates, if any, as a
        ``DatetimeIndex`` sorted oldest first. ``attrs`` holds:

        ``notes``
            Sentences that say what was decided and what was left out.
        ``date_column``
            The name of the column taken as dates, or None.
        ``date_resolution``
            The period that a row stands for, as a code for ``index.to_period``: ``"Y"``, ``"Q"``,
            ``"M"``, ``"D"``, or ``"s"`` within a day. None without dates.
        ``percent_columns``
            The columns written with percent signs, which now hold fractions.
        ``in_percent``
            True for a table of returns from Kenneth French, where 1.5 means 1.5%.
        ``table``, ``tables``
            The name of this table, and of every table in the file.

    Raises
    ------
    ValueError
        For a bad cell, naming its line, column and value; for an ambiguous file, naming the
        keyword that settles it; and for a file that is too large or holds no table.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mvnfit.io import read_table
    >>> text = "Date;Price;Yield\\n31.01.2024;1.204,5;1,5%\\n30.01.2024;998,0;2%\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fund.csv")
    ...     _ = path.write_text(text)
    ...     frame = read_table(path)
    >>> frame
                 Price  Yield
    Date
    2024-01-30   998.0  0.020
    2024-01-31  1204.5  0.015
    >>> frame.attrs["percent_columns"]
    ['Yield']
    """
    require("pandas", "read_table")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise ValueError(
                f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}."
            )
    if header is not None and (not isinstance(header, int) or header < 0):
        raise ValueError(f"header must be a line number from 1, or 0 for none, not {header!r}.")
    if date_column is True:
        raise ValueError("date_column must be a name, a position or False, not True.")

    path = Path(path).expanduser()
    sheets = read_sheets(path, encoding=encoding, delimiter=delimiter, decimal=decimal)
    if not any(sheet.rows for sheet in sheets):
        raise ValueError(f"{path.name} is empty.")
    tables = drop_fragments([found for sheet in sheets for found in find_tables(sheet, header)])
    if not tables:
        where = f" under a header on line {header}" if header else ""
        raise ValueError(
            f"Found no rows of numbers{where} in {path.name}. "
            "If it has some, pass delimiter= or header=."
        )
    chosen = tables[0] if table is None else _choose(tables, table)

    notes = list(chosen.sheet.notes)
    if len(tables) > 1:
        others = _listing(tables, without=chosen)
        notes.append(f"Read the table {chosen.name!r}. Choose another with table=: {others}.")
    notes.extend(_left_out(chosen, tables))
    frame = build_frame(
        chosen, notes, date_column=date_column, date_format=date_format, decimal=decimal
    )
    frame.attrs.update(notes=notes, table=chosen.name, tables=[found.name for found in tables])
    return frame


def _listing(tables: list[Table], without: Table | None = None) -> str:
    return ", ".join(f"{t.name!r} ({i})" for i, t in enumerate(tables) if t is not without)


def _choose(tables: list[Table], key: str | int) -> Table:
    matches: list[Table] = []
    if isinstance(key, str):
        words = key.casefold().split()
        matches = [t for t in tables if t.name.casefold().split() == words]
        matches = matches or [t for t in tables if t.sheet.name.casefold().split() == words][:1]
        # A command line hands over a position as text.
        if not matches and key.isdecimal() and int(key) < len(tables):
            return tables[int(key)]
        matches = matches or [t for t in tables if all(w in t.name.casefold() for w in words)]
    elif -len(tables) <= key < len(tables):
        return tables[key]
    if len(matches) == 1:
        return matches[0]
    problem = "matches several tables" if matches else "matches no table"
    raise ValueError(f"table={key!r} {problem}. The file has: {_listing(tables)}.")


def _left_out(chosen: Table, tables: list[Table]) -> list[str]:
    """A note for each run of rows that is in no table, but for the other tables' titles."""
    siblings = [table for table in tables if table.sheet is chosen.sheet]
    used = {row.line for table in siblings for row in (*table.header, *table.body)}
    titles = "\n".join(table.title for table in siblings) if len(siblings) > 1 else ""
    notes = []
    for is_used, run in groupby(chosen.sheet.rows, key=lambda row: row.line in used):
        rows = [] if is_used else [r for r in run if " ".join(r.text.split()) not in titles]
        if rows:
            first, last, text = rows[0].line, rows[-1].line, rows[0].text
            lines = f"line {first}" if first == last else f"lines {first} to {last}"
            text = text if len(text) <= 60 else text[:57] + "..."
            notes.append(f"Left out {lines} (not data): {text!r}.")
    if len(notes) > 10:
        notes[9:-1] = [f"Left out {len(notes) - 10} more runs of lines that are not data."]
    return notes
