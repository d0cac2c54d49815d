"""Which column dates the rows, and which numeric columns only label them."""

import re
from contextlib import suppress

import numpy as np

from mvnfit._core.audience import option
from mvnfit._core.typing import Array
from mvnfit.exceptions import ParameterError
from mvnfit.io import _dates
from mvnfit.io._calendar import resolution_of
from mvnfit.io._cells import JOIN, Column, is_date, is_date_name, is_missing, plain
from mvnfit.io._dataset import pandas
from mvnfit.io._dates import Dates, is_past
from mvnfit.io._keywords import Keywords
from mvnfit.io._panel import names_assets

_CALENDAR = (
    {"year", "yr", "yyyy", "jahr", "année", "año"},
    {"month", "mon", "mm", "monat", "mois", "mes"},
    {"day", "dd", "tag", "jour", "día"},
)
_QUARTER_NAMES = {"quarter", "qtr", "quartal", "trimestre"}
# Numbers under these names may be measurements, but then they are in no order.
_ALSO_MEASUREMENTS = {"time", "period", "data"}
_CLOCK = re.compile(r"\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?", re.I)
_COUNTER = re.compile(r"#|no\.?|nr\.?|row ?(?:number|id)?|obs|observation|unnamed: \d+", re.I)
_IDENTIFIER = re.compile(r"(?:.*[ _.])?id|permno|permco|gvkey|cusip|group|fyear", re.I)
#: These hold text even if most of it is digits, as in 7203 or 03783310.
SECURITY_CODE = re.compile(r"tic|ticker|symbol|n?cusip|sedol|isin", re.I)


def looks_like_dates(column: Column) -> bool:
    sample = column.sample
    return bool(sample) and 2 * sum(map(is_date, sample)) >= len(sample)


def find_dates(
    columns: list[Column], keywords: Keywords, french: bool
) -> tuple[list[Column], Dates] | None:
    """Return the columns that date the rows, and their dates."""
    date_format = keywords.date_format
    if keywords.date_column is False:
        return None
    if keywords.date_column is not None:
        column = _pick(columns, keywords.date_column)
        return [column], _checked(column, _read(column, date_format, certain=True))

    named = [column for column in columns if _named_as_dates(column)]
    found, last_resort = [], []
    for column in [*named, *(column for column in columns if column not in named)]:
        certain = column in named or (french and column is columns[0])
        dates = _read(column, date_format, certain=certain)
        if dates is not None and (looks_like_dates(column) or _mostly_read(dates)):
            followed = dates.resolution == "Y" or _rows_follow(column, dates, columns)
            if _describes_assets(column, dates, columns) or not followed:
                last_resort.append((column, dates))
                continue
            found.append((column, dates))
            if dates.resolution == "D":
                break
    parts = [] if date_format or (found and found[-1][1].resolution != "Y") else _parts(columns)
    if parts and looks_like_dates(column := _combine(parts, "-")):
        dates = _dates.from_text(column)
    elif found := found or last_resort:
        column, dates = min(found, key=lambda pair: "DMQY".index(pair[1].resolution))
        parts, dates = [column], _with_quarters(dates, columns)
    elif date_format:
        problem = f"does not match {option('date_format', date_format)}; nor does any column."
        raise (named or columns)[0].error(0, problem)
    else:
        return None
    needed = keywords.needs_dates or keywords.id or date_format
    if not (needed or _rows_follow(column, dates, columns)):
        return None
    timed = _with_clock(column, columns, date_format) if len(parts) == 1 else None
    return timed or (parts, _checked(column, dates))


def _rows_follow(column: Column, dates: Dates, columns: list[Column]) -> bool:
    """Whether the rows are a series or a panel in these dates, and no subjects with a birthday."""
    stamps = dates.values.dropna().to_numpy()
    steps, gaps = np.sign(np.diff(stamps).astype(int)), np.diff(np.unique(stamps)).astype(int)
    ordered = abs(steps.sum()) >= 0.7 * np.count_nonzero(steps)
    declared = not column.named or (is_date_name(column.name.lower()) and column.name.isalpha())
    if dates.resolution != "Y" and (ordered or declared):
        return True
    if len(gaps) + 1 >= 0.9 * len(stamps):  # one series, unless it is on no calendar
        regular = len(gaps) < 7 or np.mean(np.isclose(gaps, np.median(gaps), 0.2)) > 0.6
        return bool(ordered or regular)
    places = dates.values.factorize()[0]
    for other in columns:
        ids, assets = pandas().factorize(np.array(other.cells, dtype=object))
        apart = len(np.unique(places * len(assets) + ids)) / len(ids)
        full = 2 * len(assets) <= len(ids) >= 0.25 * len(assets) * len(gaps)
        if (apart > 0.9 and names_assets(other.name)) or (apart > 0.98 and full):
            return True
    return False


def _describes_assets(column: Column, dates: Dates, columns: list[Column]) -> bool:
    """Whether each asset of a panel has one date on all its rows, such as that of its listing."""
    if dates.values.is_unique:
        return False
    for other in sorted(columns, key=lambda other: not names_assets(other.name)):
        if other is not column and (names_assets(other.name) or _IDENTIFIER.fullmatch(other.name)):
            ids = other.cells
            n_assets = len(set(ids))
            if 2 * n_assets <= len(ids):
                return len(set(zip(ids, column.cells, strict=True))) == n_assets
    return False


def _with_quarters(dates: Dates, columns: list[Column]) -> Dates:
    """Years, with the quarters that another column gives."""
    for column in columns if dates.resolution == "Y" else ():
        if column.name.lower() in _QUARTER_NAMES:
            found = [re.fullmatch(r"[Qq]?([1-4])(?:\.0)?", plain(cell)) for cell in column.cells]
            if all(found):
                months = np.array([3 * int(match[1]) - 3 for match in found if match], "m8[M]")
                starts = type(dates.values)(dates.values.to_numpy().astype("M8[M]") + months)
                remark = f"Took the quarter of each year from column {column.name!r}."
                return Dates(starts, "Q", (*dates.remarks, remark))
    return dates


def misdated(
    columns: list[Column], measured: list[str], main: Column, dates: Dates, date_format: str | None
) -> dict[str, str]:
    """Where series stand side by side, each with its dates: why a column's rows are out of line."""
    problems: dict[str, str] = {}
    problem, after_numbers = None, False
    for column in columns[columns.index(main) + 1 :] if dates.values.is_unique else ():
        if column.name in measured:
            after_numbers = True
            problems |= {column.name: f"Column {column.name!r} {problem}"} if problem else {}
        elif after_numbers:
            with suppress(ValueError):  # dates that cannot be read are only text
                own = _read(column, date_format, certain=_named_as_dates(column))
                if own is not None and _mostly_read(own):
                    problem = _other_calendar(column, own, main, dates)
    return problems


def _other_calendar(column: Column, own: Dates, main: Column, dates: Dates) -> str | None:
    resolution = resolution_of(dates.values, dates.resolution)
    filled = own.values.notna()
    theirs, ours = (d.values.to_period(resolution) for d in (own, dates))
    differs = filled & (theirs != ours)
    ordered = theirs[filled].is_monotonic_increasing or theirs[filled].is_monotonic_decreasing
    shared = max(theirs[filled].isin(ours).mean(), ours.isin(theirs).mean())
    if not (differs.any() and ordered and theirs[filled].is_unique and shared > 0.5):
        return None
    return (
        f"seems to have its own dates in {column.name!r}, which differ from those in {main.name!r} "
        f"on line {column.lines[int(differs.argmax())]}. Save each series in a file of its own, "
        "and pass them all; or, if the rows do belong together, "
        f"pass {option('date_column', main.name)}."
    )


def _named_as_dates(column: Column) -> bool:
    sample = column.sample if is_date_name(column.name) else []
    if column.name.lower() in _ALSO_MEASUREMENTS and not looks_like_dates(column):
        return bool(sample) and sorted(sample) in (sample, sample[::-1])
    return bool(sample)


def _pick(columns: list[Column], key: str | int) -> Column:
    if not isinstance(key, str) and -len(columns) <= key < len(columns):
        return columns[key]
    for column in sorted(columns, key=lambda column: column.name != key):
        if isinstance(key, str) and column.name.casefold() == key.casefold():
            return column
    names = [column.name for column in columns]
    raise ParameterError(f"{option('date_column', key)} is not among the columns: {names}.")


def _mostly_read(dates: Dates) -> bool:
    return bool(dates.values.notna().mean() > 0.5)


def _read(column: Column, date_format: str | None, *, certain: bool) -> Dates | None:
    if not date_format and looks_like_dates(column):
        return _dates.from_text(column)
    sample = [] if _IDENTIFIER.fullmatch(column.name) else column.sample
    stamps = len(sample) > 2 and all(re.fullmatch(r"\d{4,13}(\.0)?", plain(c)) for c in sample)
    if not (certain or date_format or stamps):
        return None
    cells = _with_octobers([plain(cell) for cell in column.cells])
    if date_format:
        return _dates.from_format(cells, date_format)
    dates = _dates.from_digits(cells)
    if not certain:
        return dates if dates and _is_calendar(dates, column.named) else _serials(column, cells)
    if dates is not None and _mostly_read(dates):
        return dates
    return _dates.from_counts(cells, since_1960=column.counts_from_1960)


def _with_octobers(cells: list[str]) -> list[str]:
    """Saved as a number, the month after 2024.09 is 2024.1."""
    months = all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2]?)", cell) for cell in cells)
    padded = months and any(cell[5] == "0" for cell in cells)
    return [cell.ljust(7, "0") for cell in cells] if padded else cells


def _is_calendar(dates: Dates, named: bool) -> bool:
    """Whether digits under no telling name step as dates do, and prices and counts do not."""
    values = dates.values.dropna()
    if len(values) < max(3, 0.9 * len(dates.values)) or not (named or is_past(dates)):
        return False
    if dates.resolution != "Y":
        return bool(values.nunique() > 1 and values.year.min() >= 1800)
    steps = np.diff(values.year)
    steps = steps[steps != 0]
    return bool(len(steps) > 1 and max(np.mean(steps == 1), np.mean(steps == -1)) > 0.7)


def _serials(column: Column, cells: list[str]) -> Dates | None:
    """Counts of days or seconds under no telling name. Row labels rise too, by no calendar."""
    dates = _dates.from_counts(cells, since_1960=column.counts_from_1960)
    if dates is None or dates.values.year.min() < 1950 or not is_past(dates):
        return None
    values = dates.values
    steps = np.diff(values.to_numpy()) / np.timedelta64(1, "D")
    steps = steps * np.sign(steps[0])
    if steps.min() <= 0 or steps.max() > 35:
        return None
    if float(cells[0]) < 1e8:
        skips_weekends = steps.max() > 2 and np.mean(values.day_of_week > 4) < 0.02
        calendar = skips_weekends or steps.min() > 25 or np.mean(steps == 7) > 0.8
    else:
        calendar = float(cells[0]) > 1e11 or not np.any(values.second)
    regular = np.mean(steps == np.median(steps)) > 0.6 or steps.min() > 25
    return dates if calendar and (not column.named or (regular and len(steps) > 3)) else None


def _parts(columns: list[Column]) -> list[Column]:
    """Return the columns of the year, the month and perhaps the day; or none."""
    found = (next((c for c in columns if c.name.lower() in names), None) for names in _CALENDAR)
    year, month, day = found
    return [year, month, *filter(None, [day])] if year and month else []


def _with_clock(
    days: Column, columns: list[Column], date_format: str | None
) -> tuple[list[Column], Dates] | None:
    for clock in columns:
        if clock.sample and all(_CLOCK.fullmatch(cell) for cell in clock.sample):
            whole = _combine([days, clock], " ")
            if all(map(is_date, whole.cells)):
                return [days, clock], _checked(whole, _read(whole, date_format, certain=True))
    return None


def _combine(parts: list[Column], separator: str) -> Column:
    rows = zip(*(part.cells for part in parts), strict=True)
    texts = [separator.join(plain(cell).removesuffix(".0") for cell in row) for row in rows]
    return Column(" + ".join(p.name for p in parts), True, JOIN.join(texts), parts[0].lines)


def _checked(column: Column, dates: Dates | None) -> Dates:
    if dates is not None and not dates.values.hasnans:
        return dates
    position = 0 if dates is None else int(dates.values.isna().argmax())
    if is_missing(column.cells[position]):
        advice = f"Fill it in, delete the row, or pass {option('date_column', False)}."
        raise column.error(position, f"is not a date. {advice}")
    advice = f"Correct it, or pass {option('date_format')} or {option('date_column')}."
    raise column.error(position, f"is not a date in the column's format. {advice}")


def is_row_number(column: Column, values: Array, *, first: bool) -> bool:
    if not np.isfinite(values).all() or np.any(values % 1) or len(values) < 2:
        return False
    steps = np.diff(values)
    if _COUNTER.fullmatch(column.name) or (first and column.name.lower() == "index"):
        return bool(np.all(steps > 0) or np.all(steps < 0))
    counting = bool(np.all(steps == 1) or np.all(steps == -1))
    # A few whole numbers in a row can be chance.
    enough = 3 if not column.named else 5 if values.min() in (0, 1) else 8
    return counting and len(values) >= enough


def is_label(column: Column, values: Array, *, corner: bool) -> bool:
    """Whether numbers name periods or things. `corner`: first, under a header's empty cell."""
    present = values[np.isfinite(values)]
    whole = not np.any(present % 1)
    name = column.name.lower()
    if is_date_name(column.name) or any(name in names for names in _CALENDAR):
        ordered = bool(np.all(np.diff(present) >= 0) or np.all(np.diff(present) <= 0))
        return ordered or ((whole or present.min() > 5000) and name not in _ALSO_MEASUREMENTS)
    if whole and (corner or _IDENTIFIER.fullmatch(name)):
        return True
    if np.abs(present).max(initial=0) >= 2**53 and len(np.unique(present)) < len(present):
        return all(plain(cell).isdecimal() for cell in column.sample)  # too long for a float
    return whole and _read(column, None, certain=False) is not None
