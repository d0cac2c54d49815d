import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mvnfit as mv
from mvnfit.cli import main

QUICK = ["--resamples", "99", "--tests", "mardia"]


@pytest.fixture
def returns(industries):
    return industries[["NoDur", "Enrgy", "Utils"]]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, french, returns):
    """Raw returns, their prices at month ends, and a longer file of factors."""
    monkeypatch.chdir(tmp_path)
    raw = french.loc[returns.index, returns.columns]
    raw.to_csv("returns.csv")
    prices = 100 * (1 + french.loc["1976-01":"1986-01", returns.columns]).cumprod()
    prices.set_axis(prices.index + pd.offsets.MonthEnd()).to_csv("prices.csv")
    french.loc["1970":"1990", ["MktRF", "SMB", "RF"]].to_csv("factors.csv")
    return raw


@pytest.fixture
def run(capsys):
    def run(line):
        assert main([*line.split(), *QUICK, "--json", "-"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


def mardia(X, **settings):
    return pytest.approx(mv.MardiaTest(method="analytic", **settings).fit(X).statistic_)


def statistic(record):
    return record["tests"][0]["statistic"]


def test_french_files_as_downloaded(run, shared_data):
    record = run(
        f"{shared_data}/12_Industry_Portfolios.CSV --factor-file "
        f"{shared_data}/F-F_Research_Data_Factors.CSV --factors Mkt-RF --risk-free RF "
        "--from 1946-02 --to 1956-01"
    )
    assert record["data"]["n_samples"] == 120
    assert record["pricing"]["tests"][0]["statistic"] == pytest.approx(2.437, abs=5e-4)


def test_prints_the_report_and_writes_files():
    command = [sys.executable, "-m", "mvnfit", "returns.csv", *QUICK]
    outputs = ["--html", "r.html", "--json", "r.json", "--csv", "r.csv"]
    done = subprocess.run([*command, *outputs], capture_output=True, text=True, check=True)
    verdict = json.loads(Path("r.json").read_text())["verdict"]
    assert verdict["text"] in done.stdout
    assert "'dates'" in done.stdout
    assert verdict["text"] in Path("r.html").read_text("utf-8")
    assert pd.read_csv("r.csv")["pvalue"][0] == verdict["pvalue"]


def test_columns_and_dates(run, files):
    record = run("returns.csv --columns Utils,nodur --from 1980 --to 1984-06")
    assert statistic(record) == mardia(files.loc["1980":"1984-06", ["Utils", "NoDur"]])
    assert "Not tested: Enrgy." in record["notes"]
    assert any("Left out 66 rows outside the dates" in note for note in record["notes"])
    assert run("returns.csv --exclude Enrgy")["data"]["columns"] == ["NoDur", "Utils"]


def test_prices(run, files):
    assert statistic(run("prices.csv --prices")) == mardia(np.log1p(files))
    assert statistic(run("prices.csv --prices --return-kind simple")) == mardia(files)


def test_prices_without_the_option_get_a_warning(capsys):
    assert main(["prices.csv", *QUICK]) == 0
    assert "look like prices" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "returns.csv --factor-file factors.csv",
        "prices.csv --prices --factor-file factors.csv",
        "prices.csv --prices --factor-file index.csv",
        "returns.csv --factor-file percent.csv",
        "in_percent.csv --factor-file factors.csv",
        "together.csv --exclude SMB",
    ],
)
def test_every_route_to_excess_returns_gives_one_grs(run, line, files, french, returns, factors):
    others = french[["MktRF", "SMB", "RF"]]
    (100 * others).iloc[::-1].to_csv("percent.csv", date_format="%Y%m")
    (100 * files).to_csv("in_percent.csv")
    others.assign(MktRF=(1 + others["MktRF"] + others["RF"]).cumprod()).to_csv("index.csv")
    files.join(others).to_csv("together.csv")
    record = run(f"{line} --factors MktRF --risk-free RF")
    expected = mv.GRSEllipticalTest().fit(returns, factors["MktRF"]).statistic_
    assert record["pricing"]["tests"][0]["statistic"] == pytest.approx(expected)


@pytest.mark.parametrize("option", ["", "--factor-file factors.csv --factors MktRF"])
def test_a_return_across_missing_months_is_left_out(run, files, factors, option):
    prices = pd.read_csv("prices.csv", index_col=0)
    prices.drop(["1980-02-29", "1980-03-31"]).to_csv("gap.csv")
    record = run(f"gap.csv --prices --return-kind simple {option}")
    kept = files.drop(["1980-02-01", "1980-03-01", "1980-04-01"])
    expected = mardia(kept.join(factors["MktRF"]), factors="MktRF") if option else mardia(kept)
    assert statistic(record) == expected
    assert "Left out 1 row after a gap in the dates: 1980-04." in record["notes"]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("returns.csv --factor-file factors.csv --risk-free RF", None),
        ("prices.csv --prices --factor-file factors.csv --risk-free RF", None),
        ("returns.csv --factor-file factors.csv", "Add --risk-free RF"),
        ("prices.csv --prices --return-kind log --factors Utils", "negative alphas"),
        ("early.csv --prices --factor-file factors.csv --risk-free RF", "one period off"),
        ("factors.csv", "RF is tested as an asset"),
        ("quotes.csv --prices", "Took Close as the price, and left out High and Volume"),
        ("quotes.csv --prices --columns High:Volume", "parts of a quote: High and Volume"),
        ("long.csv", "a column of value for each variable"),
        ("long.csv --id none", "pooled into one sample"),
        ("fraction.csv --risk-free RF", "RF is tiny"),
        ("yearly.csv --risk-free RF", "RF is large"),
    ],
)
def test_doubtful_input_gets_a_warning(run, files, french, line, text):
    prices = pd.read_csv("prices.csv", index_col=0, parse_dates=True)
    prices.set_axis(prices.index + pd.offsets.BMonthBegin()).to_csv("early.csv")
    prices.set_axis(["High", "Close", "Volume"], axis=1).to_csv("quotes.csv")
    files.melt(ignore_index=False).to_csv("long.csv")
    (100 * files).assign(RF=french["RF"]).to_csv("fraction.csv")
    files.assign(RF=12 * french["RF"]).to_csv("yearly.csv")
    found = " ".join(w["text"] for w in run(line)["warnings"] if w["kind"] == "input")
    assert text in found if text else not found


def test_rows_that_the_factor_file_lacks_are_named(run, french):
    french.loc["1977":, ["MktRF", "RF"]].to_csv("late.csv")
    record = run("returns.csv --factor-file late.csv")
    assert (record["data"]["n_samples"], record["data"]["factors"]) == (109, ["MktRF"])
    assert any("11 rows with no date in late.csv: 1976-02" in note for note in record["notes"])


def test_missing_values_are_named(run, files):
    files.assign(Utils=files["Utils"].mask(files.index == "1980-03-01")).to_csv("gap.csv")
    record = run("gap.csv")
    assert statistic(record) == mardia(files.drop("1980-03-01"))
    assert any("Utils (1)" in note and "1980-03" in note for note in record["notes"])


def pvalue(X, **settings):
    return mv.CombinedTest([mv.MardiaTest()], n_resamples=99, **settings).fit(X).pvalue_


def test_groups(run, files):
    labels = ["early"] * 58 + ["=late"] * 60 + ["tiny"] * 2
    files.assign(era=labels).to_csv("eras.csv")
    groups = {group["label"]: group for group in run("eras.csv --by era --csv g.csv")["groups"]}
    assert groups["early"]["pvalue"] == pvalue(files[:58])
    assert groups["=late"]["pvalue"] == pvalue(files[58:118])
    assert "rows" in groups["tiny"]["error"]
    assert "'=late" in list(pd.read_csv("g.csv")["label"])


@pytest.mark.parametrize("dated", [True, False])
def test_prices_in_long_form_follow_their_own_group(run, files, dated):
    prices = pd.read_csv("prices.csv", index_col=0)
    prices.melt(ignore_index=False, var_name="asset").to_csv("long.csv", index=dated)
    for group in run("long.csv --prices --by asset")["groups"]:
        assert group["n_samples"] == 120
        assert group["pvalue"] == pvalue(np.log1p(files[[group["label"]]]))


def test_labels_that_come_and_go_split_one_series_of_returns(run, files):
    prices = pd.read_csv("prices.csv", index_col=0)
    prices.assign(regime=np.resize(["calm", "calm", "wild"], 121)).to_csv("regimes.csv")
    wild = run("regimes.csv --prices --by regime")["groups"][1]
    assert wild["pvalue"] == pvalue(np.log1p(files[1::3]))


def test_rows_after_the_last_window_are_counted(run):
    notes = run("returns.csv --window 50 --step 50")["notes"]
    assert "No window reaches the last 20 rows." in notes


def test_rolling_windows_with_a_null_and_a_seed(run, files):
    record = run("returns.csv --window 60 --step 30 --null t:6 --seed 3 --jobs 2 --html w.html")
    assert [group["label"] for group in record["groups"]] == ["1981-01", "1983-07", "1986-01"]
    assert record["groups"][1]["pvalue"] == pvalue(
        files[30:90], null=mv.StudentT(6), random_state=3
    )
    assert "<img" in Path("w.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("returns.csv --columns Gold", "'Gold' is not a column"),
        ("returns.csv --columns dates", "was taken as the dates"),
        ("returns.csv --from 2000", "rows run from 1976-02 to 1986-01"),
        ("returns.csv --from March", "not a date"),
        ("returns.csv --to 1976-04", "rows"),
        ("returns.csv --prices", "must be positive"),
        ("returns.csv --window 500", "there are 120 rows"),
        ("returns.csv --window 4", "3 columns need at least 5 rows"),
        ("returns.csv --significance 0.001", "Raise --resamples"),
        ("returns.csv --significance 0.001 --window 60", "Raise --resamples"),
        ("returns.csv --delimiter ab", " --delimiter must"),
        ("doubled.csv --factor-file factors.csv", "several dates in 1986-01"),
        ("returns.csv --csv returns.csv", "would be overwritten"),
        ("returns.csv --html nowhere/r.html", "folder that exists"),
        ("returns.csv --factor-file daily.csv", "differ in frequency"),
        ("typo.csv", "'O.5'"),
        ("infinite.csv --prices", "column 'Utils' is infinite at 1976-02"),
        ("twice.csv", "--exclude"),
    ],
)
def test_an_error_is_one_message_and_no_file(line, message, files, capsys):
    files.set_axis(pd.date_range("1980", periods=120)).to_csv("daily.csv")
    files.astype(object).mask(files == files["Utils"].max(), "O.5").to_csv("typo.csv")
    (files + 1).assign(Utils=[np.inf, *range(1, 120)]).to_csv("infinite.csv")
    pd.concat([files, files[-1:].shift(9, freq="D")]).to_csv("doubled.csv")
    files.assign(again=files["Utils"]).to_csv("twice.csv")
    assert main([*line.split(), *QUICK, "--json", "out.json"]) == 1
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err
    assert not Path("out.json").exists()


def test_an_error_keeps_the_warning_that_explains_it(french, capsys):
    french.loc["1970":"1990", ["MktRF"]].join(french.loc[:"1976-03", "RF"]).to_csv("short.csv")
    assert main(["returns.csv", "--factor-file", "short.csv", "--risk-free", "RF", *QUICK]) == 1
    [message] = capsys.readouterr().err.splitlines()
    assert "RF is missing in 118 rows, first at 1976-04" in message


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--null cauchy", "t:DF"),
        ("--null t:-1", "df"),
        ("--tests shapiro", "royston"),
        ("--significance 5", "between 0 and 1"),
        ("--jobs 0", "--jobs"),
        ("--prices --units percent", "--units"),
        ("--step 5", "needs --window"),
        ("--by a --window 9", "either"),
    ],
)
def test_a_wrong_option_exits_with_2(option, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["returns.csv", *option.split()])
    assert message in capsys.readouterr().err


def test_ambiguous_dates_name_the_option_that_settles_them(run, files, capsys):
    files.set_axis([f"{1 + i % 12:02}/{1 + i // 12:02}/2020" for i in range(120)]).sample(
        frac=1, random_state=0
    ).to_csv("dates.csv", index_label="Date")
    assert main(["dates.csv"]) == 1
    assert "--date-format" in capsys.readouterr().err
    assert run("dates.csv --date-format %d/%m/%Y")["data"]["last_row"] == "2020-10-12"
