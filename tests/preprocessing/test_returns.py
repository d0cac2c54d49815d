"""Returns are taken forward in time and within one asset, in any kind of frame."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mvnfit import prices_to_returns

DAYS = ["2024-01-02", "2024-01-03", "2024-01-04"]
PRICES = [100.0, 110.0, 121.0]
DATES = pd.to_datetime(DAYS).date.tolist()


def test_newest_first_is_refused():
    with pytest.raises(ValueError, match=r"2024-01-03 \(row 1\) follows 2024-01-04"):
        prices_to_returns(pd.Series(PRICES, DAYS)[::-1])


def test_a_panel_is_refused():
    index = pd.MultiIndex.from_product([["A", "B"], DATES])
    long = pl.DataFrame({"permno": [1] * 3 + [2] * 3, "date": DATES * 2, "close": PRICES * 2})
    for prices in (pd.Series(PRICES * 2, index), long, long.sort("date")):
        with pytest.raises(ValueError, match="stacked"):
            prices_to_returns(prices)


@pytest.mark.parametrize("dates", [DAYS, DATES, [20240102, 20240103, 20240104]])
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_a_column_of_dates_is_checked_and_kept(kind, dates):
    prices = kind({"a": PRICES, "date": dates, "DAY": [100, 50, 25]})
    returns = prices_to_returns(prices, "simple")
    assert type(returns) is type(prices)
    returns = pl.DataFrame(returns.collect() if kind is pl.LazyFrame else returns)
    assert returns.columns == ["a", "date", "DAY"]
    assert returns["date"].to_list() == dates[1:]
    np.testing.assert_allclose(returns["a", "DAY"], [[0.1, -0.5]] * 2)
    with pytest.raises(ValueError, match="not in order"):
        prices_to_returns(kind({"a": PRICES, "date": dates[::-1]}))


@pytest.mark.parametrize("series", [pl.Series("a", PRICES), pl.Series(PRICES), pd.Series(PRICES)])
def test_a_series_keeps_its_name(series):
    returns = prices_to_returns(series, "simple")
    assert (type(returns), returns.name) == (type(series), series.name)
    np.testing.assert_allclose(returns, 0.1)


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_a_pandas_result_says_which_returns_it_holds(kind):
    prices = pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 3, 5]})
    assert prices_to_returns(prices, kind)[["b"]].attrs == {"returns": kind}
    assert prices_to_returns(prices["a"], kind).attrs == {"returns": kind}
    assert prices.attrs == {}
