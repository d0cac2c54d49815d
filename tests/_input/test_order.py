"""Row labels that show rows to be out of order or stacked, and those that show nothing."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mvnfit._input.order import require_time_order

DAYS = pd.bdate_range("2023-12-20", periods=30)
MONTHS = pd.period_range("1966-07", periods=40, freq="M")
FORMATS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%d%b%Y"]
FORMATS += ["%b %d, %Y", "%Y-%m-%dT16:00:00-05:00", "%m/%d/%Y 04:00 PM"]
TIMES = {
    **{form: DAYS.strftime(form) for form in FORMATS},
    **{form: MONTHS.strftime(form) for form in ("%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%Ym%m")},
    "stamps": DAYS,
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "dates": pd.Index(DAYS.date),
    "periods": MONTHS,
    "spans": DAYS - DAYS[0],
    "categories": pd.CategoricalIndex(DAYS.strftime("%Y-%m-%d")),
    "quarters": pd.period_range("2001", periods=9, freq="Q").astype(str),
    "yyyymm": MONTHS.strftime("%Y%m").astype(int),
    "yyyymmdd": DAYS.strftime("%Y%m%d").astype(int),
    "years": pd.Index(range(1990, 2020), name="Year"),
    "one missing": DAYS.insert(4, pd.NaT),
    "one repeated": DAYS.insert(4, DAYS[4]),
    "one ticker": pd.MultiIndex.from_product([["A"], DAYS]),
    "year, month": pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"]),
    "year, date": pd.MultiIndex.from_arrays([DAYS.year, DAYS]),
    "numpy": DAYS.to_numpy(),
    "polars": pl.Series(DAYS.date.tolist()),
    "pyarrow": pa.array(DAYS.strftime("%Y-%m-%d").tolist()),
}


@pytest.mark.parametrize("index", TIMES.values(), ids=TIMES)
def test_times_pass_in_order_and_no_other_way(index):
    require_time_order(index, "It")
    require_time_order(index[::-1], "It", reversible=True)
    with pytest.raises(ValueError, match=r"It depends on the order.*not in order"):
        require_time_order(index[::-1], "It")
    swapped = np.r_[len(index) // 2 : len(index), : len(index) // 2][[0, 2, 1, *range(3, 9)]]
    shuffled = index.take(swapped) if isinstance(index, pa.Array) else index[swapped]
    with pytest.raises(ValueError, match="not in order"):
        require_time_order(shuffled, "It", reversible=True)


def test_the_message_shows_the_first_pair():
    with pytest.raises(ValueError, match=r"2023-12-21 \(row 2\) follows 2023-12-22"):
        require_time_order(DAYS[[0, 2, 1]], "It")


def test_dates_sorted_as_text_are_out_of_order():
    with pytest.raises(ValueError, match="to_datetime"):
        require_time_order(DAYS.strftime("%m/%d/%Y").sort_values(), "It")


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([["A", "B"], DAYS]),
        pd.MultiIndex.from_product([DAYS, [10001, 10002]]),
        pd.MultiIndex.from_product([["A", "B"], DAYS.strftime("%Y-%m-%d")]),
        pd.MultiIndex.from_product([["A", "B"], range(9)]),
        pd.MultiIndex.from_arrays([["A"] * 15 + ["B"] * 15, DAYS], names=["Ticker", "Date"]),
        DAYS.repeat(2),
        DAYS.append(DAYS),
        MONTHS.repeat(np.arange(2, 42)),
        pd.date_range("2024", periods=50, freq="min").repeat(3),
    ],
)
def test_stacked_series_are_refused(index):
    with pytest.raises(ValueError, match=r"stacked.*unstack"):
        require_time_order(index, "It", reversible=True)


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.RangeIndex(30)[::-1],
        pd.Index([1999, 1950, 2003]),  # row numbers, after sort_values
        pd.Index([14593, 10107, 12490]),
        pd.Index(["61618", "61617", "70000"]),
        pd.Index(["b", "a", "a"]),
        pd.Index(["P3", "P1", 2]),
        pd.MultiIndex.from_arrays([["bull"] * 15 + ["bear"] * 15, DAYS]),
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]),
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.strftime("%b")], names=["year", "month"]),
        pd.date_range("2024", periods=40, freq="s").repeat([1, 2, 3, 5] * 10),  # trades
        pd.DatetimeIndex([pd.NaT, pd.NaT]),
    ],
)
def test_labels_that_show_no_fault_pass(index):
    assert require_time_order(index, "It") is None
