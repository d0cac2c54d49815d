"""The command's rows in time: which to test, which follow each other, and their returns."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.labels import label_text
from mvnfit._report.wording import count, join
from mvnfit.cli._sources import Column, Source
from mvnfit.exceptions import DataError, ParameterError
from mvnfit.io._calendar import LONGEST_CLOSURE, typical_step
from mvnfit.io._combine import frequencies_differ, require_one_date_a_period
from mvnfit.io._dataset import pandas
from mvnfit.preprocessing import prices_to_returns


def holidays(frame: Any) -> Any:
    """Return a mask of the days on which a column lacks its value for a few days only."""
    gaps = frame.loc[:, frame.isna().any()].isna()
    days = gaps.mul(0).add((frame.index - frame.index[0]).days.to_numpy(), axis=0).mask(gaps)
    return (gaps & (days.bfill() - days.ffill() <= LONGEST_CLOSURE)).any(axis=1).to_numpy()


def keep_common_days(used: list[Source], prices: list[Column]) -> list[str]:
    """Leave out the days on which a market was shut, so that all returns span the same days."""
    if not all(source.resolution == "D" and source.frame.index.is_unique for source in used):
        return []
    columns = {(source, name): source.frame[name] for source in used for name in source.numeric}
    table = pandas().concat(columns.values(), axis=1, sort=True, ignore_index=True)
    # A factor that is a return cannot skip a day that it has.
    busy = table.loc[:, [column not in prices for column in columns]].notna().any(axis=1)
    shut = table.index[holidays(table) & ~busy]
    if not 0 < len(shut) < len(table) / 2:  # in a large panel, most days lack some asset
        return []
    for source in used:
        source.frame = source.frame.drop(shut, errors="ignore")
    return [
        f"Returns run between the dates that all columns share. Left out {count(len(shut), 'day')} "
        f"on which some have no price: {join([*map(label_text, shut)], 3)}."
    ]


def previous_rows(source: Source, groups: Any, notes: list[str]) -> Array:
    """The position of the price before each row's; -1 where there is none."""
    index, keys = source.frame.index, np.zeros(len(source.frame))
    if groups is not None:
        codes = source.frame.groupby(groups, dropna=False).ngroup().to_numpy()
        # Labels that come and go along one line of dates, such as regimes, mark one series.
        recurring = np.count_nonzero(np.diff(codes)) > codes.max()
        if recurring and source.is_dated and index.is_unique:
            notes.append("Each return runs from the row before it, whatever that row's group.")
        else:
            notes.append("Each return runs from the last price of its own group.")
            keys = codes
    if index.to_frame().assign(_key=keys).duplicated().any():
        raise DataError(
            f"{source.name} has several rows for one date, so its prices cannot be turned into "
            "returns. Keep one, or name the assets with --id, or the groups with --by."
        )
    order, previous = np.argsort(keys, kind="stable"), np.full(len(keys), -1)
    previous[order[1:]] = np.where(np.diff(keys[order]) == 0, order[:-1], -1)
    return previous


def returns_of(prices: Any, previous: Array, kind: str) -> Array:
    wrong = prices[prices <= 0]
    if len(wrong):
        raise DataError(
            f"--prices: column {prices.name!r} is {wrong.iloc[0]:g} at "
            f"{label_text(wrong.index[0])}, and prices must be positive. Leave it out with "
            "--exclude, or drop --prices if all are returns."
        )
    values = prices.to_numpy()
    earlier = np.where(previous < 0, np.nan, values[previous])
    return prices_to_returns(np.stack([earlier, values]), kind)[0]


def other_periods(main: Source, factors: Source, previous: Array) -> Array:
    """A mask of the returns that span a gap in the dates, or other dates than the factors' do."""
    index, follows = main.frame.index, previous >= 0
    if factors is not main:
        places = factors.frame.index.get_indexer(index)
        return follows & (places > 0) & (places[previous] != places - 1)
    if not (main.is_dated and follows.any()):
        return np.zeros(len(index), dtype=bool)
    if not main.has_periods:  # days have gaps at every weekend and holiday
        days = (index - index[previous]).days.to_numpy()
        return follows & (days > max(LONGEST_CLOSURE, 3 * np.median(days[follows])))
    steps = index.asi8 - index.asi8[previous]
    return follows & (steps > np.median(steps[follows]))


def span(index: Any) -> str:
    return f"{label_text(index[0])} to {label_text(index[-1])}"


def _period(text: str, option: str) -> Any:
    spelt = re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", text.strip())
    if re.fullmatch(r"\d{4}(-?Q[1-4]|[-/]\d\d?([-/]\d\d?([ T][\d:]+)?)?|\d{4})?", spelt, re.I):
        with suppress(ValueError):
            return pandas().Period(spelt.replace("/", "-"))
    raise ParameterError(f"{option}: {text!r} is not a date such as 1990, 1990-02 or 1990-02-15.")


def within(index: Any, start: str | None, end: str | None) -> Any:
    """A mask of the rows whose date, or any part of whose period, is in the range."""
    first, last = (index.start_time, index.end_time) if hasattr(index, "end_time") else (index,) * 2
    inside = np.ones(len(index), dtype=bool)
    if start is not None:
        inside &= last >= _period(start, "--from").start_time
    if end is not None:
        inside &= first <= _period(end, "--to").end_time
    if not inside.any():
        raise DataError(f"No row is within --from and --to. The rows run from {span(index)}.")
    return inside


def require_joinable(assets: Source, factors: Source) -> None:
    assets.require_dates("--factor-file")
    first, second = assets.frame.index, factors.frame.index
    steps = typical_step(first), typical_step(second)
    if max(steps) <= 1.5 * min(steps) and assets.has_periods != factors.has_periods:
        daily, periodic = (factors, assets) if assets.has_periods else (assets, factors)
        require_one_date_a_period(daily, periodic.resolution)
    if first.dtype != second.dtype or max(steps) > 1.5 * min(steps):
        raise frequencies_differ(assets, factors)
    factors.require_unique_dates("--factor-file")
    if not first.isin(second).any():
        raise DataError(
            f"The files share no date: {assets.name} runs from {span(first)}, and {factors.name} "
            f"from {span(second)}."
        )
