"""--frequency: from days to weeks, months and so on, keeping only the periods that are whole."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.labels import label_text
from mvnfit._report.wording import count, join
from mvnfit.cli._options import FREQUENCIES
from mvnfit.cli._sources import Source
from mvnfit.io._calendar import LONGEST_CLOSURE, typical_step

_DAYS = {"D": 1, "W": 7, "M": 30.4, "Q": 91.3, "Y": 365.25}


def period_code(frequency: str, sources: Sequence[Source]) -> str:
    """Weeks end on Sunday, unless a weekly file has them end in midweek."""
    code = FREQUENCIES[frequency]
    for source in sources:
        if code == "W" and typical_step(source.frame.index) == 7:
            weekday = source.frame.index.day_name().value_counts().index[0][:3].upper()
            if weekday in ("TUE", "WED", "THU"):
                return f"W-{weekday}"
    return code


def is_finer(source: Source, frequency: str) -> bool:
    """Whether several of its rows make one period."""
    source.require_dates("--frequency")
    step, days = typical_step(source.frame.index), _DAYS[FREQUENCIES[frequency]]
    if step > 1.5 * days or (6 < step < 27 < days):
        raise ValueError(
            f"The rows of {source.name} are about {step:.3g} days apart, so they cannot be "
            f"compounded to {frequency} ones."
        )
    return step < days / 1.5


def resample(
    source: Source,
    frequency: str,
    code: str,
    scales: Mapping[str, float | None],
    *,
    log: bool,
    excess: Mapping[str, str],
) -> None:
    """Give the source one row a period.

    ``scales`` has 1 for a column of fractions, 100 for percent, and None for prices; other
    columns are labels. ``excess`` gives the rate that a column of returns is in excess of.
    """
    frame, index = source.frame, source.frame.index
    if not index.is_unique:
        raise ValueError(
            f"--frequency: {source.name} has the date {label_text(index[index.duplicated()][0])} "
            "twice. Keep one row for each date, or give each asset a column with --id."
        )
    periods = index.asfreq(code) if source.has_periods else index.to_period(code)
    if is_finer(source, frequency):
        starts, ends = _whole_at_edges(source, periods)
        grouped = frame.groupby(periods)
        result = grouped.last().where(grouped.nunique() == 1)  # a label must last its period
        prices = [name for name, scale in scales.items() if scale is None]
        returns = {name: scale for name, scale in scales.items() if scale}
        for name in prices:
            result[name] = _last_price(frame[name], periods, source.has_periods).where(ends)
        for name, scale in returns.items():
            rate = (
                frame[excess[name]] / returns[excess[name]] if name in excess else 0 * frame[name]
            )
            total = _compound(frame[name] / scale + rate, periods, log) - _compound(
                rate, periods, log
            )
            result[name] = (scale * total).where(starts & ends)
        whole = ends if prices else starts & ends
        frame, source.dated_early = result[whole], False
        source.notes += _notes(frequency, prices, list(returns), excess, whole)
    else:
        frame = frame.set_axis(periods)
    if frame.empty:
        raise ValueError(f"--frequency: {source.name} covers no whole {frequency} period.")
    source.frame = frame.to_timestamp() if code == "D" else frame
    source.resolution = code


def _compound(returns: Any, periods: Any, log: bool) -> Any:
    total = returns.groupby(periods).sum() if log else (1 + returns).groupby(periods).prod() - 1
    return total.mask(returns.isna().groupby(periods).any())


def _last_price(prices: Any, periods: Any, exact: bool) -> Any:
    """The last row's price. An asset whose exchange was shut then keeps its latest price."""
    known = prices if exact else prices.ffill(limit=3, limit_area="inside")
    last = known[~periods.duplicated(keep="last")].set_axis(periods.unique())
    return last.where(prices.notna().groupby(periods).any())


def _whole_at_edges(source: Source, periods: Any) -> tuple[Any, Any]:
    """For each period: whether no row is lacking before its last one, and none after it."""
    index = source.frame.index
    if source.has_periods:
        rows = index.to_series()
        first, last = periods.asfreq(index.freq, "start"), periods.asfreq(index.freq, "end")
        lacks_before = (index != first) & (np.diff(index.asi8, prepend=index.asi8[0]) != 1)
        lacks_after = (index != last) & ~periods.duplicated(keep="last")
    else:
        rows, days = index.to_series(), _days(index)
        breaks = np.diff(days).astype(int) > LONGEST_CLOSURE
        calendar = np.busdaycalendar(
            "1111111" if np.mean(index.day_of_week > 4) > 0.25 else "1111100",
            holidays=_days(index.to_period("Y").unique().start_time),
        )
        before = np.busday_count(_days(periods.start_time), days, busdaycal=calendar)
        after = np.busday_count(days + 1, _days(periods.end_time) + 1, busdaycal=calendar)
        lacks_before = np.r_[True, breaks] & (before > 0)
        lacks_after = np.r_[breaks, True] & (after > 0) & ~periods.duplicated(keep="last")
    starts, ends = (
        ~type(rows)(lacks).groupby(periods).any() for lacks in (lacks_before, lacks_after)
    )
    return starts, ends


def _days(dates: Any) -> Array:
    return dates.to_numpy().astype("datetime64[D]")


def _notes(
    frequency: str, prices: list[str], returns: list[str], excess: Mapping[str, str], whole: Any
) -> list[str]:
    notes = []
    if prices:
        notes.append(f"Took the {frequency} closing prices of {join(prices, 10)}.")
    if returns:
        notes.append(f"Compounded {join(returns, 10)} to {frequency} returns.")
    if excess:
        rate = next(iter(excess.values()))
        notes.append(f"Added {rate} to {join(list(excess), 10)} first, and took it off afterwards.")
    if partial := list(map(str, whole.index[~whole])):
        notes.append(f"Left out {count(len(partial), 'incomplete period')}: {join(partial, 3)}.")
    return notes
