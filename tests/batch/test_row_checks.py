"""A batch minds the order of rows, and their gaps, as a single fit does."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.pipeline import make_pipeline

import mvnfit as mv
from mvnfit._core.notices import collected

MARDIA = mv.MardiaTest(method="analytic", nan_policy="omit")
SERIAL = mv.LjungBoxTest(n_resamples=39)
AFTER_GARCH = make_pipeline(mv.MarketModelResidualizer("m"), mv.GARCHScaler(), MARDIA)
ORDERED = {
    "Ljung-Box": SERIAL,
    "HAC": mv.GMMMomentTest(n_lags=2, n_resamples=39),
    "after a step": make_pipeline(mv.MarketModelResidualizer("m"), SERIAL),
    "PipelineTest": mv.PipelineTest(make_pipeline(mv.MarketModelResidualizer("m"), SERIAL)),
    "GARCH": AFTER_GARCH,
}


@pytest.fixture
def X(rng):
    days = pd.bdate_range("2020", periods=120, name="date")
    return pd.DataFrame(rng.normal(size=(120, 3)), days, ["a", "b", "m"])


def statistics(estimator, X, **groups):
    return mv.score_groups(estimator, X, columns=["a", "b"], adjust=None, **groups)["statistic"]


@pytest.mark.parametrize("estimator", ORDERED.values(), ids=ORDERED)
def test_rows_must_be_one_series_in_order(X, estimator):
    shuffled, panel = X.sample(frac=1, random_state=0), pd.concat([X, 2 * X])
    for frame, message in [(shuffled, "not in order"), (panel, "stacked")]:
        for each in (frame, frame.reset_index(), pl.from_pandas(frame.reset_index())):
            with pytest.raises(ValueError, match=message):
                statistics(estimator, each)
    by_asset = statistics(estimator, panel, rows=mv.rows_by(np.repeat(["A", "B"], 120)))
    np.testing.assert_allclose(by_asset, statistics(estimator, X)[0], rtol=1e-5)


def test_order_counts_only_where_it_changes_the_result(X):
    shuffled, lomb = X.sample(frac=1, random_state=0), mv.LombTest(n_resamples=39)
    for test, frame in [(MARDIA, shuffled), (lomb, shuffled), (SERIAL, X[::-1])]:
        assert statistics(test, frame) == pytest.approx(statistics(test, X))
    with pytest.raises(ValueError, match="not in order"):
        statistics(lomb, shuffled.reset_index())
    with pytest.raises(ValueError, match=r"GARCHScaler.*not in order"):
        statistics(AFTER_GARCH, X[::-1])
    with pytest.raises(ValueError, match=r"GARCHScaler.*not in order"):
        mv.PipelineTest(make_pipeline(AFTER_GARCH[:-1], mv.MardiaTest())).fit(X[::-1])


def test_one_warning_of_gaps_that_depend_on_a_column(X):
    X["b"] = X["b"].mask(X["a"] > 0.5)
    for rows in (None, mv.rolling_windows(X, 60, 20), mv.rows_by(X.index.month % 2)):
        with collected() as found:
            statistics(MARDIA, X, rows=rows)
        assert [str(message)[:33] for message in found] == ["Missingness depends on column 'a'"]


def test_gaps_that_depend_only_on_the_group_pass(X, rng):
    late = np.arange(120) >= 60
    X["a"] += 5 * late
    X["b"] = X["b"].mask(late & (rng.random(120) < 0.6))
    with collected() as found:
        statistics(MARDIA, X, rows=mv.rows_by(late))
        assert found == []
        statistics(MARDIA, X)
    assert len(found) == 1
