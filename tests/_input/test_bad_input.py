"""Input that every test must take, and input that every test must refuse with its cause."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import TESTS
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit
from mvnfit import (
    GMMMomentTest,
    GRSEllipticalTest,
    MardiaTest,
    RaoRobsonTest,
    StudentT,
    Whitener,
)

every_test = pytest.mark.parametrize("cls", TESTS.values(), ids=TESTS)


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.integers(-900, 1000, size=(40, 4)), columns=["market", "a", "b", "c"])


@every_test
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda f: f["a"].mask(f.index == 3) ** 2, r"missing.*'bad'.*1 of 40 rows.*nan_policy"),
        (lambda f: (f["a"] ** 2.0).mask(f.index == 3, np.inf), r"infinite.*'bad'"),
        (lambda f: "x", r"text or dates in column 'bad'"),
        (lambda f: pd.date_range("2020", periods=40), r"text or dates in column 'bad'"),
        (lambda f: 0.1, r"constant column 'bad'"),
        (lambda f: f["a"], r"duplicate or collinear.*'bad'.*'a'"),
        (lambda f: f["a"] - 2 * f["c"], r"collinear.*'bad'.*'a', 'c'"),
        (lambda f: 2 * f["market"] + 1, r"'bad' collinear with the factors"),
        (lambda f: f["a"] ** 2 * 1e200, r"'bad'.*Rescale"),
    ],
)
def test_a_bad_column_is_named(cls, frame, column, message):
    with pytest.raises(ValueError, match=message):
        cls(factors="market").fit(frame.assign(bad=column))


@every_test
def test_too_few_rows(cls, frame):
    with pytest.raises(ValueError, match=r"needs at least \d+ rows.*transposed"):
        cls(factors=0).fit(frame.to_numpy().T)


@every_test
def test_containers_agree_and_are_not_modified(cls, frame):
    array = frame.to_numpy(dtype=float)
    array.flags.writeable = False
    containers = [
        frame,
        frame.astype("Int64"),
        pl.DataFrame(frame.to_dict("list")),
        array.tolist(),
        array.astype(np.float32),
        np.ascontiguousarray(array),
    ]
    test = cls(factors=0, n_resamples=19)
    expected = test.fit(array).statistic_
    assert [test.fit(X).statistic_ for X in containers] == pytest.approx([expected] * 6, rel=1e-10)
    np.testing.assert_array_equal(containers[-1], frame)


@every_test
def test_one_column_is_valid(cls, frame):
    test, X = cls(factors="market", n_resamples=19), frame[["market", "a"]]
    if re.search("Ellipticity|Schott|SkewOptimal|Perez|Koltchinskii", type(test).__name__):
        with pytest.raises(ValueError, match="two columns or more"):
            test.fit(X)
    elif cls is mvnfit.RiskPremiaTest:
        with pytest.raises(ValueError, match="an asset for each of its 2 premia"):
            test.fit(X)
    else:
        assert 0 < test.fit(X).pvalue_ <= 1


@every_test
def test_omit_drops_incomplete_rows(cls, frame):
    holed = frame.astype(float)
    keeps_an_assets_gaps = cls is mvnfit.AlphaTest
    holed.iloc[-1, 0 if keeps_an_assets_gaps else 2] = holed.iloc[-2, 0] = np.nan
    test = cls(factors="market", nan_policy="omit", n_resamples=19)
    assert test.fit(holed).n_samples_ == 38
    assert test.statistic_ == pytest.approx(test.fit(frame[:38]).statistic_)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"method": "exact"}, "method must be one of"),
        ({"method": "analytic", "null": StudentT(5)}, "needs the normal null"),
        ({"null": "t"}, "null must be a distribution"),
        ({"null": StudentT(-1)}, "df of StudentT"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"n_resamples": 10**7 + 1}, "10,000,000"),
        ({"significance": 5}, "significance"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
        ({"factors": "mkt"}, "'mkt', which is not in X.*'market'"),
        ({"factors": 4}, "position 4"),
        ({"factors": ["a", 1]}, "twice"),
        ({"factors": [0, 1, 2, 3]}, "all are factors"),
        ({"factors": np.zeros(40)}, "must name columns"),
        ({"n_cells": 1}, "n_cells"),
        ({"cell_probabilities": [0.5, 0.6]}, "sum to 1"),
        ({"cell_probabilities": [0.5, 0.5], "n_cells": 3}, "only one"),
        ({"covariance": "diag"}, "covariance"),
        ({"correction": "no"}, "correction"),
    ],
)
def test_a_bad_parameter_is_named(frame, parameters, message):
    with pytest.raises(ValueError, match=message):
        RaoRobsonTest(**parameters).fit(frame)


def test_a_pipeline_that_drops_names_points_to_set_output(frame):
    pipeline = make_pipeline(StandardScaler(), MardiaTest(factors="market", n_resamples=19))
    with pytest.raises(ValueError, match="set_output"):
        pipeline.fit(frame)
    assert pipeline.set_output(transform="pandas").fit(frame)[-1].n_samples_ == 40


def test_factors_as_y_must_match_x(frame):
    assets, market = frame[["a", "b"]], frame["market"]
    with pytest.raises(ValueError, match="differ in length"):
        GRSEllipticalTest().fit(assets, market[1:])
    with pytest.raises(ValueError, match="different indexes"):
        GRSEllipticalTest().fit(assets, market[::-1])


def test_demeaned_returns_before_grs(frame):
    demeaned = frame - frame.mean()
    with pytest.raises(ValueError, match="all demeaned"):
        GRSEllipticalTest(factors="market").fit(demeaned)
    with pytest.warns(UserWarning, match="assets are all demeaned"):
        GRSEllipticalTest(factors="market").fit(demeaned.assign(market=frame["market"]))


@pytest.mark.parametrize("test", [GMMMomentTest(), RaoRobsonTest(covariance="spherical")], ids=repr)
def test_tests_that_whitening_changes_warn_after_it(frame, test):
    with pytest.warns(UserWarning, match="already white"):
        make_pipeline(Whitener(), test.set_params(n_resamples=19)).fit(frame)


def test_a_failed_fit_leaves_no_stale_verdict(frame):
    test = MardiaTest(n_resamples=19).fit(frame)
    with pytest.raises(ValueError, match="constant"):
        test.fit(frame.assign(a=1))
    assert not hasattr(test, "pvalue_")


@pytest.mark.parametrize(
    ("names", "spelt"),
    [
        ([10107, 14593, 12490], ["10107", "14593", "12490"]),
        (pd.MultiIndex.from_product([["Close"], list("abc")]), ["Close a", "Close b", "Close c"]),
    ],
)
def test_names_that_are_not_text_are_spelt_out(rng, names, spelt):
    X = pd.DataFrame(rng.normal(size=(40, 3)), columns=names)
    test = mvnfit.GRSEllipticalTest(factors=spelt[1]).fit(X)
    assert test.asset_names_ == spelt[::2]
    assert test.statistic_ == mvnfit.GRSEllipticalTest(factors=1).fit(X.to_numpy()).statistic_
    groups = mvnfit.score_groups(test, X, columns=[spelt[::2]])
    assert groups["statistic"] == pytest.approx([test.statistic_])


def test_a_position_that_is_another_columns_name_warns(rng):
    X = pd.DataFrame(rng.normal(size=(40, 3)), columns=[1, 2, 3])
    for run in (
        mvnfit.GRSEllipticalTest(factors=1).fit,
        mvnfit.MarketModelResidualizer(1).fit,
        lambda X: mvnfit.score_groups(mvnfit.MardiaTest(method="analytic"), X, columns=[1, 2]),
    ):
        with pytest.warns(UserWarning, match="1 is taken as a position"):
            run(X)
