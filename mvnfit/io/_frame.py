"""From one table's columns of cells to a frame of numbers, text and dates."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mvnfit._core.audience import option
from mvnfit._core.typing import Array
from mvnfit.exceptions import FileError
from mvnfit.io import _roles
from mvnfit.io._calendar import resolution_of
from mvnfit.io._categories import apply_labels, find_items
from mvnfit.io._cells import JOIN, Column, is_date_name, is_number, plain
from mvnfit.io._columns import split_columns
from mvnfit.io._dataset import About, Dataset, pandas
from mvnfit.io._dates import Dates
from mvnfit.io._keywords import Keywords
from mvnfit.io._layout import SheetTable
from mvnfit.io._missing import FRENCH_CODES, matches
from mvnfit.io._numbers import decimal_marks, looks_numeric, parse_numbers
from mvnfit.io._roles import is_label, is_row_number, looks_like_dates

_FRENCH_FILE = re.compile(
    r"Kenneth R\. French|Missing data are indicated by -99\.99"
    r"|This file was created (?:by|using) .*(?:CMPT_|CRSP|Bloomberg)"
)
_MISSING_TEXTS = {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "."}
_NOT_RETURNS = re.compile(r"number of|size|\bBE\b|\bME\b|average of|market cap", re.IGNORECASE)


def build_dataset(path: Path, table: SheetTable, notes: list[str], keywords: Keywords) -> Dataset:
    rows = table.sheet.rows
    french = any(_FRENCH_FILE.search(row.text) for row in [*rows[:20], *rows[-3:]])
    columns = table.sheet.columns or _without_undated_total(split_columns(table, notes), notes)
    first = columns[0]
    ids = {part.casefold() for name in keywords.id or [] for part in (name, *name.split(","))}
    undated = [column for column in columns if column.name.casefold() in ids]
    searched = columns if keywords.date_column else [c for c in columns if c not in undated]
    found = _roles.find_dates(searched, keywords, french)
    date_columns, dates = found or ([], None)
    columns = [column for column in columns if column not in date_columns]

    # A code such as C is missing among numbers, but among tickers it is one of them.
    blanked = {
        column.name: keywords.missing.without_words(column)
        for column in columns
        if column not in undated and not _roles.SECURITY_CODE.fullmatch(column.name)
    }
    numeric = [c for c in blanked.values() if looks_numeric(c) and not looks_like_dates(c)]
    marks = decimal_marks(numeric, keywords.decimal, table.sheet.delimiter, notes)
    decimals = {column.name: mark for column, mark in zip(numeric, marks, strict=True)}
    codes = (*keywords.missing.numbers, *(FRENCH_CODES if french else ()))
    data: dict[str, Any] = {}
    left_out: dict[str, str] = {}
    about: dict[str, About] = {}
    items = find_items(numeric)
    for column in columns:
        name, own = column.name, About(path.name)
        if name not in decimals:
            absent = _missing_texts(column, table, keywords, dates, name in blanked)
            data[name] = _as_text(column, [cell in absent for cell in column.cells])
            note = _text_note(column, absent, dates is None)
            about[name] = own._replace(notes=(note,), doubt=note if _has_units(column) else None)
            continue
        values, own = _numbers(blanked[name], decimals[name], codes, own)
        corner = column is first and not column.named and bool(table.header or not rows)
        if own.problem:
            data[name] = values
        elif np.isnan(values).all():
            left_out[name] = "has no values"
        elif not column.labels and is_row_number(column, values, first=column is first):
            left_out[name] = "numbers the rows"
        elif (
            keywords.date_column is not False
            and not np.isin(values, list(column.labels)).any()
            and is_label(column, values, corner=corner)
        ):
            data[name] = _as_text(column, np.isnan(values))
            note = f"Kept column {name!r} as text: its numbers are dates or labels."
            own = own._replace(notes=(note,))
        else:
            own = own._replace(notes=_value_notes(column, values), doubt=table.sheet.doubt)
            if column.labels or column.measure == "nominal":
                values, own = apply_labels(column, values, own, keywords.missing.guess)
            if own.codes:
                note = f"Kept column {name!r} as categories, as the file declares."
                own = own._replace(item=name in items, notes=(note,))
            data[name] = values
        about |= {name: own} if name in data else {}
    measured = [name for name, values in data.items() if isinstance(values, np.ndarray)]
    if not measured and not any(about[name].codes for name in data):
        settings = ", ".join(map(option, ("delimiter", "decimal", "header")))
        notes += [note for own in about.values() for note in own.notes]
        notes += [f"Column {name!r} {why}." for name, why in left_out.items()]
        raise FileError(
            f"Found no column of numbers. Check {settings} and {option('date_column')}. "
            + " ".join(notes[-5:])
        )

    frame = pandas().DataFrame(data)
    date_name = " + ".join(column.name for column in date_columns) or None
    if dates is not None and keywords.date_column is None:
        apart = _roles.misdated(searched, measured, date_columns[0], dates, keywords.date_format)
        about |= {name: about[name]._replace(problem=why) for name, why in apart.items()}
    if dates is not None:
        unnamed_first = date_columns == [first] and not first.named
        which = "the first column" if unnamed_first else f"column {date_name!r}"
        notes.append(f"Took {which} as dates.")
        name = date_name if date_name and date_columns[0].named else "date"
        frame = _index_by_date(frame, dates, name, about, notes)
    if french:
        returns = "return" in table.title.lower() or not _NOT_RETURNS.search(table.title)
        in_percent = bool(table.header) and returns and not any(a.unit for a in about.values())
        about |= {name: about[name]._replace(unit="percent") for name in measured if in_percent}
        unit = ", and returns stay in percent" if in_percent else ""
        notes.append(f"This is a Kenneth French file: -99.99 and -999 are missing values{unit}.")
    resolution = None if dates is None else resolution_of(dates.values, dates.resolution)
    guesses = [] if dates is None else list(dates.guesses)
    return Dataset([path], frame, about, notes, date_name, resolution, guesses, left_out=left_out)


def _numbers(
    column: Column, decimal: str | ValueError, codes: tuple[float, ...], about: About
) -> tuple[Array, About]:
    """Return the values, with NaN for the codes and for cells that cannot be read."""
    if isinstance(decimal, ValueError):
        return np.full(len(column.lines), np.nan), about._replace(problem=str(decimal))
    values, percent, faults = parse_numbers(column, decimal)
    about = about._replace(problem=next(iter(faults.values()), None), faults=faults)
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


def _missing_texts(
    column: Column, table: SheetTable, keywords: Keywords, dates: Dates | None, free: bool
) -> set[str]:
    """Return the texts that mark a missing value. NA is a name among tickers or countries."""
    texts = set(column.cells) if column.stored is None and keywords.missing.guess else set()
    marks, others = texts & _MISSING_TEXTS, texts - _MISSING_TEXTS - {""}
    if "NA" not in marks or table.sheet.bare_na or "na" in keywords.missing.words:
        return marks
    lengths = {len(text) for text in others if not text.isdecimal()}
    short = lengths == {2} or (len(others) > 2 and max(lengths, default=0) > 1)
    codes = short and all(re.fullmatch(r"[A-Z0-9][A-Z0-9.-]{0,5}", text) for text in others)
    if dates is not None and not dates.values.is_unique:  # in a panel, it names an asset
        codes |= len(set(zip(dates.values.asi8, column.cells, strict=True))) == len(column.lines)
    return marks - {"NA"} if codes or not free else marks


def _as_text(column: Column, blank: Any) -> Any:
    """Return the cells as text, but times and categories in the type that the file gives them."""
    if column.holds_times:
        return column.stored.array
    texts = [None if b else plain(c) or None for c, b in zip(column.cells, blank, strict=True)]
    return pandas().Categorical(texts) if column.measure == "nominal" else texts


def _has_units(column: Column) -> bool:
    units = {re.sub(r"^-?[\d.,]+ ?", "", cell) for cell in column.sample}
    return len(units) == 1 and len(set(column.sample)) > 10


def _text_note(column: Column, absent: set[str], undated: bool) -> str:
    note = f"Kept column {column.name!r} as {'it is stored' if column.holds_times else 'text'}"
    note += f", with {' and '.join(map(repr, sorted(absent)))} as missing" if absent else ""
    if "NA" not in absent and column.stored is None and "NA" in column.cells:
        return f"{note}, with NA as a name. If it is missing, pass {option('missing', 'NA')}."
    sample, naming = column.sample, option("date_column", column.name)
    if looks_like_dates(column):
        return f"{note}: it holds dates." + undated * f" To sort the rows by them, pass {naming}."
    if is_date_name(column.name):
        return f"{note}. To read it as dates, pass {naming} and {option('date_format')}."
    if _has_units(column):
        return f"{note}, as it has units, as in {sample[0]!r}. To test it, remove those."
    if any(map(is_number, sample)) and not looks_numeric(column):
        word = next(cell for cell in sample if not is_number(cell))
        return f"{note}: it has some numbers, but most cells, such as {word[:40]!r}, are not."
    return f"{note}."


def _value_notes(column: Column, values: Array) -> tuple[str, ...]:
    return tuple(
        f"Column {column.name!r} has {found.sum()} {what} value(s), first on line "
        f"{column.lines[int(found.argmax())]}."
        for found, what in ((np.isnan(values), "missing"), (np.isinf(values), "infinite"))
        if found.any()
    )


def _index_by_date(
    frame: Any, dates: Dates, name: str, about: dict[str, About], notes: list[str]
) -> Any:
    notes.extend(dates.remarks)
    frame.index = dates.values.as_unit("us").rename(name)
    if frame.index.is_monotonic_increasing:
        return frame
    was = "newest first" if frame.index.is_monotonic_decreasing else "not in date order"
    notes.append(f"The rows were {was}; sorted them oldest first.")
    order = np.argsort(frame.index.to_numpy(), kind="stable")
    places = np.argsort(order)
    for column, own in about.items():
        about[column] = own._replace(faults={places[i]: why for i, why in own.faults.items()})
    return frame.iloc[order]
