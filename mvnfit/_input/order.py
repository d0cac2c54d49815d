"""Whether rows are one series in time order, as far as their labels show."""

import calendar
import re
from typing import Any, NoReturn

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array
from mvnfit._input.dates import date_column, readings
from mvnfit._input.frames import is_pandas
from mvnfit._input.labels import label_text, printable, row_names
from mvnfit.exceptions import RowOrderError, RowOrderWarning

_ASSET_NAME = re.compile(r"ticker|symbol|asset|permno|permco|gvkey|cusip|isin|id", re.IGNORECASE)
_PARTS_OF_A_YEAR = {
    name.lower() for name in (*calendar.month_abbr, *calendar.month_name, "Q1", "Q2", "Q3", "Q4")
}


def require_time_order(
    index: Any, who: str, *, reversible: bool = False, repeats: bool = False
) -> None:
    """Refuse row labels that show the rows to be out of time order, or several series stacked.

    ``index`` is a pandas index, a column of labels or None; labels that are not times pass. ``who``
    needs the order. If ``reversible``, its result is the same on rows that run newest first.
    With ``repeats``, runs of rows may share a label.
    """
    if index is None or len(index) < 2 or _plainly_in_order(index):
        return
    stacked = getattr(index, "nlevels", 1) > 1
    candidates = _of_levels(index, who) if stacked else readings(index)
    faults = [_fault(times, reversible, repeats) for times in candidates]
    if not faults or None in faults:
        return
    repeated, before, after = min(fault for fault in faults if fault is not None)
    labels = np.asarray(index)
    first, second = (printable(label_text(labels[i])) for i in (before, after))
    if repeated:
        _refuse_panel(who, f"their dates repeat ({first} is in rows {before} and {after})")
    raise RowOrderError(
        f"{who} depends on the order of the rows, and their dates are not in order, oldest first: "
        f"{second} (row {after}) follows {first}. Sort the rows by date, as sort_index() does "
        "once dates that are text have been through pandas.to_datetime."
    )


def warn_of_holes(index: Any, who: str) -> None:
    """Warn if dates that are in order skip more than a holiday does, and more than two rows."""
    found = [] if index is None or index.nlevels > 1 else readings(index)
    if len(found) != 1 or found[0].dtype.kind != "M":
        return
    rows = np.flatnonzero(~np.isnat(found[0]))
    days = np.diff(found[0][rows]) / np.timedelta64(1, "D")
    if len(days) and days.max() > max(14, 3.5 * np.median(days)):
        before, after = map(printable, row_names(index, rows[days.argmax() :][:2]))
        warn(
            f"The dates of X have a gap, from {before} to {after}, and {who} takes those rows as "
            "consecutive. Treat each stretch on its own; in cross-validation, use TimeSeriesSplit.",
            RowOrderWarning,
        )


def row_labels(frame: Any) -> Any:
    """What may show the order of a frame's rows: its index, or else its one column of dates."""
    index = frame.index if is_pandas(frame) else None
    if index is not None and (index.nlevels > 1 or readings(index)):
        return index
    return date_column(frame)


def _plainly_in_order(index: Any) -> bool:
    """From what pandas has cached."""
    dtype = getattr(index, "dtype", None)
    sorts_as_times = getattr(dtype, "kind", "O") in "Mmiuf"
    return sorts_as_times and getattr(index, "is_monotonic_increasing", False) and index.is_unique


def _refuse_panel(who: str, evidence: str) -> NoReturn:
    raise RowOrderError(
        f"{who} depends on the order of the rows, and they look like several series stacked in a "
        f"panel: {evidence}. Give each series its own column, with unstack() or pivot(). If they "
        "are one series in time order, drop the labels, with reset_index(drop=True)."
    )


def _of_levels(index: Any, who: str) -> list[Array]:
    """The times of a MultiIndex, unless another of its levels tells series apart."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    levels = [level for level in levels if level.nunique() > 1]
    found = [readings(level) for level in levels]
    times = [each for each in found if each]
    if len(times) > 1:  # such as (year, month), in either order of the levels
        ranks = np.array([np.unique(each[0], return_inverse=True)[1] for each in times]).T
        keys = [np.unique(r, axis=0, return_inverse=True)[1] for r in (ranks, ranks[:, ::-1])]
        times = [[key.ravel() for key in keys]]
    for level in (level for level, each in zip(levels, found, strict=True) if not each):
        if all(str(label).lower() in _PARTS_OF_A_YEAR for label in level.unique()):
            return []
        if times:
            shared = len(np.unique(times[0][0])) < len(level)
        else:  # as pandas.concat labels its pieces
            outer = level is levels[0] and len(levels) > 1 and isinstance(level[0], str)
            shared = outer and not levels[-1].is_unique
        if shared or _ASSET_NAME.fullmatch(str(level.name)):
            examples = ", ".join(printable(label) for label in level.unique()[:3])
            _refuse_panel(who, f"a level of the index runs over {examples}")
    return times[0] if times else []


def _fault(times: Array, reversible: bool, repeats: bool) -> tuple[bool, int, int] | None:
    """Whether the fault is that times repeat, and two rows that show it; None if there is none."""
    rows = np.flatnonzero(~np.isnan(times))
    times = times[rows]
    back, forward = times[1:] < times[:-1], times[1:] > times[:-1]
    disordered = back.any() and not (reversible and not forward.any())
    distinct, counts = np.unique(times, return_counts=True)
    usual = len(distinct) > 1 and np.median(counts) > 1
    if usual and (disordered or not (repeats or _ticks(distinct, counts))):
        first, second = rows[times == distinct[np.argmax(counts > 1)]][:2]
        return True, int(first), int(second)
    if disordered:
        return False, int(rows[back.argmax()]), int(rows[back.argmax() + 1])
    return None


def _ticks(distinct: Array, counts: Array) -> bool:
    """Trades share time stamps too, but seconds apart and in no regular number."""
    close = distinct.dtype.kind in "Mm" and np.median(np.diff(distinct)) < np.timedelta64(1, "h")
    return bool(close and np.bincount(counts).max() < 0.75 * len(counts))
