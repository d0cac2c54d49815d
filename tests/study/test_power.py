"""Power studies, against exact power and against fitting one sample at a time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mvnfit import (
    BaseTest,
    CombinedTest,
    EnergyTest,
    GMMMomentTest,
    GRSEllipticalTest,
    Kotz,
    MardiaTest,
    MarketModelResidualizer,
    Normal,
    NormalMixture,
    PipelineTest,
    RaoRobsonTest,
    SchottTest,
    StudentT,
    Whitener,
    power,
)


def skewed(n_samples, n_features, rng):
    return rng.gamma(10, size=(n_samples, n_features))


class LargestDistanceTest(BaseTest):
    affine_invariant = True

    def compute_statistic(self, samples):
        return (samples**2).sum(axis=1).max(axis=1)


@pytest.mark.parametrize("sharpes", [[0.15], [0.8, 0.5]])
def test_grs_power_is_the_noncentral_f(rng, sharpes):
    T, N, K = 60, 3, len(sharpes)
    alphas, covariance = np.array([0.3, -0.2, 0.5]), np.array([[1, 0.5, 0], [0.5, 2, 0], [0, 0, 4]])
    # The factors' sample Sharpe ratio is random: average over its exact law.
    given = stats.ncx2.rvs(K, T * np.dot(sharpes, sharpes), size=4000, random_state=rng)
    given /= rng.chisquare(T - K, size=4000)
    noncentrality = T * alphas @ np.linalg.solve(covariance, alphas) / (1 + given)
    exact = stats.ncf.sf(stats.f.isf(0.05, N, T - N - K), N, T - N - K, noncentrality).mean()
    result = power(
        GRSEllipticalTest(),
        Normal(),
        n_samples=T,
        n_features=N,
        alphas=alphas,
        covariance=covariance,
        factor_sharpe=sharpes,
        n_repeats=10_000,
    )
    assert abs(result.power - exact) < 3.5 * result.standard_error
    assert_allclose(result.standard_error, np.sqrt(result.power * (1 - result.power) / 10_000))


@pytest.mark.parametrize(
    "test",
    [MardiaTest(n_resamples=1999), GMMMomentTest(method="analytic", significance=0.1)],
    ids=["simulated", "analytic"],
)
def test_a_users_sampler_agrees_with_single_fits(rng, test):
    result = power(test, skewed, n_samples=60, n_features=2)
    assert not hasattr(test, "pvalue_")
    rate = np.mean([test.fit(skewed(60, 2, rng)).reject_ for _ in range(300)])
    error = np.hypot(result.standard_error, np.sqrt(rate * (1 - rate) / 300))
    assert abs(result.power - rate) < 3.5 * error


@pytest.mark.parametrize("law", [StudentT(df=6), NormalMixture(0.1, 6), Kotz(df=2)])
@pytest.mark.parametrize(
    "test", [RaoRobsonTest(), CombinedTest([MardiaTest(), RaoRobsonTest(n_cells=5)])]
)
def test_power_rises_over_many_sizes(test, law):
    test.set_params(n_resamples=399)
    shape = {"n_features": 2, "n_repeats": 200}
    result = power(test, law, n_samples=[25, 400], **shape)
    assert_array_equal(result.n_samples, [25, 400])
    assert result.power[0] < 0.6 < result.power[1]
    assert power(test, law, n_samples=25, **shape) == tuple(column[0] for column in result)


def test_the_error_includes_that_of_the_shared_null():
    test = LargestDistanceTest(n_resamples=199)
    results = [
        power(test, Normal(), n_samples=20, n_features=2, n_repeats=1000, random_state=seed)
        for seed in range(100)
    ]
    _, rates, errors = np.transpose(results)
    assert abs(rates.mean() - 0.05) < 3.5 * rates.std() / 10
    assert_allclose(errors.mean(), rates.std(), rtol=0.25)
    assert errors.mean() > 1.5 * np.sqrt(0.05 * 0.95 / 1000)


def test_pooled_and_refitted_nulls_agree():
    model = {"n_samples": 60, "n_features": 2, "covariance": [[1, 0.8], [0.8, 1]]}
    pooled = power(GMMMomentTest(n_resamples=1999), StudentT(df=7), **model)
    own = power(
        GMMMomentTest(n_resamples=99), StudentT(df=7), n_repeats=400, refit_null=True, **model
    )
    assert abs(pooled.power - own.power) < 3.5 * np.hypot(pooled[2], own[2])


def test_the_seed_decides_and_the_workers_do_not():
    def study(**keywords):
        return power(GMMMomentTest(n_resamples=999), skewed, n_samples=60, n_features=9, **keywords)

    assert study() == study(n_jobs=2) != study(random_state=1)


def test_a_pipeline_test_has_the_power_of_the_test_with_factors():
    def study(*steps, n_repeats=150):
        test = PipelineTest(make_pipeline(*steps), n_resamples=199) if steps[1:] else steps[0]
        return power(test, StudentT(df=6), n_samples=60, n_features=3, n_repeats=n_repeats)

    expected = study(MardiaTest(factors=["M", "S"], n_resamples=199), n_repeats=2000)
    residuals = MarketModelResidualizer(["M", "S"])
    assert study(residuals, Whitener(), MardiaTest(), n_repeats=2000) == expected
    refitted = study(StandardScaler(), residuals, MardiaTest())
    assert abs(refitted.power - expected.power) < 3.5 * np.hypot(refitted[2], expected[2])


def test_a_null_of_the_samples_own_rows_is_not_pooled():
    model = {"n_samples": 30, "n_features": 2, "n_repeats": 100}
    test = SchottTest(method="monte_carlo")
    expected = power(clone(test).set_params(n_resamples=399), skewed, refit_null=True, **model)
    assert power(test, skewed, **model) == expected


def test_the_result_makes_a_table():
    result = power(MardiaTest(method="analytic"), skewed, n_samples=[30, 60], n_features=2)
    assert pd.DataFrame(result.to_table()).to_numpy().T.tolist() == np.array(result).tolist()
    assert "<td>60</td>" in result._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"test": MardiaTest}, "test must be"),
        ({"alternative": StudentT}, "alternative must be a distribution"),
        ({"alternative": lambda n, p, rng: rng.normal(size=(p, n))}, r"shape \(30, 3\)"),
        ({"alternative": lambda n, p, rng: np.full((n, p), np.nan)}, "NaN"),
        ({"alternative": lambda n, p, rng: np.ones((n, p))}, "cannot be tested"),
        ({"n_samples": []}, r"n_samples must be.*\[\]"),
        ({"n_samples": [30, 2.5]}, "n_samples must be"),
        ({"n_samples": 4}, "at least 5 rows"),
        ({"covariance": np.eye(2)}, "n_features is 3"),
        ({"test": GRSEllipticalTest(), "alphas": [1, 2]}, r"alphas.*\(3,\)"),
        ({"test": GRSEllipticalTest(), "factor_sharpe": []}, "factor_sharpe is empty"),
        ({"test": GMMMomentTest(reference="Utils")}, "no names"),
        ({"test": make_pipeline(Whitener(), MardiaTest())}, "wrapped in PipelineTest"),
        ({"test": EnergyTest(), "n_samples": 10**9}, "the most that power simulates"),
        ({"test": EnergyTest(), "n_samples": [30, 10**6]}, "200,000"),
        ({"n_features": 10**10}, "the most that power simulates"),
        ({"n_samples": range(30, 10**12)}, "more than 10,000 sizes"),
        ({"test": MardiaTest(n_resamples=99, significance=0.001)}, "Raise n_resamples"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"test": MardiaTest(), "alternative": Normal(), "n_samples": 30, "n_features": 3}
    with pytest.raises(ValueError, match=message):
        power(**arguments | changes)
