"""The simplest model that passes, and the backtest of its value at risk."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import mvnfit as mv
from mvnfit.exceptions import ParameterError, TooFewRowsError

QUICK = {"n_resamples": 199, "kind": "returns"}


def clustered(shocks):
    variance = 1.0
    for day in shocks:
        day *= np.sqrt(variance)
        variance = 0.02 + 0.13 * day**2 + 0.85 * variance
    return shocks


def tried(record):
    return [(each["distribution"], each["filter"]) for each in record["model"]["tried"]]


def test_the_search_stops_at_the_first_model_that_passes(rng):
    shocks = rng.normal(size=(800, 2)) / np.sqrt(rng.chisquare(5, (800, 1)) / 3)
    X, weights = pd.DataFrame(clustered(shocks), columns=["a", "b"]), {"b": 0.2, "a": 0.8}
    report = mv.report(X, weights=weights, **QUICK)
    record = report.to_dict()
    assert tried(record) == [("normal", "garch"), ("t", "garch")]
    assert "that passes is a t distribution with GARCH volatilities" in report.answers["model"]
    model = mv.ReturnModel(mv.StudentT(), [mv.GARCHScaler()])
    assert record["model"]["chosen"]["bic"] == pytest.approx(model.fit(X).bic(X))
    expected = mv.backtest(
        X, {"normal": mv.Normal(), "t": model}, weights=weights, step=200, n_draws=10_000
    )
    repeated = eval(record["calls"]["Backtest"], vars(mv) | {"X": X})
    for key in "breach_rate", "pvalue", "shortfall_ratio":
        found = np.array([row[key] for row in record["backtest"]["models"]], dtype=float)
        np.testing.assert_allclose([found, repeated[key]], [expected[key]] * 2)
    (section,) = (each for each in report._sections if each.title == "Value at risk")
    assert list(section.pictures[0].make().value_at_risk) == ["normal", "chosen"]


def test_if_nothing_passes_the_closest_is_named_with_what_it_misses(rng):
    X = rng.normal(size=(300, 2)) + rng.choice([-4, 4], size=(300, 1))
    report = mv.report(X, **QUICK)
    model = report.to_dict()["model"]
    assert tried(report.to_dict())[-1] == ("copula", "none")
    assert not any(each["passes"] for each in model["tried"])
    assert model["chosen"]["bic"] == min(each["bic"] for each in model["tried"])
    assert report.answers["model"].startswith("No model of the returns passes")
    assert "which misses the " in report.answers["model"]
    assert report.to_dict()["backtest"] is None


def test_with_factors_the_model_is_of_the_returns_and_not_the_residuals(rng):
    market = clustered(rng.normal(size=(450, 1)))
    X = np.c_[market, market + 0.3 * rng.normal(size=(450, 2))]
    record = mv.report(X, factors=0, **QUICK).to_dict()
    assert record["innovations"] is None
    assert tried(record)[0] == ("normal", "garch")
    shocks = make_pipeline(mv.GARCHScaler()).fit_transform(X[:, 1:])
    expected = mv.CombinedTest(method="sequential", n_resamples=199).fit(shocks)
    assert record["model"]["tried"][0]["test"]["pvalue"] == expected.pvalue_


def test_weights_are_used_or_refused(rng):
    X = rng.normal(size=(60, 2))
    with pytest.raises(ParameterError, match="one number for each of the 2 columns"):
        mv.report(X, weights=[1, 2, 3], n_resamples=19, kind="returns")
    with pytest.raises(TooFewRowsError, match="needs 500 rows, and there are 60"):
        mv.report(X, weights=[1, 2], n_resamples=19, kind="returns")
