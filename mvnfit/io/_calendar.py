"""What the dates of a table stand for: trading days, and the period of a row."""

from typing import Any

import numpy as np

from mvnfit.io._dataset import Dataset

PERIODS = ("Y", "Q", "M")
DAYS = {"daily": 1, "weekly": 7, "monthly": 30.4, "quarterly": 91.3, "yearly": 365.25}
LONGEST_CLOSURE = 11  # days from one session to the next, as at the lunar New Year
_FINEST_FIRST = "sDMQY"
_NEXT_DAY = (
    "Took each time stamp as local midnight written in UTC, and so as the start of the next day."
)
_MONTH_WRITTEN = (
    "Took each time stamp to be in the month written. If they are local midnights written in UTC, "
    "each starts the next month, and the rows are one month off: save the dates in local time."
)


def trading_days(stamps: Any, calendar: Any = None) -> Any:
    """The day that each stamp belongs to. ``calendar`` holds days that are known to be traded.

    That is the day written, unless the stamps are midnights east of Greenwich written in UTC,
    which fall on the evening before: Monday in Berlin starts on Sunday at 23:00.
    """
    days = stamps.normalize()
    hours = np.asarray((stamps - days) / np.timedelta64(1, "h"))
    clocks = set(np.unique(hours))
    # Two clock times for summer time; a third if the rules have changed.
    midnights = len(clocks) <= 3 and all(h == 0 or (h >= 11 and h % 0.25 == 0) for h in clocks)
    if not midnights or clocks == {0}:
        return days
    following, distinct = stamps.ceil("D"), stamps.nunique()
    if following.nunique() < distinct:
        return days
    if calendar is not None and typical_step(days) < 2:
        as_written, moved = days.isin(calendar).sum(), following.isin(calendar).sum()
        if abs(as_written - moved) > 0.1 * max(as_written, moved):
            return following if moved > as_written else days
    weekends = [int(np.sum(option.day_of_week > 4)) for option in (days, following)]
    if typical_step(days) < 2 or distinct >= 24:  # a few month ends miss weekends by chance
        if weekends[0] > 10 * weekends[1]:
            return following
        if weekends[1] > 10 * weekends[0]:
            return days
    return following if 23 in clocks and clocks <= {22, 23, 0} else days


def day_guesses(stamps: Any, days: Any) -> list[str]:
    """What was assumed in giving these stamps these days."""
    if (days > stamps).any():
        return [_NEXT_DAY]
    # A month in Tokyo starts at 15:00 UTC on the last day before it, be that a Sunday.
    eves = days.is_month_end & (stamps.hour >= 11) & (stamps.minute % 15 == 0)
    return [_MONTH_WRITTEN] if (eves & (days.day_of_week > 4)).mean() > 0.05 else []


def typical_step(index: Any) -> float:
    """From one date to the next, in days."""
    dates = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    steps = np.diff(np.unique(dates.to_numpy())) / np.timedelta64(1, "D")
    return float(np.median(steps)) if len(steps) else np.nan


def frequency_of(step: float) -> str:
    return min(DAYS, key=lambda frequency: abs(DAYS[frequency] - step))


def resolution_of(stamps: Any, written: str) -> str:
    """The period that a row stands for: month-end dates are monthly, though written as days."""
    days = trading_days(stamps.unique().sort_values())
    if not days.is_unique:
        return "s"
    steps = np.diff(days.year * 12 + days.month)
    if written in "sDM" and len(steps) >= 2 and steps.min() > 0:
        for months, code in ((12, "Y"), (3, "Q"), (1, "M")):
            if np.median(steps) == months and not np.any(steps % months):
                return code
    return "D" if written == "s" else written


def index_by_day(data: Dataset, calendar: Any = None) -> None:
    """Drop the times of day, unless a day has several."""
    stamps = data.frame.index
    if data.resolution in (None, "s") or stamps.is_normalized:
        return
    days = trading_days(stamps, calendar)
    if guesses := day_guesses(stamps, days):
        data.guesses += guesses
    else:
        data.notes.append("Dated each row by its day, without the time.")
    data.frame = data.frame.set_axis(days)


def drop_empty_rows(data: Dataset, names: list[str], *, always: bool) -> None:
    """Leave out rows with no value in these columns, if they are dated between the periods.

    With ``always``, also those that could be holidays.
    """
    empty = data.frame[names].isna().all(axis=1).to_numpy()
    if empty.all() or not empty.any() or data.resolution is None:
        return
    dates = data.frame.index
    resolution = resolution_of(dates[~empty], data.resolution)
    if _FINEST_FIRST.index(resolution) > _FINEST_FIRST.index(data.resolution):
        data.resolution, always = resolution, True
    else:  # a longer run is a gap in the data, which no return may span
        filled = dates.to_series().mask(empty)
        days = (filled.bfill() - filled.ffill()).dt.days.to_numpy()
        empty = empty & ~(days > max(LONGEST_CLOSURE, 1.5 * typical_step(dates[~empty])))
    if always and empty.any():
        first = f"{dates[empty][0]:%Y-%m-%d}"
        data.notes.append(f"Left out {empty.sum():,} row(s) with no values, first {first}.")
        data.frame = data.frame[~empty]
