"""The Monte Carlo engine, as users meet it."""

import tracemalloc

import numpy as np
import pytest
from helpers import assert_rate, assert_uniform, equicorrelation
from scipy import stats

from mvnfit import (
    BaseTest,
    ChiSquareEllipseTest,
    GMMMomentTest,
    GRSEllipticalTest,
    MardiaTest,
    RaoRobsonTest,
    StudentT,
)
from mvnfit._core.random import Stream, chunk_generator, standard_normal
from mvnfit._engine import procedure
from mvnfit._engine.cache import NullCache, null_cache
from mvnfit._engine.ranks import NullDistribution

NORMALITY = [ChiSquareEllipseTest, RaoRobsonTest, MardiaTest, GMMMomentTest]


@pytest.mark.parametrize("cls", NORMALITY)
@pytest.mark.parametrize("case", ["normal", "t", "residuals"])
def test_simulated_pvalues_are_uniform(rng, cls, case):
    """The samples come from SciPy, not from the engine, and each has a null of its own."""
    n, p, k = (60, 25, 5) if case == "residuals" else (60, 3, 0)
    shape = equicorrelation(p, 0.4)
    truth = stats.multivariate_t(shape=shape, df=6) if case == "t" else None
    samples = (truth or stats.multivariate_normal(cov=shape)).rvs((300, n), random_state=rng)
    factors, betas = rng.standard_t(4, size=(n, k)), rng.normal(size=(k, p))
    test = cls(null=StudentT(6) if case == "t" else None, factors=list(range(k)) or None)
    # Under another law Mardia's verdict is the best of four tails, which 39 draws cannot resolve.
    test.set_params(n_resamples=199 if (cls, case) == (MardiaTest, "t") else 39)
    pvalues = []
    for seed, noise in enumerate(samples):
        test.set_params(random_state=seed).fit(np.hstack([factors, factors @ betas + noise]))
        assert test.method_ == "monte_carlo"
        pvalues.append(test.pvalue_)
    pvalues = np.array(pvalues)
    for level in (0.05, 0.2, 0.5):
        if cls is ChiSquareEllipseTest:  # Pearson's statistic ties, which can only lower its rate
            assert level / 3 < np.mean(pvalues <= level) < level + 3.5 * np.sqrt(level / 300)
        else:
            assert_rate(pvalues <= level, level)


def test_pvalues_from_one_shared_null_are_uniform(rng):
    test = MardiaTest()
    assert_uniform([test.fit(X).pvalue_ for X in rng.normal(size=(600, 30, 2))])


@pytest.mark.parametrize("cls", [*NORMALITY, GRSEllipticalTest])
def test_results_do_not_depend_on_n_jobs(industries, cls):
    nulls = []
    for n_jobs in (1, 2):
        null_cache.clear()
        test = cls(null=StudentT(9), factors="Money", n_resamples=1999, n_jobs=n_jobs)
        nulls.append([test.fit(industries).pvalue_, *test.null_distribution_])
    np.testing.assert_array_equal(*nulls)


@pytest.mark.parametrize("cls", NORMALITY)
def test_a_t_null_is_rejected_on_normal_data(rng, cls):
    test = cls(null=StudentT(5), n_resamples=499)
    assert all(test.fit(X).reject_ for X in rng.normal(size=(4, 500, 4)))


def test_pvalue_is_one_plus_count_over_one_plus_resamples(setosa):
    test = ChiSquareEllipseTest(n_cells=5, n_resamples=499).fit(setosa)
    null = test.null_distribution_
    ties = np.isclose(null, test.statistic_)
    assert ties.any()
    assert test.pvalue_ == (1 + np.sum(ties | (null > test.statistic_))) / 500
    assert test.pvalue_se_ == pytest.approx(np.sqrt(test.pvalue_ * (1 - test.pvalue_) / 499))
    test = MardiaTest(moment="kurtosis", n_resamples=499).fit(setosa)
    above = np.sum(test.null_distribution_ >= test.statistic_)
    assert test.pvalue_ == 2 * (1 + min(above, 499 - above)) / 500


def test_nothing_is_simulated_for_an_analytic_pvalue(setosa):
    test = MardiaTest(method="analytic").fit(setosa)
    assert (test.method_, test.null_distribution_, test.pvalue_se_) == ("analytic", None, None)
    assert test.pvalue_ == test.pvalue_analytic_


def test_auto_draws_fewer_samples_on_large_data_but_999_at_least(rng):
    X = rng.normal(size=(3000, 8))
    drawn = [
        len(MardiaTest(null=StudentT(9), n_resamples=asked).fit(X).null_distribution_)
        for asked in (99, 1200)
    ]
    assert drawn == [99, 999]


def test_random_state(setosa):
    def null(random_state):
        return MardiaTest(n_resamples=99, random_state=random_state).fit(setosa).null_distribution_

    np.testing.assert_array_equal(null(np.random.default_rng(1)), null(np.random.default_rng(1)))
    assert not np.array_equal(null(0), null(1))
    assert not np.array_equal(null(None), null(None))


def test_a_null_is_simulated_once_for_its_shape_and_parameters(rng, monkeypatch):
    calls, simulate = [], procedure.simulate
    monkeypatch.setattr(procedure, "simulate", lambda *a, **k: calls.append(1) or simulate(*a, **k))
    null_cache.clear()
    first, second = rng.normal(size=(2, 40, 3))
    test = MardiaTest(n_resamples=99).fit(first)
    simulated = test.null_distribution_.copy()
    test.null_distribution_[:] = 0  # a user's edit must not reach the cache
    np.testing.assert_array_equal(test.fit(second).null_distribution_, simulated)
    assert len(calls) == 1
    test.set_params(null=StudentT(5)).fit(second)
    test.set_params(null__df=6).fit(second)
    assert len(calls) == 3


def test_the_cache_is_bounded_and_drops_the_least_recently_used():
    cache, computed = NullCache(max_bytes=3300), []
    for key in "abacab":  # each takes 1,600 bytes
        cache.get(key, lambda key=key: computed.append(key) or NullDistribution(np.ones((100, 1))))
    assert computed == list("abcb")


def test_single_precision_draws_are_normal():
    draws = standard_normal(chunk_generator(0, Stream.NULL, 0), (2, 500_000), np.float32)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert_rate(np.abs(draws.ravel()) > 3.5, 2 * stats.norm.sf(3.5))
    assert abs(np.corrcoef(draws**2)[0, 1]) < 4 / np.sqrt(500_000)


@pytest.mark.parametrize("cls", [*NORMALITY, GRSEllipticalTest])
def test_score_is_finite_and_ordered_on_daily_returns(daily_returns, cls):
    def score(X):
        test = cls(n_resamples=49, factors=0 if cls is GRSEllipticalTest else None).fit(X)
        return test.statistic_, test.score(X)

    if cls is GRSEllipticalTest:
        samples = [daily_returns + np.r_[0, np.full(19, alpha)] for alpha in (0.01, 0.02, 0.03)]
    else:
        samples = [np.sinh(daily_returns * stretch) for stretch in (1, 6, 10)]
    statistics, scores = np.transpose(sorted(map(score, samples)))
    assert np.all(np.isfinite(scores) & (scores > 10))
    assert np.all(np.diff(statistics) > 0)
    assert np.all(np.diff(scores) > 0)


@pytest.mark.parametrize("method", ["analytic", "monte_carlo"])
def test_score_is_the_evidence_that_fit_would_give_on_that_sample(setosa, rng, method):
    other = rng.normal(size=(80, 4))
    test = MardiaTest(method=method).fit(setosa)
    before = test.pvalue_
    assert test.score(other) == pytest.approx(
        -np.log10(MardiaTest(method=method).fit(other).pvalue_)
    )
    assert test.pvalue_ == before


def test_a_million_rows_take_a_few_copies_of_the_input(rng):
    X = rng.normal(size=(1_000_000, 10))
    tracemalloc.start()
    try:
        test = MardiaTest().fit(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert test.n_samples_ == len(X)
    assert peak < 4 * X.nbytes


class LargestValueTest(BaseTest):
    def compute_statistic(self, samples):
        return np.abs(samples).max(axis=(1, 2))


def test_a_users_test_is_simulated_at_the_samples_correlation(rng):
    samples = rng.multivariate_normal(np.zeros(6), equicorrelation(6, 0.95), size=(300, 40))
    pvalues = [
        LargestValueTest(n_resamples=39, random_state=seed).fit(X).pvalue_
        for seed, X in enumerate(samples)
    ]
    assert_rate(np.array(pvalues) <= 0.5, 0.5)
    with pytest.raises(ValueError, match="no analytic p-value"):
        LargestValueTest(method="analytic").fit(samples[0])
