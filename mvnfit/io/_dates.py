"""From a column of cells to dates."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from mvnfit._input.optional import require
from mvnfit.io._cells import DATE, MONTH, Column, plain

# Formats apply after every separator has become one space.
_FORMATS = [
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%Y %b %d", "%Y %m", "%m %Y", "%b %Y", "%b %y", "%Y %b"),
]
_DIGIT_FORMATS = {4: ("%Y", "Y"), 6: ("%Y%m", "M"), 8: ("%Y%m%d", "D")}
_QUARTER = re.compile(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})", re.IGNORECASE)
_PART = re.compile(rf"\d+|{MONTH}", re.IGNORECASE)


class Dates(NamedTuple):
    """A DatetimeIndex with NaT for unread cells, its pandas period code, and remarks."""

    values: Any
    resolution: str
    remarks: tuple[str, ...] = ()
    #: Readings that the file leaves open.
    guesses: tuple[str, ...] = ()


def _to_datetime(texts: Any, **options: Any) -> Any:
    return require("pandas", "read_table").to_datetime(texts, errors="coerce", **options)


def from_digits(cells: list[str]) -> Dates | None:
    """Read YYYY, YYYYQQ, YYYYMM or YYYYMMDD, whichever has the length of most cells."""
    cells = [cell.removesuffix(".0") for cell in cells]
    length = len(cells[len(cells) // 2])
    if length not in _DIGIT_FORMATS:
        return None
    pattern, resolution = _DIGIT_FORMATS[length]
    texts = [c if len(c) == length and "1678" <= c[:4] <= "2200" else "" for c in cells]
    values = _to_datetime(texts, format=pattern)
    if resolution == "M" and set(values.month) == {1, 2, 3, 4} and values.year.nunique() > 2:
        quarters = [f"{c[:4]}{3 * int(c[4:]) - 2:02}" for c in texts]
        guess = "Took the dates as years and quarters, since each ends in 01 to 04."
        guess += " If those are months, pass date_format='%Y%m'."
        return Dates(_to_datetime(quarters, format=pattern), "Q", guesses=(guess,))
    return Dates(values, resolution)


# By the program that counts so: a count's range, its units in a second, its origin and its name.
_COUNTS = {
    "spreadsheet": (
        (5000, 80_000, 1 / 86_400, "1899-12-30", "spreadsheet serial numbers (days since 1900)"),
        (1e8, 5e9, 1, "1970-01-01", "seconds since 1970, in UTC"),
        (1e11, 5e12, 1000, "1970-01-01", "milliseconds since 1970, in UTC"),
    ),
    "SAS": (
        (5000, 80_000, 1 / 86_400, "1960-01-01", "days since 1960"),
        (1e8, 5e9, 1, "1960-01-01", "seconds since 1960"),
        (1e11, 5e12, 1000, "1960-01-01", "milliseconds since 1960"),
    ),
    "R": ((5000, 80_000, 1 / 86_400, "1970-01-01", "days since 1970"),),
}


def is_past(dates: Dates) -> bool:
    return bool(dates.values.year.max() <= datetime.date.today().year + 1)


def from_counts(cells: list[str], *, since_1960: bool = False) -> Dates | None:
    """Read counts of days or seconds. ``since_1960`` says that the file is SAS's or Stata's."""
    try:
        counts = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    usual, sas, r = (_counted(counts, program) for program in _COUNTS)
    # A count that an origin puts in the future has another one.
    others = [dates for dates in (sas, r) if dates is not None and is_past(dates)]
    if since_1960 and others:
        return sas
    if usual is None or r is None or not others:
        return usual
    fitting = [dates for dates in (usual, *others) if _keeps_a_calendar(dates.values.unique())]
    best = fitting[0] if len(fitting) == 1 else usual
    guess = (
        f"Took the dates to run from {best.values.min():%Y-%m-%d} to {best.values.max():%Y-%m-%d}. "
        "They are counts of days, which spreadsheets start in 1900, SAS and Stata in 1960, and R "
        "in 1970. If that is wrong, save them as dates."
    )
    return best._replace(guesses=(guess,))


def _counted(counts: Any, program: str) -> Dates | None:
    for low, high, per_second, origin, remark in _COUNTS[program]:
        if np.all((counts > low) & (counts < high)):
            elapsed = np.round(counts / per_second * 1000).astype("timedelta64[ms]")
            values = _to_datetime(np.datetime64(origin) + elapsed)
            return Dates(values, "D", (f"Read the dates as {remark}.",))
    return None


def _keeps_a_calendar(days: Any) -> bool:
    """Whether these are all weekdays, or month ends, or month starts; and too many for chance."""
    kinds = (days.day_of_week < 5, days.is_month_end, days.is_month_start)
    return len(days) >= 20 and any(kind.mean() > 0.98 for kind in kinds)


def from_format(cells: list[str], date_format: str) -> Dates:
    if "%H" not in date_format and "%I" not in date_format:
        found = [DATE.fullmatch(cell) for cell in cells]
        if any(match and match["hour"] for match in found):
            days = [match["date"] if match else "" for match in found]
            return _with_times(from_format(days, date_format), found)
    try:
        values = _to_datetime(cells, format=date_format, utc="%z" in date_format.lower())
    except (ValueError, re.error) as error:
        raise ValueError(f"date_format={date_format!r} is not valid: {error}") from None
    return _finish(values.tz_localize(None), date_format)


def from_text(column: Column) -> Dates:
    """Read dates in the one common spelling that fits every cell."""
    # A panel repeats each date for every asset.
    places, cells = require("pandas", "read_table").factorize(np.array(column.cells, dtype=object))
    found = [DATE.fullmatch(plain(cell)) for cell in cells]
    days = [match["date"] if match else "" for match in found]
    spelled = {day: _normalise(day) for day in set(days)}
    texts = [spelled[day] for day in days]
    example = next((day for day in days if day), "")

    probe = texts[:: len(texts) // 50 + 1]
    formats = [f for f in _FORMATS if _to_datetime(probe, format=f).notna().any()] or _FORMATS[:1]
    readings = {f: _finish(_to_datetime(texts, format=f), f) for f in formats}
    fewest = min(dates.values.isna().sum() for dates in readings.values())
    readings = {f: d for f, d in readings.items() if d.values.isna().sum() == fewest}
    if "." in example and any(f.startswith("%d") for f in readings):
        # Nobody who writes dates with dots puts the month first.
        readings = {f: d for f, d in readings.items() if not f.startswith("%m")}
    if "%y %m %d" in readings and len(readings) > 1:
        # Taking days for years, or years for days, scatters the dates over decades.
        spans = {f: d.values.max() - d.values.min() for f, d in readings.items()}
        year_first = spans.pop("%y %m %d")
        if year_first >= min(spans.values()):
            del readings["%y %m %d"]
        elif year_first * 10 < min(spans.values()):
            readings = {"%y %m %d": readings["%y %m %d"]}

    best, *others = readings.values()
    if not fewest and any(not best.values.equals(other.values) for other in others):
        separator = re.sub(r"\d", "", example)[:1]
        options = " or ".join(f"date_format={f.replace(' ', separator)!r}" for f in readings)
        raise column.error(
            0, f"is ambiguous: no date in the column shows which part is the day. Pass {options}."
        )
    if _QUARTER.fullmatch(example):
        best = best._replace(resolution="Q")
    best = _with_times(best, found)
    return best._replace(values=best.values[places])


def _normalise(day: str) -> str:
    if quarter := _QUARTER.fullmatch(day):
        return f"{quarter[1] or quarter[4]} {3 * int(quarter[2] or quarter[3]) - 2}"
    return " ".join(part if part.isdigit() else part[:3].title() for part in _PART.findall(day))


def _finish(values: Any, date_format: str) -> Dates:
    has_day = re.search("%[djxc]", date_format)
    resolution = "D" if has_day else "M" if re.search("%[mbB]", date_format) else "Y"
    if "%y" not in date_format:
        return Dates(values, resolution)
    # strptime puts 00 to 68 in this century, but data is about the past.
    latest = datetime.date.today().year + 1
    century = require("pandas", "read_table").DateOffset(years=100)
    values = values.where(~(values.year > latest), values - century)
    return Dates(values, resolution, (f"Read two-digit years as {latest - 99} to {latest}.",))


def _with_times(dates: Dates, found: list[re.Match[str] | None]) -> Dates:
    seconds = np.zeros(len(found))
    for position, match in enumerate(found):
        if match and match["hour"]:
            hour = int(match["hour"])
            if match["half"]:
                hour = hour % 12 + 12 * (match["half"].lower() == "pm")
            seconds[position] = hour * 3600 + int(match["minute"]) * 60
            seconds[position] += float(match["second"] or 0)
    values = dates.values + np.round(seconds * 1e6).astype("timedelta64[us]")
    remarks = dates.remarks
    if any(match and match["zone"] for match in found):
        remarks += ("Kept the clock times as written, without their time zone.",)
    return Dates(values, dates.resolution, remarks)
