"""No return spans a gap in the dates."""

import numpy as np
import pandas as pd
import pytest


def prices(dates):
    steps = np.random.default_rng(0).normal(0, 0.01, (len(dates), 2))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, ["a", "b"])


@pytest.mark.parametrize("rule", ["B", "W-FRI"])
def test_a_long_gap_in_daily_or_weekly_prices(prepare, rule):
    whole = prices(pd.date_range("2015-01-02", periods=80, freq=rule))
    given = whole.drop(whole.index[[10, *range(30, 50)]])
    given.to_csv("prices.csv")
    prepared = prepare("prices.csv --prices")
    np.testing.assert_allclose(prepared.frame, np.log(given).diff().drop(whole.index[[0, 50]]))
    assert f"1 row after a gap in the dates: {whole.index[50]:%Y-%m-%d}" in " ".join(prepared.notes)


def test_a_month_that_the_factors_lack_too(prepare):
    whole = prices(pd.date_range("2015-01-31", periods=40, freq="ME"))
    whole.drop(whole.index[10]).to_csv("prices.csv")
    whole["a"].pct_change().rename("Mkt").drop(whole.index[[0, 10]]).to_csv("factors.csv")
    frame = prepare("prices.csv --prices --factor-file factors.csv").frame
    assert len(frame) == 37
    np.testing.assert_allclose(frame["a"], frame["Mkt"])
