import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_rate
from scipy import stats
from skfolio.datasets import load_sp500_dataset

import mvnfit as mv
from mvnfit import backtest, exceptions
from mvnfit.risk._backtest import clustering_pvalue

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::mvnfit.exceptions.FitWarning")

MODELS = {"normal": mv.Normal(), "GARCH": mv.ReturnModel(mv.StudentT(), [mv.GARCHScaler()])}
OPTIONS = {"window": 500, "step": 300, "level": 0.025, "n_draws": 4000}


@pytest.fixture(scope="module")
def daily():
    return load_sp500_dataset()[["KO", "MSFT", "CVX"]].pct_change().loc["2017":"2020"]


@pytest.fixture(scope="module")
def table(daily):
    return backtest(daily, MODELS, **OPTIONS)


def test_each_figure_is_what_the_model_gives_alone(daily, table):
    folds = [(daily[t - 500 : t], daily[t : t + 300]) for t in (500, 800)]
    for row, (name, model) in enumerate(MODELS.items()):
        total = sum(model.fit(past).score_samples(later).sum() for past, later in folds)
        assert table["log_likelihood"][row] == pytest.approx(total)
        breached = daily[500:].mean(axis=1).to_numpy() < -table.value_at_risk[name]
        assert table["breach_rate"][row] == breached.mean()
        assert table["pvalue"][row] == stats.binomtest(breached.sum(), len(breached), 0.025).pvalue
    alone = MODELS["GARCH"].value_at_risk(level=0.025, n_draws=4000)
    assert table.value_at_risk["GARCH"][300] == pytest.approx(alone)
    assert table["pvalue_clustering"][0] < 0.001
    assert table["shortfall_ratio"][0] > table["shortfall_ratio"][1] > 0.9


def test_no_forecast_sees_its_own_row_or_a_later_one(daily, table):
    spoilt = daily.copy()
    spoilt.iloc[850:] *= 3
    other = backtest(spoilt, MODELS, **OPTIONS).value_at_risk["GARCH"]
    np.testing.assert_allclose(other[:351], table.value_at_risk["GARCH"][:351], rtol=1e-12)
    assert other[351] > table.value_at_risk["GARCH"][351]


def test_any_container_and_any_workers_give_one_result(daily, table):
    for X, n_jobs in ((daily.to_numpy(), 1), (pl.DataFrame(daily.to_dict("list")), 2)):
        other = backtest(X, MODELS, n_jobs=n_jobs, **OPTIONS)
        np.testing.assert_allclose(other["log_likelihood"], table["log_likelihood"])


def test_the_clustering_pvalue_keeps_its_level(rng, monkeypatch):
    monkeypatch.setattr("mvnfit.risk._backtest._N_SHUFFLES", 39)
    pvalues = np.array([clustering_pvalue(rng.random(500) < 0.02, seed) for seed in range(500)])
    assert_rate(pvalues <= 0.05)
    assert clustering_pvalue(np.zeros(100, dtype=bool), 0) == 1


def test_a_warning_is_given_once_with_its_windows(daily):
    with pytest.warns(exceptions.DataWarning, match="'GARCH', in 3 of 3 .* 2017-03-29") as caught:
        backtest(daily[:120], {"GARCH": MODELS["GARCH"]}, window=60, step=20, n_draws=1000)
    assert sum(issubclass(w.category, exceptions.DataWarning) for w in caught) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"models": [mv.Normal()]}, "must be a dict"),
        ({"window": 5000}, "none to forecast"),
        ({"window": 3}, "Model 'normal', in a window of 3 rows"),
        ({"step": 0}, "step"),
        ({"weights": {"KO": 1}}, "no weight for"),
        ({"X": pd.DataFrame({"a": [1.0, np.nan, 2]})}, "cannot cross a gap"),
    ],
)
def test_refusals(daily, changes, message):
    with pytest.raises(exceptions.MvnfitError, match=message):
        backtest(**{"X": daily, "models": MODELS} | changes)


def test_dates_out_of_order_are_refused(daily):
    with pytest.raises(exceptions.RowOrderError):
        backtest(daily[::-1], {"normal": mv.Normal()})


def test_the_display_marks_each_breach(table):
    ticks = mv.BacktestDisplay.from_results(table).ax_.lines[1::2]
    counts = [len(line.get_xdata()) for line in ticks]
    np.testing.assert_allclose(counts, table["breach_rate"] * len(table.returns))
    with pytest.raises(exceptions.ParameterError):
        mv.BacktestDisplay.from_results(pd.DataFrame(table))
