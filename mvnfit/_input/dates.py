"""Row labels that can be recognised as times."""

import datetime
import re
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input import frames
from mvnfit._input.date_text import DATE, read_dates, read_digits

_TIME_NAME = re.compile(
    r"(cal|trade_?|trading_?)?(date|dt)|date_?time|time(stamp)?|year|quarter|month|week|day|hour|"
    r"minute|second|period|yyyymm(dd)?",
    re.IGNORECASE,
)
_CENTURY = np.timedelta64(36525, "D")
_DAY_ZERO = datetime.date(1970, 1, 1)


def is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas' NA has no truth value
        return True


def names_a_time(name: object) -> bool:
    return isinstance(name, str) and _TIME_NAME.fullmatch(name.strip()) is not None


def as_datetime(value: Any) -> Any:
    """A date, a time stamp in any zone or a period, as ``datetime64``."""
    if is_missing(value):
        return np.datetime64("NaT", "us")
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(value, "us")


def readings(labels: Any) -> list[Array]:
    """Each way to read all the labels as times; none if they are something else.

    A reading sorts as the times do, and holds NaT or NaN for a missing label. There may be several,
    since 01/02/2024 is in either month. Plain numbers count only if they are dates such as 202401,
    or under a name such as "year": sorting a frame by a column leaves its row numbers in any order.
    """
    kind = getattr(labels, "inferred_type", None)  # pandas converts these in one step
    if kind == "period" and hasattr(labels, "to_timestamp"):
        labels = labels.to_timestamp()
    elif kind == "datetime64" and getattr(labels, "tz", None) is not None:
        labels = labels.tz_convert(None)
    array, named = np.asarray(labels), names_a_time(getattr(labels, "name", None))
    if array.ndim != 1 or not len(array):
        return []
    if array.dtype.kind in "Mm":
        return [array]
    if array.dtype.kind in "iuf":
        return _numbers(array, named)
    cells = array.tolist()
    present = [cell for cell in cells if not is_missing(cell)]
    if not present:
        return []
    if all(isinstance(cell, str) for cell in present):
        return _texts(cells, named)
    if all(
        isinstance(c, datetime.date | np.datetime64) or hasattr(c, "start_time") for c in present
    ):
        return [np.array([as_datetime(cell) for cell in cells])]
    if all(isinstance(cell, datetime.timedelta) for cell in present):
        return [np.array([None if is_missing(cell) else cell for cell in cells], dtype="m8[us]")]
    if len(present) == len(cells) and all(isinstance(cell, datetime.time) for cell in cells):
        return [np.array([as_datetime(datetime.datetime.combine(_DAY_ZERO, c)) for c in cells])]
    if all(isinstance(cell, int | float) for cell in present):
        return _numbers(np.array([np.nan if is_missing(c) else c for c in cells]), named)
    return []


def date_columns(frame: Any) -> list[int]:
    """Which columns, of what ``as_frame`` gave, hold dates and not measurements."""
    names = frames.column_names(frame)
    if frames.is_pandas(frame):
        others = {i for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "fiub"}
    else:
        others = set(frames.not_numbers(frame))
    found = []
    for i in range(len(names)):
        if i in others or names_a_time(names[i]):
            times = readings(np.asarray(frames.column(frame, i)))
            if times and (times[0].dtype.kind == "M" or names_a_time(names[i])):
                found.append(i)
    return found


def date_column(frame: Any) -> Array | None:
    """The values of a frame's column of dates, if it has just one."""
    found = date_columns(frame)
    return np.asarray(frames.column(frame, found[0])) if len(found) == 1 else None


def _numbers(array: Array, named: bool) -> list[Array]:
    if named:
        return [array]
    present = array[~np.isnan(array)]
    if not len(present) or present.min() < 180001 or present.max() > 22001231:
        return []
    daily = present.min() > 1e7
    months, days = np.divmod(present, 100) if daily else (present, 1)
    valid = (months > 180000) & (months < 220013) & (months % 100 >= 1) & (months % 100 <= 12)
    return [array] if np.all(valid & (days >= 1) & (days <= 31) & (present % 1 == 0)) else []


def _texts(cells: list[Any], named: bool) -> list[Array]:
    texts = [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    distinct = [text for text in dict.fromkeys(texts) if text]
    if not distinct or not (distinct[0][0].isdigit() or DATE.fullmatch(distinct[0])):
        return []
    if all(text.isdecimal() for text in distinct):
        years = all(len(text) == 4 and "1800" <= text <= "2200" for text in distinct)
        return _numbers(np.array([float(text or "nan") for text in texts]), named or years)
    digits = read_digits(texts)
    found = []
    for times, _, spelling, offsets in read_dates(texts) or ([digits] if digits else []):
        if np.isnat(times).sum() > texts.count(""):
            continue
        found.append(times if offsets is None else times - offsets)
        ordered = np.unique(times[~np.isnat(times)])
        if "%y" in spelling and ordered[-1] - ordered[0] > _CENTURY / 2:
            # Labels may reach into the future, so the century may turn at the widest gap.
            found.append(times - (times > ordered[np.diff(ordered).argmax()]) * _CENTURY)
    return found
