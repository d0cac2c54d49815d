"""Sample weighting, confidence intervals and serial dependence (Richardson and Smith, V.A, V.C)."""

import numpy as np
import pytest
from helpers import assert_rate, equicorrelation
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from mvnfit import GMMMomentTest, Normal, StudentT, power
from mvnfit._core.samples import Samples
from mvnfit.nulls._gaussian_process import AutoregressionSampler


def analytic(X, **parameters):
    return GMMMomentTest(method="analytic", **parameters).fit(X)


def autoregression(coefficient):
    def sampler(n, p, rng):
        return signal.lfilter([1], [1, -coefficient], rng.normal(size=(n + 50, p)), axis=0)[50:]

    return sampler


def corrected_moments(X):
    """The moment functions of skewness and kurtosis, less the effect of the mean and variance."""
    z = stats.zscore(np.asarray(X))
    return np.hstack([z**3 - 3 * z, z**4 - 3 - 4 * stats.skew(z) * z - 6 * (z**2 - 1)])


@pytest.mark.parametrize("n_lags", [0, 1, 6])
def test_sample_weighting_is_uncentred_newey_west(industries, n_lags):
    h = corrected_moments(industries)
    total = h.sum(axis=0)
    expected = total @ np.linalg.solve(S_hac_simple(h, nlags=n_lags), total)
    test = analytic(industries, weighting="sample", n_lags=n_lags)
    assert_allclose([test.statistic_, test.pvalue_], [expected, stats.chi2.sf(expected, 24)])


def test_sample_weighting_needs_more_rows_than_restrictions(rng):
    with pytest.raises(ValueError, match="at least 22 rows"):
        analytic(rng.normal(size=(20, 10)), weighting="sample")


def test_restrictions_that_the_data_makes_redundant(rng):
    two_values = rng.integers(2, size=(100, 1))
    with pytest.raises(ValueError, match="redundant"):
        analytic(two_values, moments=[(3,), (4,), (5,)], weighting="sample")


@pytest.mark.parametrize("p", [4, 12])
def test_symmetry_holds_its_size_on_t5_data(p):
    shape = {"n_samples": 120, "n_features": p, "covariance": equicorrelation(p, 0.4)}
    test = GMMMomentTest(moments="skewness", weighting="sample", n_resamples=1999)
    result = power(test, StudentT(df=5), n_repeats=1000, **shape)
    assert abs(result.power - 0.05) < 3.5 * result.standard_error
    test.set_params(weighting="null")
    assert power(test, StudentT(df=5), n_repeats=200, **shape).power > 0.5


def test_symmetry_test_sees_skewness_and_names_its_hypothesis(rng):
    test = GMMMomentTest(moments="skewness", weighting="sample", n_resamples=199)
    assert test.fit(rng.gamma(4, size=(500, 3))).reject_
    assert "a symmetric distribution" in str(test.summary())
    assert "normal distribution" in str(
        analytic(rng.normal(size=(50, 2)), weighting="sample").summary()
    )


def weighted_estimates(X, factors, weights):
    """Skewness, kurtosis and three cross moments of regression residuals, with weighted rows."""
    design = np.column_stack([np.ones(len(X)), factors])
    residuals = X - design @ np.linalg.solve(design.T * weights @ design, design.T * weights @ X)
    x, y, z = (residuals / np.sqrt(weights @ residuals**2)).T
    rho = weights @ (x * y)
    series = [x**3, y**4 - 3, x * x * y, x * x * y * y - 1 - 2 * rho**2, x * y * z, x**5]
    return np.array(series) @ weights


@pytest.mark.parametrize("n_lags", [0, 3])
@pytest.mark.parametrize("n_factors", [0, 2])
def test_intervals_are_the_infinitesimal_jackknife(industries, factors, n_factors, n_lags):
    X, F = industries.to_numpy()[:, :3], factors.to_numpy()[:, :n_factors]
    n, equal = len(X), np.full(len(X), 1 / len(X))
    influence = [
        (weighted_estimates(X, F, equal + step) - weighted_estimates(X, F, equal - step)) / 2e-6
        for step in 1e-6 * (np.eye(n) - equal)
    ]
    errors = np.sqrt(np.diag(S_hac_simple(np.array(influence), nlags=n_lags))) / n
    table = analytic(
        np.hstack([X, F]),
        moments=[(3, 0, 0), (0, 4, 0), (2, 1, 0), (2, 2, 0), (1, 1, 1), (5, 0, 0)],
        factors=[3, 4] if n_factors else None,
        n_lags=n_lags,
    ).confidence_intervals(0.9)
    estimates = weighted_estimates(X, F, equal)
    assert_allclose(table["estimate"], estimates)
    assert_allclose(table["standard_error"], errors, rtol=1e-6)
    bounds = stats.norm.interval(0.9, estimates, errors)
    assert_allclose([table["lower"], table["upper"]], bounds, atol=1e-6)


def test_intervals_cover_without_normality(rng):
    truth = np.repeat([2 * np.sqrt(2) / 5, -0.6], 50)  # of the triangular law Beta(1, 2)
    tables = [analytic(rng.beta(1, 2, size=(2000, 50))).confidence_intervals() for _ in range(20)]
    missed = np.array([(truth < t["lower"]) | (t["upper"] < truth) for t in tables])
    assert_rate(missed[:, :50].ravel())
    assert_rate(missed[:, 50:].ravel())


def test_confidence_must_be_a_probability(setosa):
    with pytest.raises(ValueError, match="confidence"):
        analytic(setosa).confidence_intervals(95)


@pytest.mark.parametrize(("family", "order", "factor"), [("skewness", 3, 6), ("kurtosis", 4, 24)])
def test_null_weights_sum_over_lagged_correlations(rng, family, order, factor):
    series = autoregression(0.6)(401, 3, rng)
    X = series[1:] + 0.7 * np.roll(series[:-1], 1, axis=1)  # each column leads the next
    z, n = stats.zscore(X), len(X)
    lagged = [z[lag:].T @ z[: n - lag] / n for lag in range(5)]
    V = factor * (lagged[0] ** order + sum(r**order + r.T**order for r in lagged[1:]))
    g = stats.skew(X) if order == 3 else stats.kurtosis(X)
    test = analytic(X, moments=family, n_lags=4)
    assert_allclose(test.statistic_, n * g @ np.linalg.solve(V, g))


def test_bartlett_weights_take_over_where_the_plain_sum_is_negative(rng):
    x = autoregression(-0.95)(400, 1, rng)
    z = stats.zscore(x[:, 0])
    rho = z[1:] @ z[:-1] / 400
    assert 1 + 2 * rho**3 < 0
    test = analytic(x, moments="skewness", n_lags=1)
    assert_allclose(test.statistic_, 400 * stats.skew(z) ** 2 / (6 * (1 + rho**3)))


@pytest.mark.parametrize(("n", "n_lags"), [(50, 3), (100, 4), (500, 5), (8000, 10)])
def test_automatic_lags(rng, n, n_lags):
    X = rng.normal(size=(n, 2))
    test = analytic(X, n_lags="auto")
    assert test.n_lags_ == n_lags
    assert test.statistic_ == analytic(X, n_lags=n_lags).statistic_


def test_lags_mend_the_chi_square_on_an_autoregression():
    for n_lags, size in [(0, 0.15), ("auto", 0.041)]:
        test = GMMMomentTest(moments="skewness", n_lags=n_lags, method="analytic")
        result = power(test, autoregression(0.7), n_samples=500, n_features=1)
        assert abs(result.power - size) < 3.5 * result.standard_error


def test_size_on_a_vector_autoregression():
    result = power(
        GMMMomentTest(n_lags="auto", n_resamples=19),
        autoregression(0.5),
        n_samples=500,
        n_features=3,
        covariance=equicorrelation(3, 0.4),
        n_repeats=500,
        refit_null=True,
    )
    assert abs(result.power - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / 500)


@pytest.mark.parametrize("weighting", ["null", "sample"])
def test_the_simulated_null_follows_the_samples_order(rng, weighting):
    X = autoregression(0.97)(300, 1, rng)
    test = GMMMomentTest(moments="kurtosis", n_lags=1, weighting=weighting, n_resamples=999)
    ordered = test.fit(X).null_distribution_
    shuffled = test.fit(rng.permutation(X)).null_distribution_
    assert np.median(ordered) > 2 * np.median(shuffled)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_process_has_the_autocovariances_of_the_data(rng, gaps):
    n, A = 20_000, np.array([[0.5, 0.4], [-0.1, 0.3]])
    _, X, _ = signal.dlsim((A, np.eye(2), np.eye(2), np.zeros((2, 2)), 1), rng.normal(size=(n, 2)))
    covariance = linalg.solve_discrete_lyapunov(A, np.eye(2))
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    positions = np.flatnonzero(rng.random(n) > 0.2 * gaps)
    sample = Samples(np.ascontiguousarray(X[positions].T)[None])
    sample.positions = positions if gaps else None
    model = AutoregressionSampler.fit(sample, 2, np.float64)
    draws = model.draw(rng, 10).values
    for lag in range(3):
        later = np.flatnonzero(np.isin(positions - lag, positions))
        earlier = np.searchsorted(positions, positions[later] - lag)
        products = np.einsum("sin,sjn->ij", draws[..., later], draws[..., earlier])
        expected = np.linalg.matrix_power(A, lag) @ covariance / scale
        assert_allclose(products / (10 * len(later)), expected, atol=0.03)


def test_omitted_rows_keep_their_place_in_time(rng):
    X = autoregression(0.6)(200, 2, rng)
    complete = rng.random(200) > 0.2
    h = np.zeros((200, 4))
    h[complete] = corrected_moments(X[complete])
    X[~complete, 0] = np.nan
    test = GMMMomentTest(weighting="sample", n_lags=3, nan_policy="omit", n_resamples=19).fit(X)
    total = h.sum(axis=0)
    assert_allclose(test.statistic_, total @ np.linalg.solve(S_hac_simple(h, nlags=3), total))


def test_lags_cost_little_power_on_independent_rows():
    test = GMMMomentTest(n_lags="auto", n_resamples=399)
    shape = {"n_samples": 300, "n_features": 2, "n_repeats": 200}
    assert power(test, StudentT(df=5), **shape).power > 0.9
    assert power(test, Normal(), **shape).power < 0.12
