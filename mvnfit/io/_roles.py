"""Which column dates the rows, and which numeric columns only label them."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mvnfit.io import _dates
from mvnfit.io._calendar import resolution_of
from mvnfit.io._cells import JOIN, Column, is_date, is_date_name, is_missing, plain
from mvnfit.io._dates import Dates, is_past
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
    columns: list[Column],
    date_column: str | int | Literal[False] | None,
    date_format: str | None,
    french: bool,
) -> tuple[list[Column], Dates] | None:
    """The columns that date the rows, and their dates."""
    if date_column is False:
        return None
    if date_column is not None:
        column = _pick(columns, date_column)
        return [column], _checked(column, _read(column, date_format, certain=True))

    named = [column for column in columns if _named_as_dates(column)]
    found, of_assets = [], []
    for column in [*named, *(column for column in columns if column not in named)]:
        certain = column in named or (french and column is columns[0])
        dates = _read(column, date_format, certain=certain)
        if dates is not None and (looks_like_dates(column) or _mostly_read(dates)):
            if _describes_assets(column, dates, columns):
                of_assets.append((column, dates))
                continue
            found.append((column, dates))
            if dates.resolution == "D":
                break
    if not date_format and (not found or found[-1][1].resolution == "Y"):
        parts = _from_parts(columns)
        if parts:
            return parts
    if found := found or of_assets:
        column, dates = min(found, key=lambda pair: "DMQY".index(pair[1].resolution))
        dates = _with_quarters(dates, columns)
        return _with_clock(column, columns, date_format) or ([column], _checked(column, dates))
    if date_format:
        column = (named or columns)[0]
        raise column.error(0, f"does not match date_format={date_format!r}; nor does any column.")
    return None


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
        f"and pass them all; or, if the rows do belong together, pass date_column={main.name!r}."
    )


def _named_as_dates(column: Column) -> bool:
    sample = column.sample if is_date_name(column.name) else []
    if column.name.lower() in _ALSO_MEASUREMENTS and not looks_like_dates(column):
        return bool(sample) and sorted(sample) in (sample, sample[::-1])
    return bool(sample)


def _pick(columns: list[Column], key: str | int) -> Column:
    names = [column.name for column in columns]
    if isinstance(key, str):
        for column in sorted(columns, key=lambda column: column.name != key):
            if column.name.casefold() == key.casefold():
                return column
    elif -len(columns) <= key < len(columns):
        return columns[key]
    raise ValueError(f"date_column={key!r} is not among the columns: {names}.")


def _mostly_read(dates: Dates) -> bool:
    return bool(dates.values.notna().mean() > 0.5)


def _read(column: Column, date_format: str | None, *, certain: bool) -> Dates | None:
    if not date_format and looks_like_dates(column):
        return _dates.from_text(column)
    if not (certain or date_format or _could_be_stamps(column)):
        return None
    cells = _with_octobers([plain(cell) for cell in column.cells])
    if date_format:
        return _dates.from_format(cells, date_format)
    dates = _dates.from_digits(cells)
    if not certain:
        return dates if dates and _is_calendar(dates, column.named) else _serials(column, cells)
    if dates is not None and _mostly_read(dates):
        return dates
    for pattern, layout in ((r"\d{4}\.(0[1-9]|1[0-2])", "%Y.%m"), (r"\d\d\.\d{4}", "%m.%Y")):
        if all(re.fullmatch(pattern, cell) for cell in cells):
            return _dates.from_format(cells, layout)
    return _dates.from_counts(cells, since_1960=column.counts_from_1960)


def _with_octobers(cells: list[str]) -> list[str]:
    """Saved as a number, the month after 2024.09 is 2024.1."""
    months = all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2]?)", cell) for cell in cells)
    padded = months and any(cell[5] == "0" for cell in cells)
    return [cell.ljust(7, "0") for cell in cells] if padded else cells


def _could_be_stamps(column: Column) -> bool:
    sample = [] if _IDENTIFIER.fullmatch(column.name) else column.sample
    return len(sample) > 2 and all(re.fullmatch(r"\d{4,13}(\.0)?", plain(c)) for c in sample)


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


def _from_parts(columns: list[Column]) -> tuple[list[Column], Dates] | None:
    parts: list[Column] = []
    for names in _CALENDAR:
        matching = [column for column in columns if column.name.lower() in names]
        if not matching:
            break
        parts.append(matching[0])
    if len(parts) < 2:
        return None
    whole = _combine(parts, "-")
    return (parts, _checked(whole, _dates.from_text(whole))) if looks_like_dates(whole) else None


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
        raise column.error(
            position, "is not a date. Fill it in, delete the row, or pass date_column=False."
        )
    raise column.error(
        position,
        "is not a date in the column's format. Correct it, or pass date_format= or date_column=.",
    )


def is_row_number(column: Column, values: NDArray[np.float64], *, first: bool) -> bool:
    if not np.isfinite(values).all() or np.any(values % 1) or len(values) < 2:
        return False
    steps = np.diff(values)
    if _COUNTER.fullmatch(column.name) or (first and column.name.lower() == "index"):
        return bool(np.all(steps > 0) or np.all(steps < 0))
    counting = bool(np.all(steps == 1) or np.all(steps == -1))
    # A few whole numbers in a row can be chance.
    enough = 3 if not column.named else 5 if values.min() in (0, 1) else 8
    return counting and len(values) >= enough


def is_label(column: Column, values: NDArray[np.float64], *, corner: bool) -> bool:
    """Whether numbers name periods or things. `corner`: first, under a header's empty cell."""
    present = values[np.isfinite(values)]
    whole = not np.any(present % 1)
    name = column.name.lower()
    if is_date_name(name) or any(name in names for names in _CALENDAR):
        ordered = bool(np.all(np.diff(present) >= 0) or np.all(np.diff(present) <= 0))
        return ordered or (whole and name not in _ALSO_MEASUREMENTS)
    if whole and (corner or _IDENTIFIER.fullmatch(name)):
        return True
    dates = _read(column, None, certain=False) if whole else None
    return dates is not None
