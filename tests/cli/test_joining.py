"""Files meet on the right day and at one frequency."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

DAYS = pd.bdate_range("2022-12-30", "2023-12-29", name="Date")


@pytest.fixture
def prices(rng):
    steps = 0.01 * rng.normal(size=(len(DAYS), 2))
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), DAYS, ["A", "B"])


@pytest.fixture
def market(prepare, rng):
    table = pd.DataFrame({"Mkt": 0.01 * rng.normal(size=len(DAYS)), "RF": 0.0002}, DAYS)
    table.to_csv("daily.csv", date_format="%Y%m%d")
    return table


def monthly(returns):
    return (1 + returns.loc["2023"]).resample("ME").prod() - 1


STAMPS = {
    "the close": DAYS + pd.Timedelta(hours=16),
    "early closes": DAYS + pd.to_timedelta(np.resize([16] * 40 + [13], len(DAYS)), "h"),
    "the day's last second": DAYS + pd.Timedelta("23:59:59"),
    "the close in UTC": (DAYS + pd.Timedelta(hours=16))
    .tz_localize("America/New_York")
    .tz_convert("UTC"),
    "midnight with its offset": DAYS.tz_localize("Europe/Berlin"),
    **{
        f"midnight in {zone}, in UTC": DAYS.tz_localize(zone).tz_convert("UTC")
        for zone in (
            "Europe/London",
            "Europe/Berlin",
            "Asia/Kolkata",
            "Australia/Sydney",
            "America/New_York",
        )
    },
}


@pytest.mark.parametrize("kind", STAMPS)
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_times_of_day_join_by_trading_day(prepare, prices, market, kind, form):
    getattr(prices.set_axis(STAMPS[kind]), f"to_{form}")("a")
    prepared = prepare("a --prices --factor-file daily.csv --factors Mkt")
    assert_allclose(prepared.frame, prices.pct_change().join(market["Mkt"])[1:])
    moved = "in UTC" in kind and "midnight" in kind and "York" not in kind
    assert ("the next day" in " ".join(prepared.warnings)) == moved


@pytest.mark.parametrize("blank", ["", "null", "#N/A"])
def test_empty_rows_between_months_cost_no_returns(prepare, french, blank):
    returns = french.loc["2000":"2007", ["NoDur", "Utils"]]
    prices = (1 + returns).cumprod().set_axis(returns.index + pd.offsets.MonthEnd())
    between = prices.index[::3] + pd.Timedelta(days=14)
    prices.reindex(prices.index.union(between)).to_csv("a.csv", na_rep=blank)
    assert_allclose(prepare("a.csv --prices --return-kind simple").frame, returns[1:])


def test_empty_weekends_cost_no_returns(prepare, prices):
    prices.asfreq("D").to_csv("a.csv")
    assert_allclose(prepare("a.csv --prices").frame, np.log(prices).diff()[1:])


def test_no_return_spans_a_long_run_of_empty_rows(prepare, prices):
    prices.iloc[100:130] = np.nan
    prices.to_csv("a.csv")
    assert_allclose(prepare("a.csv --prices").frame.dropna(), np.log(prices).diff().dropna())


@pytest.mark.parametrize("given", ["prices", "fractions", "percent"])
@pytest.mark.parametrize("factors", ["monthly.csv", "daily.csv"])
def test_frequency_compounds_the_finer_files(prepare, prices, market, given, factors):
    returns, scale = prices.pct_change()[1:], 100 if given == "percent" else 1
    (prices if given == "prices" else scale * returns).to_csv("a.csv")
    rate = monthly(market["RF"])
    premium = (monthly(market["Mkt"] + market["RF"]) - rate).rename("Mkt")
    (100 * pd.concat([premium, rate], axis=1)).to_csv("monthly.csv", date_format="%Y%m")
    line = f"a.csv --factor-file {factors} --risk-free RF" + " --prices" * (given == "prices")
    if factors == "monthly.csv":
        with pytest.raises(ValueError, match="--frequency monthly"):
            prepare(line)
    expected = monthly(returns).sub(rate, axis=0).join(premium)
    assert_allclose(prepare(f"{line} --frequency monthly").frame, scale * expected)


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W"), ("quarterly", "QE")])
def test_other_frequencies(prepare, prices, frequency, rule):
    prices.to_csv("a.csv")
    expected = np.log(prices.resample(rule).last()).diff()[1:]
    assert_allclose(prepare(f"a.csv --prices --frequency {frequency}").frame, expected)


def test_part_of_a_month_is_not_taken_for_a_month(prepare, prices):
    returns = prices.pct_change().loc["2023-01-10":"2023-12-15"].copy()
    returns.loc["2023-05-10", "A"] = np.nan
    returns.to_csv("a.csv")
    prepared = prepare("a.csv --frequency monthly")
    expected = monthly(returns)[1:-1].copy()
    expected.loc["2023-05-31", "A"] = np.nan
    assert_allclose(prepared.frame, expected)
    assert "2 incomplete periods: 2023-01 and 2023-12" in " ".join(prepared.notes)


def test_months_cannot_become_days(prepare, raw):
    raw.to_csv("a.csv")
    with pytest.raises(ValueError, match="cannot be compounded to daily"):
        prepare("a.csv --frequency daily")


def test_gaps_in_the_rate_are_not_blamed_on_the_assets_alone(prepare, prices, market):
    prices.to_csv("p.csv")
    market.assign(RF=market["RF"].mask(DAYS.month == 3)).to_csv("daily.csv")
    prepared = prepare("p.csv --prices --factor-file daily.csv --risk-free RF")
    assert "RF is missing in 23 rows, first at 2023-03-01" in " ".join(prepared.warnings)


@pytest.mark.parametrize("name", ["Mkt", "RF"])
def test_a_factor_or_rate_with_no_value_on_the_dates_is_named(prepare, prices, market, name):
    prices.to_csv("p.csv")
    market.assign(**{name: market[name].mask(DAYS.month > 3)}).to_csv("daily.csv")
    with pytest.raises(ValueError, match=f"no values in column '{name}' from 2023-05-01"):
        prepare("p.csv --prices --factor-file daily.csv --risk-free RF --from 2023-05 --to 2023-09")
