"""Long panels and quote downloads give a column for each asset."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

PERMNOS = {"NoDur": 10001, "Enrgy": 10107, "Utils": 14593}
TICKERS = ["AAPL", "BRK-B", "LOW"]


@pytest.fixture
def crsp(raw):
    wide = raw[list(PERMNOS)].rename(columns=PERMNOS)
    long = wide.melt(ignore_index=False, var_name="permno", value_name="ret")
    long = long.join(raw["MktRF"].rename("vwretd")).astype({"permno": int})
    return long.set_axis(long.index + pd.offsets.BMonthEnd()).rename_axis("date")


@pytest.fixture
def quotes(rng):
    def quote():
        days = pd.bdate_range("2024-01-01", periods=60, name="Date")
        close = 50 * np.exp(0.02 * rng.normal(size=60).cumsum())
        start = np.r_[50, close[:-1]] * np.exp(0.003 * rng.normal(size=60))
        fields = {
            "Open": start,
            "High": np.maximum(start, close) * 1.01,
            "Low": np.minimum(start, close) * 0.99,
            "Close": close,
            "Adj Close": close * np.repeat([0.96, 0.98, 1], 20),
            "Volume": rng.integers(10**5, 10**6, 60),
        }
        return pd.DataFrame(fields, days).round(4)

    return {ticker: quote() for ticker in TICKERS}


def returns(quotes, field="Adj Close"):
    return np.log(pd.DataFrame({ticker: q[field] for ticker, q in quotes.items()})).diff()[1:]


@pytest.mark.parametrize(
    "options", ["", "--id permno", "--value ret", "--id PERMNO --value RET", "--columns ret"]
)
@pytest.mark.parametrize("spelling", ["%d%b%Y", "%Y%m%d"])
def test_a_long_panel_with_repeats_and_gaps(prepare, crsp, raw, options, spelling):
    kept = np.arange(len(crsp)) != 3
    text = pd.concat([crsp[kept], crsp[100:104]]).to_csv(date_format=spelling).lower()
    with open("a.csv", "w") as file:
        file.write(text)
    prepared = prepare(f"a.csv --factors vwretd {options}")
    raw.iloc[3, 0] = np.nan
    assert list(prepared.frame) == ["10001", "10107", "14593", "vwretd"]
    assert_allclose(prepared.frame, raw.iloc[:, :4])
    assert bool(prepared.warnings) == (options != "--id PERMNO --value RET")


def test_a_panel_with_letters_and_other_columns(prepare, crsp, raw, rng):
    table = crsp.assign(prc=rng.uniform(5, 9, 252), dlret=np.resize(["", 0.1, 0.2, "S"], 252))
    table = table.astype({"ret": object}).assign(ticker=np.repeat(["A", "B", "C", "D"], 63))
    table.iloc[0, 1] = "C"
    table.to_csv("a.csv")
    with pytest.raises(ValueError, match=r"'C'.*--missing"):
        prepare("a.csv")
    raw.iloc[0, 0] = np.nan
    assert_allclose(prepare("a.csv --missing B C").frame, raw.iloc[:, :3])


def test_two_values_for_one_cell_are_refused(prepare, crsp):
    pd.concat([crsp, crsp[:1].assign(ret=0.5)]).to_csv("a.csv")
    with pytest.raises(ValueError, match="permno 10001 has two values of 'ret' on 2009-01-30"):
        prepare("a.csv")


def test_a_panel_whose_value_is_not_plain_is_refused(prepare, crsp):
    crsp.rename(columns={"ret": "x"}).assign(y=crsp["ret"] ** 2).to_csv("a.csv")
    with pytest.raises(ValueError, match="--value with one of x and y"):
        prepare("a.csv --factors vwretd")


def test_more_assets_than_rows_and_no_whole_row_are_handed_on(prepare, raw, rng):
    wide = pd.DataFrame(0.1 * rng.normal(size=(12, 40)), raw.index[:12]).add_prefix("S")
    wide = wide.mask(np.eye(12, 40, dtype=bool))
    wide.melt(ignore_index=False, var_name="ticker").dropna().to_csv("a.csv")
    raw[["MktRF"]].to_csv("f.csv")
    frame = prepare("a.csv --factor-file f.csv").frame
    assert_allclose(frame[[*wide, "MktRF"]], wide.join(raw["MktRF"]))


@pytest.mark.parametrize("layout", ["files", "pattern", "long", "by field", "by ticker", "flat"])
@pytest.mark.parametrize("field", ["Adj Close", "Close"])
def test_quotes_give_the_adjusted_close_else_the_close(prepare, quotes, layout, field):
    if field == "Close":
        quotes = {ticker: quote.drop(columns="Adj Close") for ticker, quote in quotes.items()}
    both = pd.concat(quotes, axis=1, names=["Ticker", "Price"])
    tables = {
        "long": pd.concat(quotes, names=["Ticker"]).swaplevel(),
        "by field": both.swaplevel(axis=1).sort_index(axis=1),
        "by ticker": both,
        "flat": both.set_axis([f"{a}.{b}" for a, b in both], axis=1),
    }
    for name, table in ({"a": tables[layout]} if layout in tables else quotes).items():
        table.to_csv(f"{name}.csv")
    files = " ".join(f"{ticker}.csv" for ticker in quotes) if layout == "files" else "*.csv"
    prepared = prepare(f"{files} --prices")
    assert list(prepared.frame) == TICKERS
    assert_allclose(prepared.frame, returns(quotes, field))
    assert field in prepared.warnings[0]
    assert_allclose(prepare(f"{files} --prices --value open").frame, returns(quotes, "Open"))


@pytest.mark.parametrize(
    "names",
    [
        "Eröffnung;Hoch;Tief;Schlusskurs;Bereinigter Schlusskurs;Volumen",
        "Ouverture;Plus haut;Plus bas;Clôture*;Clôture ajustée**;Volume",
        "始値;高値;安値;終値;調整後終値;出来高",
        "Avaus;Ylin;Alin;Päätös;Oikaistu;Vaihto",
        "1. open;2. high;3. low;4. close;5. adjusted close;6. volume",
    ],
)
def test_quotes_in_other_languages(prepare, quotes, names):
    for ticker, quote in quotes.items():
        table = quote.set_axis(names.split(";"), axis=1)[::-1]
        table.to_csv(f"{ticker}.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    assert_allclose(prepare("*.csv --prices").frame, returns(quotes))


def test_one_yfinance_file_a_ticker_and_an_index_as_the_factor(prepare, quotes):
    for ticker, quote in quotes.items():
        table = pd.concat({ticker: quote}, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1)
        table.to_csv(f"{ticker}.csv")
    expected = np.expm1(returns(quotes))
    for line in ("AAPL.csv BRK-B.csv --factor-file LOW.csv", "*.csv --factors LOW"):
        prepared = prepare(f"{line} --prices")
        assert prepared.factors == ["LOW"]
        assert_allclose(prepared.frame, expected)


def test_a_ticker_that_starts_late_leaves_a_gap(prepare, quotes):
    quotes["LOW"] = quotes["LOW"][20:]
    for ticker, quote in quotes.items():
        quote.to_csv(f"{ticker}.csv")
    assert_allclose(prepare("*.csv --prices").frame, returns(quotes))


def test_a_panel_without_dates_is_not_pooled_for_a_verdict_on_alphas(prepare, crsp):
    crsp.to_csv("a.csv", index=False)
    with pytest.raises(ValueError, match="several rows for each permno"):
        prepare("a.csv --factors vwretd")
    assert prepare("a.csv --factors vwretd --id none").frame.shape == (252, 2)


def test_a_ticker_called_x_keeps_its_name_in_an_error(prepare):
    rows = [f"2024-01-{day},{name},0.0{day}" for day in range(15, 20) for name in "FX"]
    Path("p.csv").write_text("\n".join(["date,ticker,ret", *rows, "2024-01-19,X,0.5"]))
    with pytest.raises(ValueError, match="ticker X has two values"):
        prepare("p.csv")
