import numpy as np
import pytest
from helpers import assert_rate
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer

import mvnfit as mv
from mvnfit.exceptions import IncompatibleError, ParameterError, TooFewRowsError


def wald(value, **options):
    defaults = {"moments": "skewness", "weighting": "sample", "n_resamples": 39}
    return mv.GMMMomentTest(value=value, **defaults | options)


def test_the_statistic_is_walds_with_numerical_influence_functions(rng):
    X, value = rng.gamma(3, size=(90, 2)) + rng.gamma(1, size=(90, 1)), [1, 0.5, 1, 2, 0.3]

    def moments(weights):
        z = X - weights @ X
        z /= np.sqrt(weights @ z**2)
        cross = weights @ (z**2).prod(axis=1) - 1 - 2 * (weights @ z.prod(axis=1)) ** 2
        return np.r_[weights @ z**3, weights @ z**4 - 3, cross]

    equal = np.full(90, 1 / 90)
    steps = 1e-6 * (np.eye(90) - equal)
    influence = np.array([moments(equal + h) - moments(equal - h) for h in steps]) / 2e-6
    covariance, gaps = influence.T @ influence / 90**2, moments(equal) - value
    test = wald(value, moments=["skewness", "kurtosis", "cokurtosis"]).fit(X)
    assert test.statistic_ == pytest.approx(gaps @ np.linalg.solve(covariance, gaps), rel=1e-6)
    assert test.pvalue_analytic_ == pytest.approx(stats.chi2.sf(test.statistic_, 5))
    for table in test.moments_, test.confidence_intervals():
        np.testing.assert_allclose(table["estimate"], moments(equal))
        np.testing.assert_allclose(table["standard_error"], covariance.diagonal() ** 0.5, rtol=1e-6)


def test_true_values_are_kept_and_false_ones_rejected(rng):
    samples = rng.gamma(4, size=(100, 300, 2))
    assert_rate([wald(1, random_state=i).fit(X).reject_ for i, X in enumerate(samples)])
    test = wald([1, 0]).fit(rng.gamma(4, size=(3000, 2)))
    assert test.reject_
    assert "given values" in test.summary()
    assert "furthest out is x1^3" in test.summary()


def test_batches_power_and_combinations(rng):
    X, test = rng.gamma(4, size=(200, 3)), wald(1, n_resamples=199)
    table = mv.score_groups(test, X, columns=[[0, 1], [1, 2]], adjust=None)
    assert table["pvalue"].tolist() == [test.fit(X[:, :2]).pvalue_, test.fit(X[:, 1:]).pvalue_]
    assert mv.power(wald(1), mv.Normal(), n_samples=300, n_features=2, n_repeats=10).power > 0.8
    both = mv.CombinedTest([wald(1), wald(1.5, moments="kurtosis")], n_resamples=99).fit(X)
    assert both.subtests_["gmmmomenttest-1"].statistic == pytest.approx(test.fit(X).statistic_)


@pytest.mark.parametrize(
    "test",
    [
        wald(1, weighting="null"),
        wald(1, n_lags=2),
        wald(1, contrast=[1, -1]),
        wald(1, null=mv.StudentT(9)),
        wald(1, nan_policy="impute"),
        mv.PipelineTest(make_pipeline(PowerTransformer(), wald(1))),
    ],
)
def test_other_options_are_refused(rng, test):
    with pytest.raises(IncompatibleError):
        test.fit(rng.normal(size=(80, 2)))


@pytest.mark.parametrize("value", [[1, 2, 3], np.nan, "high"])
def test_a_bad_value_is_named(rng, value):
    with pytest.raises(ParameterError, match="value"):
        wald(value).fit(rng.normal(size=(80, 2)))


def test_too_few_rows_to_resample_are_refused(rng):
    with pytest.raises(TooFewRowsError, match="48 rows"):
        wald(0).fit(rng.normal(size=(47, 2)))
