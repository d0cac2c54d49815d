"""Prices in the command's files: which rows follow each other, and the returns between them."""

from typing import Any

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.labels import label_text
from mvnfit.cli._sources import Source
from mvnfit.io._calendar import LONGEST_CLOSURE
from mvnfit.preprocessing import prices_to_returns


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
        raise ValueError(
            f"{source.name} has several rows for one date, so its prices cannot be turned into "
            "returns. Keep one, or name the assets with --id, or the groups with --by."
        )
    order, previous = np.argsort(keys, kind="stable"), np.full(len(keys), -1)
    previous[order[1:]] = np.where(np.diff(keys[order]) == 0, order[:-1], -1)
    return previous


def returns_of(prices: Any, previous: Array, kind: str) -> Array:
    wrong = prices[prices <= 0]
    if len(wrong):
        raise ValueError(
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
