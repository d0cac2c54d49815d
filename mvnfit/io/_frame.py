"""From one table's columns of cells to a frame of numbers, text and dates."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.optional import require
from mvnfit.io._calendar import resolution_of
from mvnfit.io._cells import JOIN, Column, NumberColumn, is_date_name, is_number, plain
from mvnfit.io._columns import split_columns
from mvnfit.io._dataset import About, Dataset
from mvnfit.io._dates import Dates
from mvnfit.io._keywords import Keywords
from mvnfit.io._layout import Table
from mvnfit.io._missing import FRENCH_CODES, labelled_codes, matches
from mvnfit.io._numbers import decimal_marks, looks_numeric, parse_numbers
from mvnfit.io._roles import (
    SECURITY_CODE,
    find_dates,
    is_label,
    is_row_number,
    looks_like_dates,
    misdated,
)

_FRENCH_FILE = re.compile(
    r"Kenneth R\. French|Missing data are indicated by -99\.99"
    r"|This file was created (?:by|using) .*(?:CMPT_|CRSP|Bloomberg)"
)
_NOT_RETURNS = re.compile(r"number of|size|\bBE\b|\bME\b|average of|market cap", re.IGNORECASE)


def build_dataset(path: Path, table: Table, notes: list[str], keywords: Keywords) -> Dataset:
    rows = table.sheet.rows
    french = any(_FRENCH_FILE.search(row.text) for row in [*rows[:20], *rows[-3:]])
    columns = table.sheet.columns or _without_undated_total(split_columns(table, notes), notes)
    first = columns[0]
    undated = [c for c in columns if c.name.casefold() == str(keywords.id or "").casefold()]
    searched = columns if keywords.date_column else [c for c in columns if c not in undated]
    found = find_dates(searched, keywords.date_column, keywords.date_format, french)
    date_columns, dates = found or ([], None)
    columns = [column for column in columns if column not in date_columns]

    # A code such as C is missing among numbers, but among tickers it is one of them.
    blanked = {
        column.name: keywords.missing.without_words(column)
        for column in columns
        if column not in undated and not SECURITY_CODE.fullmatch(column.name)
    }
    numeric = [c for c in blanked.values() if looks_numeric(c) and not looks_like_dates(c)]
    marks = decimal_marks(numeric, keywords.decimal, table.sheet.delimiter, notes)
    decimals = {column.name: mark for column, mark in zip(numeric, marks, strict=True)}
    codes = (*keywords.missing.numbers, *(FRENCH_CODES if french else ()))
    data: dict[str, Any] = {}
    left_out: dict[str, str] = {}
    about = {column.name: About(path.name) for column in columns}
    for column in columns:
        name = column.name
        if name not in decimals:
            data[name] = _as_text(column)
            notes.append(_text_note(column))
            continue
        values, about[name] = _numbers(blanked[name], decimals[name], codes, about[name])
        labels = column.labels if isinstance(column, NumberColumn) else {}
        corner = column is first and not column.named and bool(table.header or not rows)
        if about[name].problem:
            data[name] = values
        elif np.isnan(values).all():
            left_out[name] = "has no values"
        elif labels and np.isin(values[~np.isnan(values)], list(labels)).all():
            data[name] = [labels.get(value) for value in values.tolist()]
            about[name] = about[name]._replace(codes={v: k for k, v in labels.items()})
            notes.append(f"Kept column {name!r} as text: each of its values has a label.")
        elif is_row_number(column, values, first=column is first):
            left_out[name] = "numbers the rows"
        elif keywords.date_column is not False and is_label(column, values, corner=corner):
            data[name] = _as_text(column, np.isnan(values) & bool(keywords.missing.numbers))
            notes.append(f"Kept column {name!r} as text: its numbers are dates or labels.")
        else:
            if labels and keywords.missing.guess:
                blank, doubt = labelled_codes(values, labels)
                values[blank] = np.nan
                about[name] = about[name]._replace(doubt=doubt and f"In column {name!r}, {doubt}.")
            data[name] = values
            notes.extend(_value_notes(column, values))
    notes.extend(f"Left out column {name!r}: it {why}." for name, why in left_out.items())
    measured = [name for name, values in data.items() if isinstance(values, np.ndarray)]
    if not measured and not any(about[name].codes for name in data):
        raise ValueError(
            "Found no column of numbers. Check delimiter=, decimal=, header= and date_column=. "
            + " ".join(notes[-5:])
        )

    frame = require("pandas", "read_table").DataFrame(data)
    date_name = " + ".join(column.name for column in date_columns) or None
    if dates is not None and keywords.date_column is None:
        apart = misdated(searched, measured, date_columns[0], dates, keywords.date_format)
        about |= {name: about[name]._replace(problem=why) for name, why in apart.items()}
    if dates is not None:
        unnamed_first = date_columns == [first] and not first.named
        which = "the first column" if unnamed_first else f"column {date_name!r}"
        notes.append(f"Took {which} as dates.")
        frame = _index_by_date(frame, dates, date_name if date_columns[0].named else "date", notes)
    if signed := [name for name in measured if about[name].unit]:
        notes.append(f"Read percentages as fractions (1.5% is 0.015) in {signed}.")
    if french:
        returns = "return" in table.title.lower() or not _NOT_RETURNS.search(table.title)
        in_percent = bool(table.header) and returns and not signed
        about |= {name: about[name]._replace(unit="percent") for name in measured if in_percent}
        unit = ", and returns stay in percent" if in_percent else ""
        notes.append(f"This is a Kenneth French file: -99.99 and -999 are missing values{unit}.")
    resolution = None if dates is None else resolution_of(dates.values, dates.resolution)
    about = {name: about[name] for name in data}
    guesses = [] if dates is None else list(dates.guesses)
    return Dataset([path], frame, about, notes, date_name, resolution, guesses, left_out=left_out)


def _numbers(
    column: Column, decimal: str | ValueError, codes: tuple[float, ...], about: About
) -> tuple[Array, About]:
    """The values, with NaN for the codes; all NaN if the column cannot be read."""
    try:
        if isinstance(decimal, ValueError):
            raise decimal
        values, percent = parse_numbers(column, decimal)
    except ValueError as error:
        return np.full(len(column.lines), np.nan), about._replace(problem=str(error))
    for code in codes:
        values[matches(values, code) | (percent & matches(values, code / 100))] = np.nan
    return values, about._replace(unit="fraction" if percent else None)


def _without_undated_total(columns: list[Column], notes: list[str]) -> list[Column]:
    """Leave out a last row that alone has no date: a total without its label."""
    for column in columns:
        alone = column.joined.endswith(JOIN) and column.cells.count("") == 1
        if alone and len(column.lines) > 2 and looks_like_dates(column):
            notes.append(f"Left out line {column.lines[-1]}: it has no date.")
            lines = column.lines[:-1]
            return [Column(c.name, c.named, c.joined.rpartition(JOIN)[0], lines) for c in columns]
    return columns


def _as_text(column: Column, blank: Array | None = None) -> list[str | None]:
    # "NA" and "None" stay, being as likely the names of groups.
    texts = [plain(cell) or None for cell in column.cells]
    return texts if blank is None else [None if b else t for t, b in zip(texts, blank, strict=True)]


def _text_note(column: Column) -> str:
    note = f"Kept column {column.name!r} as text"
    sample = column.sample
    if looks_like_dates(column):
        return f"{note}: it holds dates."
    if is_date_name(column.name):
        return f"{note}. To read it as dates, pass date_column= and date_format=."
    if any(map(is_number, sample)) and not looks_numeric(column):
        word = next(cell for cell in sample if not is_number(cell))
        return f"{note}: it has some numbers, but most cells, such as {word[:40]!r}, are not."
    return f"{note}."


def _value_notes(column: Column, values: Array) -> list[str]:
    return [
        f"Column {column.name!r} has {found.sum()} {what}, first on line "
        f"{column.lines[int(found.argmax())]}."
        for found, what in (
            (np.isnan(values), "missing value(s)"),
            (np.isinf(values), "infinite value(s)"),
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
