"""The options that change what the report asks."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris

import mvnfit as mv
from mvnfit.cli import main
from mvnfit.cli._options import parse


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(frame, line):
        frame.to_csv("data.csv", index=isinstance(frame.index, pd.DatetimeIndex))
        assert main(f"data.csv --resamples 199 --json - {line}".split()) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def daily(daily_returns):
    return daily_returns.iloc[-400:, :3].round(8)


@pytest.mark.parametrize(
    ("text", "null"),
    [
        ("t", mv.StudentT()),
        ("t()", mv.StudentT()),
        ("t:5", mv.StudentT(5)),
        ("mixture", mv.NormalMixture()),
        ("Kotz", mv.Kotz()),
        ("elliptical", mv.Elliptical()),
        ("stationary", mv.StationaryNormal()),
        ("wild:3", mv.WildBootstrap(block_length=3)),
    ],
)
def test_names_of_nulls(text, null):
    assert parse(["data.csv", "--null", text]).null == null


@pytest.mark.parametrize(
    "line",
    ["--null elliptical:3", "--null wild:0", "--null wild:2.5", "--sequential --monte-carlo"],
)
def test_bad_options(line, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse(["data.csv", *line.split()])
    assert line.split()[0] in capsys.readouterr().err


def test_garch_filters_first_but_leaves_the_alphas_to_the_returns(run, daily):
    innovations = mv.GARCHScaler().fit_transform(daily)
    record = run(daily, "--garch --tests mardia")
    assert record["tests"][0]["statistic"] == pytest.approx(
        mv.MardiaTest(method="analytic").fit(innovations).statistic_, rel=1e-4
    )
    assert record["verdict"]["text"].startswith("The GARCH innovations")
    record = run(daily, "--garch --tests mardia --window 200 --step 200 --sequential")
    assert record["groups"][1]["mardia_statistic"] == pytest.approx(
        mv.MardiaTest(method="analytic").fit(innovations[200:]).statistic_, rel=1e-4
    )
    assert record["settings"]["method"] == "sequential"
    grs = run(daily, "--garch --tests mardia --factors AAPL")["pricing"]["tests"][0]
    assert grs["pvalue"] == pytest.approx(mv.GRSEllipticalTest(factors="AAPL").fit(daily).pvalue_)


def test_a_text_factor_and_tex_output(run, tmp_path):
    iris = load_iris()
    frame = pd.DataFrame(iris.data, columns=list("abcd")).assign(
        kind=iris.target_names[iris.target]
    )
    record = run(frame, "--factors kind --tex report.tex")
    assert record["verdict"]["pvalue"] == mv.report(frame, factors="kind", n_resamples=199).pvalue
    assert record["pricing"] is None
    assert "residuals within each kind" in (tmp_path / "report.tex").read_text("utf-8")


def test_more_assets_than_rows(run, rng):
    market = rng.normal(0.005, 0.04, size=(36, 1))
    frame = pd.DataFrame(np.c_[market, market + rng.normal(0, 0.05, (36, 40))]).add_prefix("s")
    pricing = run(frame, "--factors s0")["pricing"]
    assert len(pricing["assets"]) == 40
    assert "too few" in pricing["tests"][0]["error"]
