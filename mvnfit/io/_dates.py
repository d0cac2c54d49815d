"""From a column of cells to dates."""

import re
from typing import Any, NamedTuple

import numpy as np

from mvnfit._core.audience import option
from mvnfit._input.date_text import DATE, Reading, latest_year, read_clocks, read_dates, read_digits
from mvnfit.exceptions import ParameterError
from mvnfit.io._cells import Column, plain
from mvnfit.io._dataset import pandas

_ZONE = "Kept the clock times as written, without their time zone."


class Dates(NamedTuple):
    """A DatetimeIndex with NaT for unread cells, its pandas period code, and remarks."""

    values: Any
    resolution: str
    remarks: tuple[str, ...] = ()
    #: Readings that the file leaves open.
    guesses: tuple[str, ...] = ()


def _dates(reading: Reading) -> Dates:
    century = f"Read two-digit years as {latest_year() - 99} to {latest_year()}."
    remarks = [century] * ("%y" in reading.format) + [_ZONE] * (reading.offsets is not None)
    return Dates(pandas().DatetimeIndex(reading.times), reading.period, tuple(remarks))


def from_digits(cells: list[str]) -> Dates | None:
    """Read dates that are also numbers, such as YYYYMM, or YYYYQQ for quarters."""
    if (reading := read_digits(cells)) is None:
        return None
    values = _dates(reading).values
    if reading.period == "M" and set(values.month) == {1, 2, 3, 4} and values.year.nunique() > 2:
        starts = reading.times.astype("M8[M]") + 2 * (values.month.to_numpy(int) - 1)
        guess = "Took the dates as years and quarters, since each ends in 01 to 04."
        guess += f" If those are months, pass {option('date_format', '%Y%m')}."
        return _dates(Reading(starts.astype("M8[us]"), "Q"))._replace(guesses=(guess,))
    return Dates(values, reading.period)


# A count's unit, its range, and the seconds in one unit.
_COUNTS = {"days": (5e3, 8e4, 86_400), "seconds": (1e8, 5e9, 1), "milliseconds": (1e11, 5e12, 1e-3)}


def is_past(dates: Dates) -> bool:
    return bool(dates.values.year.max() <= latest_year())


def from_counts(cells: list[str], *, since_1960: bool = False) -> Dates | None:
    """Read counts of days or seconds. ``since_1960`` says that the file is SAS's or Stata's."""
    try:
        counts = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    fits = (u for u, (low, high, _) in _COUNTS.items() if np.all((counts > low) & (counts < high)))
    if (unit := next(fits, None)) is None:
        return None
    elapsed = np.round(counts * _COUNTS[unit][2] * 1000).astype("timedelta64[ms]")

    def since(origin: str, words: str = "") -> Dates:
        remark = f"Read the dates as {words or f'{unit} since {origin}'}."
        return Dates(pandas().DatetimeIndex(np.datetime64(origin) + elapsed), "D", (remark,))

    if since_1960 and is_past(since("1960")):  # a count that ends in the future has another origin
        return since("1960")
    if unit != "days":
        return since("1970", f"{unit} since 1970, in UTC")
    usual = since("1899-12-30", "spreadsheet serial numbers (days since 1900)")
    if not (others := [dates for dates in map(since, ("1960", "1970")) if is_past(dates)]):
        return usual
    fitting = [dates for dates in (usual, *others) if _keeps_a_calendar(dates.values.unique())]
    best = fitting[0] if len(fitting) == 1 else usual
    guess = (
        f"Took the dates to run from {best.values.min():%Y-%m-%d} to {best.values.max():%Y-%m-%d}. "
        "They are counts of days, which spreadsheets start in 1900, SAS and Stata in 1960, and R "
        "in 1970. If that is wrong, save them as dates."
    )
    return best._replace(guesses=(guess,))


def _keeps_a_calendar(days: Any) -> bool:
    """Whether these are all weekdays, or month ends, or month starts; and too many for chance."""
    kinds = (days.day_of_week < 5, days.is_month_end, days.is_month_start)
    return len(days) >= 20 and any(kind.mean() > 0.98 for kind in kinds)


def from_format(cells: list[str], date_format: str) -> Dates:
    """Read dates by the user's format, which need not describe the time of day."""
    found = [] if re.search("%[HI]", date_format) else [DATE.fullmatch(cell) for cell in cells]
    clocks, offsets = read_clocks(found)
    if timed := any(match and match["hour"] for match in found):
        cells = [match["date"] if match else "" for match in found]
    try:
        zoned = "%z" in date_format.lower()
        values = pandas().to_datetime(cells, errors="coerce", format=date_format, utc=zoned)
    except (ValueError, re.error) as error:
        given = option("date_format", date_format)
        raise ParameterError(f"{given} is not valid: {error}") from None
    values = values.tz_localize(None)
    if "%y" in date_format:  # strptime puts 00 to 68 in this century
        earlier = values - pandas().DateOffset(years=100)
        values = values.where(~(values.year > latest_year()), earlier)
    has_day = re.search("%[djxc]", date_format)
    period = "D" if has_day else "M" if re.search("%[mbB]", date_format) else "Y"
    return _dates(Reading(values + clocks if timed else values, period, date_format, offsets))


def from_text(column: Column) -> Dates:
    """Read dates as they are stored, or in the one common spelling that fits every cell."""
    if column.holds_times:
        values = pandas().DatetimeIndex(column.stored)
        return Dates(values.tz_localize(None), "D", (_ZONE,) if values.tz else ())
    readings = read_dates([plain(cell) for cell in column.cells])
    if len(readings) > 1 and not np.isnat(readings[0].times).any():
        options = " or ".join(option("date_format", reading.format) for reading in readings)
        raise column.error(
            0, f"is ambiguous: no date in the column shows which part is the day. Pass {options}."
        )
    unread = Reading(np.full(len(column.lines), "NaT", "M8[us]"), "D")
    return _dates(readings[0] if readings else unread)
