"""Rates under any name, markets with their own holidays and frequencies, and stock splits."""

import numpy as np
import pandas as pd
import pytest

from mvnfit.exceptions import FileError

DAYS = pd.bdate_range("2019-01-01", "2019-12-31", name="Date")


def prices(dates=DAYS, names=("a", "b"), seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, (len(dates), len(names)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, list(names))


def said(prepared):
    return " ".join(prepared.warnings)


@pytest.mark.parametrize("years", [slice("1967", None), slice("2009", "2015")])
@pytest.mark.parametrize("name", ["R_F", "risk_free"])
def test_a_rate_is_known_by_its_values(prepare, french, name, years):
    french = french.loc[years]
    french[["NoDur", "Enrgy"]].to_csv("assets.csv")
    (100 * french[["RF", "MktRF", "SMB"]]).rename(columns={"RF": name}).to_csv("q.csv")
    line = "assets.csv --factor-file q.csv"
    prepared = prepare(line)
    assert prepared.factors == ["MktRF", "SMB"]
    np.testing.assert_allclose(prepared.frame["NoDur"], french["NoDur"] - french["RF"], atol=1e-12)
    assert f"{name} looks like the risk-free rate" in said(prepared)
    assert f"Add --risk-free {name}" in said(prepare(f"{line} --factors MktRF"))
    assert f"{name} is used as a factor" in said(prepare(f"{line} --factors MktRF {name}"))
    assert prepare(f"{line} --risk-free {name}").frame.equals(prepared.frame)


@pytest.mark.parametrize("options", ["", "--garch"])
def test_returns_run_between_common_dates(prepare, options):
    table = prices()
    table.iloc[[20, 21, 90], 0] = table.iloc[[50, 90, 140], 1] = table.iloc[:10, 1] = np.nan
    table.to_csv("prices.csv")
    prepared = prepare(f"prices.csv --prices {options}")
    expected = np.log(table.drop(DAYS[[20, 21, 50, 90, 140]])).diff()[1:]
    np.testing.assert_allclose(prepared.frame, expected)  # the late start is no holiday
    assert "dates that all columns share" in said(prepared)


@pytest.mark.parametrize("line", ["coin.csv stock.csv", "coin.csv --factor-file market.csv"])
def test_a_coin_keeps_its_mondays(prepare, line):
    coin = prices(pd.date_range("2019-01-01", "2019-12-31"), ["coin"])
    coin.to_csv("coin.csv")
    prices(names=["stock"], seed=1).to_csv("stock.csv")
    prices(names=["Mkt"], seed=2).pct_change().fillna(0).to_csv("market.csv")
    frame = prepare(f"{line} --prices --return-kind simple").frame
    np.testing.assert_allclose(frame["coin"], coin["coin"][DAYS].pct_change()[1:])
    assert frame.notna().all(axis=None)


def test_a_holiday_of_one_asset_costs_the_others_no_return_beside_factors(prepare):
    table = prices()
    table.iloc[50, 0] = np.nan
    table.to_csv("prices.csv")
    prices(names=["Mkt"], seed=2).pct_change().fillna(0).to_csv("market.csv")
    line = "prices.csv --prices --factor-file market.csv"
    assert prepare(line).frame.count().tolist() == [258, 260, 260]
    filtered = prepare(f"{line} --garch").frame
    assert filtered.count().tolist() == [len(filtered)] * 3 == [258] * 3


@pytest.mark.parametrize(
    ("rule", "frequency"), [("W-FRI", "weekly"), ("W-WED", "weekly"), ("BME", "monthly")]
)
def test_files_of_different_frequencies(prepare, rule, frequency):
    table = prices()
    ends = table.loc[pd.date_range(DAYS[0], DAYS[-1], freq=rule)]
    table[["a"]].to_csv("daily.csv")
    ends[["b"]].to_csv("coarse.csv")
    with pytest.raises(FileError, match=f"add --frequency {frequency}"):
        prepare("daily.csv coarse.csv --prices")
    frame = prepare(f"coarse.csv daily.csv --prices --frequency {frequency}").frame
    np.testing.assert_allclose(frame[["a", "b"]], np.log(ends).diff()[1:])


def test_daily_and_monthly_returns_compound_to_quarters(prepare):
    table = prices(pd.bdate_range("2017-12-29", "2019-12-31"))
    table[["a"]].pct_change()[1:].to_csv("daily.csv")
    table[["b"]].resample("MS").last().pct_change()[1:].to_csv("monthly.csv", date_format="%Y%m")
    frame = prepare("daily.csv monthly.csv --frequency quarterly").frame
    np.testing.assert_allclose(frame, table.resample("QE").last().pct_change()[1:])


@pytest.mark.parametrize("fault", ["0.5", "O.5"])
def test_a_fault_in_an_asset_that_is_not_asked_for(prepare, fault):
    table = prices(names=["AAA", "BBB", "ZZZ"]).pct_change()[1:]
    long = table.melt(ignore_index=False, var_name="Ticker", value_name="ret")
    with open("long.csv", "w") as file:
        file.write(long.to_csv() + f"2019-03-01,ZZZ,{fault}\n")
    for choice in ("--columns AAA BBB", "--exclude ZZZ"):
        np.testing.assert_allclose(prepare(f"long.csv {choice}").frame, table[["AAA", "BBB"]])
    with pytest.raises(FileError, match=r"ZZZ has two values|'O\.5' is not a number"):
        prepare("long.csv")


@pytest.mark.parametrize("options", ["", "--frequency monthly"])
@pytest.mark.parametrize(("ratio", "words"), [(2, "2 for 1"), (1.5, "3 for 2"), (0.1, "1 for 10")])
def test_a_split_is_named(prepare, ratio, words, options):
    table = prices()
    table.loc["2019-06-03":, "b"] /= ratio
    table.to_csv("prices.csv")
    assert f"b at 2019-06-03 ({words})" in said(prepare(f"prices.csv --prices {options}"))


def test_a_bad_tick_and_the_next_assets_first_price_are_no_splits(prepare):
    table = prices()
    table["b"] *= 2 * table["a"].iloc[-1] / table["b"].iloc[0]
    table.iloc[100, 0] /= 2
    table.melt(ignore_index=False, var_name="asset").to_csv("long.csv", index=False)
    assert "split" not in said(prepare("long.csv --prices --by asset"))
