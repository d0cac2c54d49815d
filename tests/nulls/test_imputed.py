import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS, assert_rate
from scipy import optimize, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import exceptions
from mvnfit._math.incomplete import Gaps

IMPUTE = {"nan_policy": "impute", "n_resamples": 39}


def correlated(rng, n, p):
    return rng.normal(size=(n, p)) + rng.normal(size=(n, 1))


def holed(rng, n=80, p=3, share=0.2):
    X = correlated(rng, n, p)
    X[:, 1:][rng.random((n, p - 1)) < share] = np.nan
    return X


@pytest.mark.parametrize("nested", [False, True])
def test_the_fit_maximizes_the_likelihood_of_the_observed_values(rng, nested):
    factor = stats.zscore(rng.normal(size=40))
    X = correlated(rng, 40, 2) + np.outer(factor, [1, -2])
    X[:10, 0] = np.nan
    X[-8:, 1] = X[-8:, 1] if nested else np.nan
    gaps = Gaps(np.isnan(X.T), factor[None])
    assert gaps.nested == nested

    def unpack(theta):
        root = np.array([[theta[4], 0], theta[5:]])
        return theta[:4].reshape(2, 2), root @ root.T

    def loss(theta):
        coefficients, covariance = unpack(theta)
        residuals, complete = X - (coefficients @ gaps.design).T, ~np.isnan(X).any(axis=1)
        singles = stats.norm.logpdf(residuals[~complete], 0, np.sqrt(covariance.diagonal()))
        pairs = stats.multivariate_normal.logpdf(residuals[complete], cov=covariance)
        return -pairs.sum() - np.nansum(singles)

    best = unpack(optimize.minimize(loss, [0, 1, 0, -2, 1, 0, 1]).x)
    fit = gaps.fit(X.T[None], 1e-9, 1000)
    np.testing.assert_allclose(fit.coefficients[0], best[0], atol=1e-4)
    np.testing.assert_allclose(fit.covariance[0], best[1], atol=1e-4)


@pytest.mark.parametrize("n_gaps", [3, 10])
def test_completions_follow_the_conditional_distribution(rng, n_gaps):
    X = correlated(rng, 60, 12).T[None]
    missing = np.zeros((12, 60), dtype=bool)
    missing[:n_gaps, 0] = True
    gaps, m = Gaps(missing), n_gaps
    fit = gaps.fit(X, 1e-9, 10)
    draws, S, mean = gaps.completions(X, fit, rng, 40_000)[1][:, 0], fit[1][0], fit[0][0, :, 0]
    slopes = np.linalg.solve(S[m:, m:], S[m:, :m]).T
    np.testing.assert_allclose(draws.mean(axis=0), slopes @ (X[0, m:, 0] - mean[m:]), atol=0.03)
    np.testing.assert_allclose(np.cov(draws.T), S[:m, :m] - slopes @ S[m:, :m], atol=0.05)


def test_gaps_that_depend_on_another_column_do_not_reject(rng):
    def sample():
        X = correlated(rng, 100, 3)
        X[:, 1:][(X[:, :1] > 0) & (rng.random((100, 2)) < 0.8)] = np.nan
        return X

    test = mv.MardiaTest(nan_policy="impute", n_resamples=19)
    assert_rate([test.set_params(random_state=i).fit(sample()).reject_ for i in range(80)])
    assert test.fit(np.exp(sample())).reject_


@pytest.mark.parametrize("name", TESTS)
def test_each_test_uses_all_rows_or_refuses(rng, name):
    test, X = TESTS[name](factors=0, nan_policy="impute", n_resamples=19), holed(rng, 50, 4)
    of_fit = type(test).__module__.startswith("mvnfit.normality")
    try:
        test.fit(X)
    except exceptions.ParameterError as error:
        assert error.parameter == "nan_policy"  # noqa: PT017
        assert not (of_fit and name in ("MardiaTest", "RaoRobsonTest", "GMMMomentTest"))
        return
    assert of_fit or name in ("CombinedTest", "DAgostinoTest")
    assert test.n_samples_ == (~np.isnan(X[:, 1:]).all(axis=1)).sum()
    assert np.isnan(test.pvalue_analytic_)
    assert "values missing" in pickle.loads(pickle.dumps(test)).summary()


def test_complete_data_get_the_usual_result(rng):
    X = correlated(rng, 60, 3)
    plain = mv.MardiaTest(n_resamples=39).fit(X)
    assert mv.MardiaTest(**IMPUTE).fit(X).summary() == plain.summary()


def test_units_coefficients_and_workers_do_not_matter(rng):
    X, test = holed(rng, p=4), mv.CombinedTest(factors=0, nan_policy="impute", n_resamples=199)
    expected = test.fit(X).subtests_["skewness"]
    moved = (X + np.outer(X[:, 0], [0, 30, -2, 5])) * [1, 1e-9, 1e12, 3] + [5, 0, 0, 1e6]
    found = test.set_params(n_jobs=2).fit(moved).subtests_["skewness"]
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


def test_pipelines_batches_and_power(rng):
    X, test = holed(rng), mv.MardiaTest(nan_policy="impute", n_resamples=199)
    X[:, 2] = rng.normal(size=len(X))
    before, groups = X.copy(), [[0, 1, 2], [0, 2]]
    expected = [test.fit(X[:, group]).pvalue_ for group in groups]
    assert make_pipeline(StandardScaler(), test).fit(X)[-1].pvalue_ == expected[0]
    table = mv.score_groups(test, X, columns=groups, adjust=None)
    assert (table["pvalue"].tolist(), table["n_samples"].tolist()) == (expected, [80, 80])
    assert mv.power(test, mv.StudentT(3), n_samples=200, n_features=2, n_repeats=20).power > 0.9
    np.testing.assert_array_equal(X, before)


@pytest.mark.parametrize(
    "use",
    [
        lambda X: mv.MardiaTest(null=mv.StudentT(5), **IMPUTE).fit(X),
        lambda X: mv.MardiaTest(null=mv.Rounded(), **IMPUTE).fit(X),
        lambda X: mv.MardiaTest(method="analytic", **IMPUTE).fit(X),
        lambda X: mv.GMMMomentTest(n_lags=2, **IMPUTE).fit(X),
        lambda X: mv.GMMMomentTest(weighting="sample", **IMPUTE).fit(X),
        lambda X: mv.GMMMomentTest(**IMPUTE).fit(X).confidence_intervals(),
        lambda X: mv.RaoRobsonTest(covariance="spherical", **IMPUTE).fit(X),
        lambda X: mv.PipelineTest(make_pipeline(StandardScaler(), mv.MardiaTest(**IMPUTE))).fit(X),
        lambda X: mv.Whitener(nan_policy="impute").fit(X),
        lambda X: mv.NormalMixture().fit(X, nan_policy="impute"),
    ],
)
def test_pairs_that_were_not_measured_are_refused(rng, use):
    with pytest.raises(exceptions.IncompatibleError, match="impute"):
        use(holed(rng))


@pytest.mark.parametrize(
    ("bad", "error", "columns"),
    [
        (lambda f: f["a"].where(f.index < 4) ** 2, exceptions.TooFewRowsError, {"bad"}),
        (lambda f: np.nan, exceptions.TooFewRowsError, {"bad"}),
        (lambda f: f["a"].where(f["b"].isna()) ** 2, exceptions.TooFewRowsError, {"b", "bad"}),
        (lambda f: 0 * f["b"] + 3, exceptions.DegenerateDataError, {"bad"}),
        (lambda f: f["a"] - f["b"], exceptions.DegenerateDataError, {"a", "b", "bad"}),
        (lambda f: f["a"].where(f.index > 0, np.inf), exceptions.DataError, {"bad"}),
    ],
)
def test_a_bad_column_is_named(rng, bad, error, columns):
    frame = pd.DataFrame(holed(rng), columns=[*"abc"]).assign(bad=bad)
    with pytest.raises(error) as caught:
        mv.MardiaTest(**IMPUTE).fit(frame)
    assert set(caught.value.columns) == columns


def test_gaps_in_factors_are_refused(rng):
    with pytest.raises(exceptions.MissingValuesError, match="Factors cannot be imputed"):
        mv.MardiaTest(factors=1, **IMPUTE).fit(holed(rng))


def test_messages_name_the_option_only_where_it_works(rng):
    def refusal(test, X):
        with pytest.raises(exceptions.DataError) as caught:
            test.fit(X)
        return str(caught.value)

    X = holed(rng)
    assert "'impute'" in refusal(mv.CombinedTest(), X)
    assert "'impute'" in refusal(mv.MardiaTest(nan_policy="omit"), holed(rng, 100, 12, 0.3))
    for test in mv.LjungBoxTest(), mv.MardiaTest(factors=1), mv.MardiaTest(null=mv.StudentT(5)):
        assert "'impute'" not in refusal(test, X)
    X[X[:, 0] > 0, 1] = np.nan
    with pytest.warns(exceptions.MissingValuesWarning, match="'impute'"):
        mv.MardiaTest(nan_policy="omit", n_resamples=39).fit(X)


def test_memory_is_in_proportion_to_the_data(rng):
    X = holed(rng, 4000, 20, 0.3)  # smaller samples are stacked, up to a fixed size
    tracemalloc.start()
    with pytest.warns(exceptions.ResolutionWarning):
        mv.RoystonTest(nan_policy="impute", n_resamples=1).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * X.nbytes
