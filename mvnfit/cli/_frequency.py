"""--frequency: from days to weeks, months and so on, keeping only the periods that are whole."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._report.wording import count, join
from mvnfit.cli._sources import Column, Roles, Source
from mvnfit.cli._units import SCALE
from mvnfit.exceptions import DataError
from mvnfit.io import _calendar
from mvnfit.io._calendar import DAYS, PERIODS, frequency_of, resolution_of, typical_step
from mvnfit.io._dataset import pandas

#: For each column of numbers: 1 for fractions, 100 for percent, and 0 for prices.
Scales = dict[str, float]


def change_frequency(
    used: list[Source], roles: Roles, units: dict[Column, str], frequency: str, log: bool
) -> None:
    """Give each file one row a period. With ``log``, the last file's returns are summed."""
    parts = {source: _by_frequency(source) for source in used}
    code = _period_code(frequency, [part for own in parts.values() for part in own])
    for source in used:
        for part in parts[source]:
            own = {(source, name) for name in part.frame}
            scales = {c[1]: SCALE[unit] for c, unit in units.items() if c in own}
            scales |= {name: 0 for _, name in own.intersection(roles.prices)}
            # An excess return does not compound: the portfolio's and the rate's each do.
            pairs = ((f, r) for f in roles.factors for r in roles.rates if {f, r} <= own)
            excess = {factor: rate for (_, factor), (_, rate) in pairs if scales[factor]}
            if is_finer(part, frequency):
                _resample(part, frequency, code, scales, excess, log and source is used[-1])
            else:
                part.frame = part.frame.set_axis(_periods(part, code))
        frame = pandas().concat([part.frame for part in parts[source]], axis=1, sort=True)
        source.frame, source.resolution = frame.to_timestamp() if code == "D" else frame, code


def _by_frequency(source: Source) -> list[Source]:
    """Take joined files apart again, into a table for each frequency that they have."""
    if not source.mixed:
        return [source]
    groups: dict[str, list[str]] = {}
    for name, series in source.frame.items():
        groups.setdefault(frequency_of(typical_step(series.dropna().index)), []).append(name)
    parts = [replace(source, frame=source.frame[own].dropna(how="all")) for own in groups.values()]
    for part in parts:
        if (resolution := resolution_of(part.frame.index, "D")) in PERIODS:
            part.frame = part.frame.to_period(resolution)
    return parts


def _period_code(frequency: str, sources: Sequence[Source]) -> str:
    """Weeks end on Sunday, unless a weekly file has them end in midweek."""
    code = frequency[0].upper()
    for source in sources:
        if code == "W" and typical_step(source.frame.index) == 7:
            weekday = source.frame.index.day_name().value_counts().index[0][:3].upper()
            if weekday in ("TUE", "WED", "THU"):
                return f"W-{weekday}"
    return code


def is_finer(source: Source, frequency: str) -> bool:
    """Whether several of its rows make one period."""
    source.require_dates("--frequency")
    step, days = typical_step(source.frame.index), DAYS[frequency]
    if step > 1.5 * days or (6 < step < 27 < days):
        raise DataError(
            f"The rows of {source.name} are about {step:.3g} days apart, so they cannot be "
            f"compounded to {frequency} ones."
        )
    return step < days / 1.5


def _periods(source: Source, code: str) -> Any:
    source.require_unique_dates("--frequency")
    index = source.frame.index
    return index.asfreq(code) if source.has_periods else index.to_period(code)


def _resample(
    source: Source, frequency: str, code: str, scales: Scales, excess: dict[str, str], log: bool
) -> None:
    """Compound the rows. ``excess`` gives the rate that a column of returns is in excess of."""
    frame, periods = source.frame, _periods(source, code)
    starts, ends = _whole_at_edges(source, periods)
    grouped = frame.groupby(periods)
    result = grouped.last().where(grouped.nunique() == 1)  # a label must last its period
    prices, returns = ([n for n in scales if bool(scales[n]) == kind] for kind in (False, True))
    for name in prices:
        result[name] = _last_price(frame[name], periods, source.has_periods).where(ends)
    for name in returns:
        own = frame[name] / scales[name]
        rate = frame[excess[name]] / scales[excess[name]] if name in excess else 0 * own
        total = _compound(own + rate, periods, log) - _compound(rate, periods, log)
        result[name] = (scales[name] * total).where(starts & ends)
    whole = ends if prices else starts & ends
    if not whole.any():
        raise DataError(f"--frequency: {source.name} covers no whole {frequency} period.")
    source.frame, source.dated_early = result[whole], False
    notes = source.notes
    if prices:
        notes.append(f"Took the {frequency} closing prices of {join(prices, 10)}.")
    if returns:
        notes.append(f"Compounded {join(returns, 10)} to {frequency} returns.")
    for rate in set(excess.values()):
        notes.append(f"Added {rate} to {join(list(excess), 10)} first, and took it off afterwards.")
    if partial := list(map(str, whole.index[~whole])):
        notes.append(f"Left out {count(len(partial), 'incomplete period')}: {join(partial, 3)}.")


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
        first, last = periods.asfreq(index.freq, "start"), periods.asfreq(index.freq, "end")
        lacks_before = (index != first) & (np.diff(index.asi8, prepend=index.asi8[0]) != 1)
        lacks_after = (index != last) & ~periods.duplicated(keep="last")
    else:
        days = _days(index)
        breaks = np.diff(days).astype(int) > _calendar.LONGEST_CLOSURE
        calendar = np.busdaycalendar(
            "1111111" if np.mean(index.day_of_week > 4) > 0.25 else "1111100",
            holidays=_days(index.to_period("Y").unique().start_time),
        )
        before = np.busday_count(_days(periods.start_time), days, busdaycal=calendar)
        after = np.busday_count(days + 1, _days(periods.end_time) + 1, busdaycal=calendar)
        lacks_before = np.r_[True, breaks] & (before > 0)
        lacks_after = np.r_[breaks, True] & (after > 0) & ~periods.duplicated(keep="last")
    starts, ends = (~pandas().Series(a).groupby(periods).any() for a in (lacks_before, lacks_after))
    return starts, ends


def _days(dates: Any) -> Array:
    return dates.to_numpy().astype("datetime64[D]")
