"""The one grammar of dates written as text, for files and for row labels alike."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mvnfit._core.typing import Array

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_DAY = r"\d\d?(?:st|nd|rd|th)?"
#: A date that no one could take for a number, with or without a time of day.
DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}(?=T\d| \d\d?:)"
    r"|\d{4}(?:[-/:]|-?m)\d\d?|\d\d?[-/]\d{4}|\d{4}[-: ]?q[1-4]|q[1-4][-/ ]?\d{4}"
    r"|\d{4}-?w\d\d(?:-?[1-7])?|\d{4}[年년] ?\d\d?[月월](?: ?\d\d?[日일])?"
    rf"|{_DAY}[-/. ]*{_MONTH}[-/., ]*(?:\d{{4}}|\d\d)|{_MONTH}[-/. ]+{_DAY}[-/, ]+\d{{4}}"
    rf"|{_MONTH}[-/., ]*(?:\d{{4}}|\d\d)|\d{{4}}[-/ ]{_MONTH}(?:[-/ ]\d\d?)?)"
    # Only ISO 8601 may leave out the minutes or the colons. SAS writes 31JAN2024:16:00:00.
    r"(?:(?:T(?=\d\d|\d:)|(?:,? +|(?:(?<=[a-z]\d\d)|(?<=[a-z]\d{4})):)(?=\d\d?:))"
    r"(?P<hour>[01]?\d|2[0-4])(?::?(?P<minute>[0-5]\d)(?::?(?P<second>[0-6]\d(?:\.\d+)?))?)?"
    r" ?(?P<half>[ap]m)?(?P<zone> ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?)?",
    re.IGNORECASE,
)
_QUARTER = re.compile(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})", re.IGNORECASE)
_OFFSET = re.compile(r"([-+])(\d\d):?(\d*)")
_PART = re.compile(rf"\d+|{_MONTH}", re.IGNORECASE)
#: The orders that a date's parts can have, in the codes of ``strptime``.
_ORDERS = [
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%d %b %Y"),
    *("%d %b %y", "%b %d %Y", "%Y %b %d", "%Y %m", "%m %Y", "%b %Y", "%b %y", "%Y %b"),
]
#: The shapes that each code takes: a number of digits, or b for a month's name.
_SHAPES = {"Y": "4", "y": "2", "m": "[12]", "d": "[12]", "b": "b"}
#: Dates that are numbers too, each with its period.
_DIGITS = {
    r"(?P<Y>\d{4})(?:\.0)?": "Y",
    r"(?P<Y>\d{4})(?P<m>\d\d)(?:\.0)?": "M",
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?": "D",
    r"(?P<Y>\d{4})\.(?P<m>\d\d)": "M",
    r"(?P<m>\d\d)\.(?P<Y>\d{4})": "M",
}


class Reading(NamedTuple):
    """One way to read some cells as dates."""

    #: The clock times as written, with NaT for a cell that cannot be read this way.
    times: Array
    #: What a date stands for: ``"D"``, ``"M"``, ``"Q"`` or ``"Y"``.
    period: str
    #: The ``strptime`` format that tells this reading from the others.
    format: str = ""
    #: Each time's lead over UTC, if any cell gives a zone.
    offsets: Array | None = None


def latest_year() -> int:
    """Return the latest year that two digits can stand for, since data are about the past."""
    return datetime.date.today().year + 1


def read_dates(cells: Sequence[str]) -> list[Reading]:
    """Return the different readings that fit the most cells: 01/02/2024 is in either month."""
    distinct = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    places = np.array([distinct[cell] for cell in cells])
    found = [DATE.fullmatch(cell) for cell in distinct]
    days = [match["date"] if match else "" for match in found]
    spellings = {day: place for place, day in enumerate(dict.fromkeys(days))}
    rows, parts = [spellings[day] for day in days], [_parts(day) for day in spellings]
    shapes = np.array([shape for shape, _ in parts])[rows]
    numbers = np.array([values for _, values in parts])[rows].T
    example = next(filter(None, days), "")

    by_order, present = {}, set(shapes.tolist())
    for order in _ORDERS:
        codes = order[1::3]
        pattern = "".join(_SHAPES[code] for code in codes)
        if fitting := [shape for shape in present if re.fullmatch(pattern, shape)]:
            times = _assemble(dict(zip(codes, numbers, strict=False)))
            by_order[order] = np.where(np.isin(shapes, fitting), times, np.datetime64("NaT", "us"))

    readings: list[Reading] = []
    clocks, offsets = read_clocks(found)
    offsets = None if offsets is None else offsets[places]
    for order, times in _likeliest(by_order, dotted="." in example).items():
        times = (times + clocks)[places]
        if not any(np.array_equal(times, other.times, equal_nan=True) for other in readings):
            period = "D" if "d" in order else "Q" if _QUARTER.fullmatch(example) else "M"
            spelt = order.replace(" ", re.sub(r"\d", "", example)[:1])
            readings.append(Reading(times, period, spelt, offsets))
    return readings


def read_digits(cells: Sequence[str]) -> Reading | None:
    """Read YYYY, YYYYMM, YYYYMMDD, YYYY.MM or MM.YYYY, whichever most cells are.

    These are numbers too, so the caller must have another reason to take them for dates.
    """
    probe = cells[:: len(cells) // 50 + 1]
    hits = {form: sum(bool(re.fullmatch(form, cell)) for cell in probe) for form in _DIGITS}
    form = re.compile(max(hits, key=lambda form: hits[form]))
    if not hits[form.pattern]:
        return None
    parts = dict.fromkeys(cells, (0,) * form.groups)
    parts |= {cell: tuple(map(int, m.groups())) for cell in parts if (m := form.fullmatch(cell))}
    fields = dict(zip(form.groupindex, np.array([parts[cell] for cell in cells]).T, strict=True))
    fields["Y"] = np.where((fields["Y"] >= 1678) & (fields["Y"] <= 2200), fields["Y"], 0)
    return Reading(_assemble(fields), _DIGITS[form.pattern])


def read_clocks(found: Sequence[re.Match[str] | None]) -> tuple[Array, Array | None]:
    """Return the time of day in each match of ``DATE``, and the zones' leads over UTC, if any."""
    seconds, leads, zoned = np.zeros(len(found)), np.zeros(len(found), dtype=int), False
    for place, match in enumerate(found):
        if match and match["hour"]:
            hour = int(match["hour"])
            if match["half"]:
                hour = hour % 12 + 12 * (match["half"].lower() == "pm")
            minutes = 60 * hour + int(match["minute"] or 0)
            seconds[place] = 60 * minutes + float(match["second"] or 0)
            zoned = zoned or bool(match["zone"])
            if match["zone"] and (zone := _OFFSET.search(match["zone"])):
                leads[place] = int(zone[1] + "1") * (60 * int(zone[2]) + int(zone[3] or 0))
    return np.round(seconds * 1e6).astype("m8[us]"), leads.astype("m8[m]") if zoned else None


def _parts(day: str) -> tuple[str, list[int]]:
    """Return the shape of a date's parts, such as "2b4" for 31jan2024, and their three values."""
    if quarter := _QUARTER.fullmatch(day):
        day = f"{quarter[1] or quarter[4]} {3 * int(quarter[2] or quarter[3]) - 2}"
    elif day.isdecimal() or "w" in day.lower():  # 20240131, or the week 2024-W05
        iso, day = day.upper().replace("-", ""), ""
        with suppress(ValueError):
            day = str(datetime.date.fromisoformat(iso))
    parts = _PART.findall(day)
    shape = "".join(str(len(part)) if part.isdecimal() else "b" for part in parts)
    numbers = [int(p) if p.isdecimal() else _MONTHS.index(p[:3].casefold()) + 1 for p in parts]
    return shape, [*numbers, 0, 0, 0][:3]


def _assemble(fields: dict[str, Array]) -> Array:
    """Return the dates that these fields make, with NaT where the calendar has no such day."""
    year = fields["Y"] if "Y" in fields else latest_year() - (latest_year() - fields["y"]) % 100
    month, day = fields.get("m", fields.get("b", 1)), fields.get("d", 1)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + np.asarray(day - 1).astype("m8[D]")
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(valid, days.astype("M8[us]"), np.datetime64("NaT", "us"))


def _likeliest(by_order: dict[str, Array], *, dotted: bool) -> dict[str, Array]:
    """Keep the orders that read the most cells, less those that nobody would have meant."""
    read = {order: times[~np.isnat(times)] for order, times in by_order.items()}
    most = max(map(len, read.values()), default=0)
    spans = {order: np.ptp(times) for order, times in read.items() if len(times) == most > 0}
    if dotted and any(order.startswith("%d") for order in spans):
        # Nobody who writes dates with dots puts the month first.
        spans = {order: span for order, span in spans.items() if not order.startswith("%m")}
    if "%y %m %d" in spans and len(spans) > 1:
        # Taking days for years, or years for days, scatters the dates over decades.
        year_first = spans.pop("%y %m %d")
        if year_first < min(spans.values()):
            spans = ({} if 10 * year_first < min(spans.values()) else spans) | {"%y %m %d": 0}
    return {order: by_order[order] for order in spans}
