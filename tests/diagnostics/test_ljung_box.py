import numpy as np
import pytest
from helpers import assert_rate, equicorrelation
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from mvnfit import LjungBoxTest, Normal, StudentT, power


@pytest.mark.parametrize(("n_lags", "model_df"), [("auto", 0), (6, 2), (119, 0)])
def test_columns_match_statsmodels(industries, n_lags, model_df):
    X = industries.iloc[:, :3]
    test = LjungBoxTest(n_lags=n_lags, model_df=model_df, method="analytic").fit(X)
    assert test.n_lags_ == (11 if n_lags == "auto" else n_lags)
    for ours, (name, result) in zip(test.autocorrelations_, test.subtests_.items(), strict=True):
        peer = acorr_ljungbox(X[name], lags=[test.n_lags_], model_df=model_df).iloc[0]
        assert_allclose([result.statistic, result.pvalue], peer)
        assert_allclose(ours, acf(X[name], nlags=test.n_lags_)[1:], atol=1e-14)


def test_verdict_is_the_wald_form(industries):
    test = LjungBoxTest(n_lags=3, method="analytic").fit(industries)
    inverse = np.linalg.inv(industries.corr() ** 2)
    lags = enumerate(test.autocorrelations_.T, 1)
    wald = sum(120 * 122 / (120 - lag) * r @ inverse @ r for lag, r in lags)
    assert_allclose([test.statistic_, test.pvalue_], [wald, stats.chi2.sf(wald, 36)])


def test_omitted_rows_keep_the_lags(rng):
    x = np.tile([1.0, 0, -1, 0], 50) + 0.1 * rng.standard_normal(200)
    x[rng.choice(200, 40, replace=False)] = np.nan
    test = LjungBoxTest(n_lags=8, nan_policy="omit", method="analytic").fit(x[:, None])
    assert_allclose(test.autocorrelations_[0], acf(x, nlags=8, missing="conservative")[1:])


def test_gaps_leave_the_mean_of_q_at_its_degrees_of_freedom(rng):
    X = rng.standard_normal((400, 1))
    X[rng.random(400) < 0.4] = np.nan
    test = LjungBoxTest(n_lags=10, nan_policy="omit", n_resamples=2999).fit(X)
    assert_allclose(test.null_distribution_.mean(), 10, rtol=0.04)


def test_lags_without_pairs_count_for_nothing(rng):
    X = rng.standard_normal((100, 1))
    X[::2] = np.nan
    options = {"nan_policy": "omit", "method": "analytic"}
    test, half = (LjungBoxTest(n_lags=m, **options).fit(Y) for m, Y in [(6, X), (3, X[1::2])])
    assert np.isnan(test.autocorrelations_[0, ::2]).all()
    assert_allclose([test.statistic_, test.df_], [half.statistic_, 3])
    with pytest.raises(ValueError, match="0 join two complete rows"):
        LjungBoxTest(n_lags=1, **options).fit(X)


def test_simulation_allows_for_a_fitted_model(rng):
    x = signal.lfilter([1], [1, -0.5], rng.standard_normal((1000, 251)))[:, 50:]
    past, present = (part - part.mean(axis=1, keepdims=True) for part in (x[:, :-1], x[:, 1:]))
    residuals = present - past * ((past * present).sum(1) / (past * past).sum(1))[:, None]
    test = LjungBoxTest(n_lags=4, model_df=1, n_resamples=3999)
    assert_rate([test.fit(e[:, None]).reject_ for e in residuals], n_resamples=3999)


def test_closed_form_holds_where_auto_takes_it(rng):
    X = rng.standard_normal((2500, 2))
    test = LjungBoxTest(n_resamples=19)
    assert [test.fit(rows).method_ for rows in (X[1:], X)] == ["monte_carlo", "analytic"]
    shape = {"n_samples": 2500, "n_features": 2, "covariance": equicorrelation(2, 0.9)}
    assert abs(power(test, Normal(), n_repeats=3000, **shape).power - 0.05) < 0.014


def test_only_large_values_reject_under_another_null(setosa):
    test = LjungBoxTest(null=StudentT(df=5), n_resamples=99).fit(setosa)
    assert test.pvalue_ == (1 + np.sum(test.null_distribution_ >= test.statistic_)) / 100
    assert "no autocorrelation up to lag 7" in test.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_lags": 0}, "n_lags must be"),
        ({"n_lags": 50}, "needs at least 51 rows"),
        ({"model_df": -1}, "model_df must be"),
        ({"model_df": 7}, "more lags than model_df"),
    ],
)
def test_bad_parameters(setosa, options, message):
    with pytest.raises(ValueError, match=message):
        LjungBoxTest(**options).fit(setosa)
