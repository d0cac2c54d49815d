"""From one table to a DataFrame."""

import re
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mvnfit._input.optional import require
from mvnfit.io._cells import JOIN, Column, is_date_name, is_number, plain
from mvnfit.io._columns import split_columns
from mvnfit.io._dates import Dates, resolution_of
from mvnfit.io._layout import Table
from mvnfit.io._numbers import decimal_marks, looks_numeric, parse_numbers
from mvnfit.io._roles import find_dates, is_label, is_row_number, looks_like_dates

_FRENCH_MISSING = (-99.99, -999.0)
_FRENCH_FILE = re.compile(
    r"Kenneth R\. French|Missing data are indicated by -99\.99"
    r"|This file was created (?:by|using) .*(?:CMPT_|CRSP|Bloomberg)"
)
_NOT_RETURNS = re.compile(r"number of|size|\bBE\b|\bME\b|average of|market cap", re.IGNORECASE)


def build_frame(
    table: Table,
    notes: list[str],
    *,
    date_column: str | int | Literal[False] | None,
    date_format: str | None,
    decimal: str | None,
) -> Any:
    rows = table.sheet.rows
    french = any(_FRENCH_FILE.search(row.text) for row in [*rows[:20], *rows[-3:]])
    columns = _without_undated_total(split_columns(table, notes), notes)
    first = columns[0]
    date_columns, dates = find_dates(columns, date_column, date_format, french) or ([], None)
    columns = [column for column in columns if column not in date_columns]

    numeric = [c for c in columns if looks_numeric(c) and not looks_like_dates(c)]
    marks = decimal_marks(numeric, decimal, table.sheet.delimiter, notes)
    decimals = {column.name: mark for column, mark in zip(numeric, marks, strict=True)}
    data: dict[str, Any] = {}
    percent_columns = []
    for column in columns:
        if column.name not in decimals:
            data[column.name] = _as_text(column)
            notes.append(_text_note(column))
            continue
        values, percent = parse_numbers(column, decimals[column.name])
        if french:
            values[np.isin(values, _FRENCH_MISSING)] = np.nan
        corner = column is first and bool(table.header) and not column.named
        if np.isnan(values).all():
            notes.append(f"Left out column {column.name!r}: it has no values.")
        elif is_row_number(column, values, first=column is first):
            notes.append(f"Left out column {column.name!r}: it numbers the rows.")
        elif date_column is not False and is_label(column, values, corner=corner):
            data[column.name] = _as_text(column)
            notes.append(f"Kept column {column.name!r} as text: its numbers are dates or labels.")
        else:
            data[column.name] = values
            notes.extend(_value_notes(column, values))
            if percent:
                percent_columns.append(column.name)
    if not any(isinstance(values, np.ndarray) for values in data.values()):
        raise ValueError(
            "Found no column of numbers. Check delimiter=, decimal=, header= and date_column=. "
            + " ".join(notes[-5:])
        )

    frame = require("pandas", "read_table").DataFrame(data)
    date_name = " + ".join(column.name for column in date_columns) or None
    if dates is not None:
        unnamed_first = date_columns == [first] and not first.named
        which = "the first column" if unnamed_first else f"column {date_name!r}"
        notes.append(f"Took {which} as dates.")
        frame = _index_by_date(frame, dates, date_name if date_columns[0].named else "date", notes)
    if percent_columns:
        notes.append(f"Read percentages as fractions (1.5% is 0.015) in {percent_columns}.")
    returns = "return" in table.title.lower() or not _NOT_RETURNS.search(table.title)
    in_percent = french and bool(table.header) and returns and not percent_columns
    if french:
        unit = ", and returns stay in percent" if in_percent else ""
        notes.append(f"This is a Kenneth French file: -99.99 and -999 are missing values{unit}.")
    frame.attrs = {
        "date_column": date_name,
        "date_resolution": None if dates is None else resolution_of(dates),
        "percent_columns": percent_columns,
        "in_percent": in_percent,
    }
    return frame


def _without_undated_total(columns: list[Column], notes: list[str]) -> list[Column]:
    """Leave out a last row that alone has no date: a total without its label."""
    for column in columns:
        alone = column.joined.endswith(JOIN) and column.cells.count("") == 1
        if alone and len(column.lines) > 2 and looks_like_dates(column):
            notes.append(f"Left out line {column.lines[-1]}: it has no date.")
            lines = column.lines[:-1]
            return [Column(c.name, c.named, c.joined.rpartition(JOIN)[0], lines) for c in columns]
    return columns


def _as_text(column: Column) -> list[str | None]:
    # "NA" and "None" stay, being as likely the names of groups.
    return [plain(cell) or None for cell in column.cells]


def _text_note(column: Column) -> str:
    note = f"Kept column {column.name!r} as text"
    sample = column.sample
    if looks_like_dates(column):
        return f"{note}: it holds dates."
    if is_date_name(column.name):
        return f"{note}. To read it as dates, pass date_column= and date_format=."
    if any(map(is_number, sample)):
        word = next(cell for cell in sample if not is_number(cell))
        return f"{note}: it has some numbers, but most cells, such as {word[:40]!r}, are not."
    return f"{note}."


def _value_notes(column: Column, values: NDArray[np.float64]) -> list[str]:
    return [
        f"Column {column.name!r} has {found.sum()} {what}, first on line "
        f"{column.lines[found.argmax()]}."
        for found, what in (
            (np.isnan(values), "missing value(s)"),
            (np.isinf(values), "infinite value(s)"),
            (np.isin(values, _FRENCH_MISSING), "value(s) of -99.99 or -999, kept as numbers"),
        )
        if found.any()
    ]


def _index_by_date(frame: Any, dates: Dates, name: str | None, notes: list[str]) -> Any:
    notes.extend(dates.remarks)
    frame.index = dates.values.as_unit("us").rename(name)
    if not frame.index.is_unique:
        repeated = frame.index[frame.index.duplicated()][0]
        notes.append(f"Some dates occur more than once, first {repeated:%Y-%m-%d}.")
    if frame.index.is_monotonic_increasing:
        return frame
    was = "newest first" if frame.index.is_monotonic_decreasing else "not in date order"
    notes.append(f"The rows were {was}; sorted them oldest first.")
    return frame.iloc[np.argsort(frame.index.to_numpy(), kind="stable")]
