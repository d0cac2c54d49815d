"""The Henze-Zirkler test, and what it shares with the energy test."""

import tracemalloc

import mpmath
import numpy as np
import pytest
from helpers import assert_rate, equicorrelation, whiten
from scipy.spatial.distance import pdist

from mvnfit import CombinedTest, EnergyTest, HenzeZirklerTest, MardiaTest, Normal, StudentT, power

pair_tests = pytest.mark.parametrize("cls", [HenzeZirklerTest, EnergyTest])


def less_1(X, beta):
    """The statistic less 1, by its definition."""
    Z, b = whiten(X), beta**2
    n, p = Z.shape
    pairs = 2 * np.exp(-b / 2 * pdist(Z, "sqeuclidean")).sum() / n
    rows = np.exp(-b / (2 * (1 + b)) * (Z**2).sum(axis=1)).sum()
    return pairs - 2 * (1 + b) ** (-p / 2) * rows + n * (1 + 2 * b) ** (-p / 2)


def lognormal_pvalue(statistic_less_1, beta, p):
    with mpmath.workdps(120):
        b, p = mpmath.mpf(beta) ** 2, mpmath.mpf(p)
        a, w, q = 1 + 2 * b, (1 + b) * (1 + 3 * b), p * (p + 2)
        mean = 1 - a ** (-p / 2) * (1 + p * b / a + q * b**2 / (2 * a**2))
        variance = (
            2 * (1 + 4 * b) ** (-p / 2)
            + 2 * a**-p * (1 + 2 * p * b**2 / a**2 + 3 * q * b**4 / (4 * a**4))
            - 4 * w ** (-p / 2) * (1 + 3 * p * b**2 / (2 * w) + q * b**4 / (2 * w**2))
        )
        location = mpmath.log(mean**2 / mpmath.sqrt(variance + mean**2))
        scale = mpmath.sqrt(mpmath.log(1 + variance / mean**2))
        return float(mpmath.ncdf((location - mpmath.log(1 + mpmath.mpf(statistic_less_1))) / scale))


@pytest.mark.parametrize(
    ("data", "beta", "statistic", "pvalue"),
    [
        ("setosa", None, 0.9488453160017, 0.04995355617923),
        ("setosa", 1, 0.7828433416315, 0.04736127690553),
        ("industries", None, 1.042909757212, 1.569425610824e-15),
        ("industries", 1, 1.054941464424, 1.912007660097e-16),
    ],
)
def test_matches_r_mvn(request, data, beta, statistic, pvalue):
    test = HenzeZirklerTest(beta=beta, method="analytic").fit(request.getfixturevalue(data))
    assert test.statistic_ == pytest.approx(statistic, rel=1e-10)
    assert test.pvalue_ == pytest.approx(pvalue, rel=1e-8, abs=0)


@pytest.mark.parametrize(("n", "p"), [(5, 1), (64, 2), (65, 3), (1025, 1), (1200, 4)])
@pytest.mark.parametrize("beta", [0.3, 40])
def test_matches_the_definition_across_tile_edges(rng, n, p, beta):
    X = rng.exponential(size=(n, p))
    test = HenzeZirklerTest(beta=beta, method="analytic").fit(X)
    assert test.statistic_ == pytest.approx(1 + less_1(X, beta), rel=1e-9)


@pytest.mark.parametrize(("n", "p", "beta"), [(1000, 100, None), (600, 200, None), (50, 3, 0.05)])
def test_pvalue_is_accurate_where_the_lognormal_parameters_cancel(rng, n, p, beta):
    X = rng.normal(size=(n, p))
    test = HenzeZirklerTest(beta=beta, method="analytic").fit(X)
    expected = lognormal_pvalue(less_1(X, test.beta_), test.beta_, p)
    assert test.pvalue_ == pytest.approx(expected, rel=1e-5 if beta else 1e-9)


@pytest.mark.parametrize(("p", "beta"), [(60, None), (120, None), (2, 0.05), (2, 0.012)])
def test_simulation_resolves_a_statistic_with_a_tiny_spread(p, beta):
    test = HenzeZirklerTest(beta=beta, n_resamples=199, significance=0.5)
    rate = power(test, Normal(), n_samples=150, n_features=p, n_repeats=150)
    assert abs(rate.power - 0.5) < 3.5 * np.sqrt(0.25 / 150 + 0.25 / 199)


@pytest.mark.parametrize("p", [3, 100])
def test_score_is_finite_and_ordered_far_in_the_tail(p):
    samples = [StudentT(df).sample(1000, mean=np.zeros(p), random_state=0) for df in (8, 5, 3)]
    test = HenzeZirklerTest(method="analytic").fit(samples[0])
    scores = [test.score(X) for X in samples]
    assert 3 < scores[0] < scores[1] < scores[2] < np.inf


@pytest.mark.parametrize(
    ("beta", "p", "message"),
    [
        (0, 2, "beta must be"),
        ("1", 2, "beta must be"),
        (np.inf, 2, "beta must be"),
        (1e-4, 2, "too small.*larger beta"),
        (5000, 90, "too large.*smaller beta"),
    ],
)
def test_refuses_a_beta_that_cannot_be_computed(rng, beta, p, message):
    with pytest.raises(ValueError, match=message):
        HenzeZirklerTest(beta=beta).fit(rng.normal(size=(100, p)))


@pytest.mark.parametrize(
    ("shape", "beta", "method"),
    [
        ((100, 2), None, "analytic"),
        ((99, 2), None, "monte_carlo"),
        ((100, 9), None, "monte_carlo"),
        ((100, 2), 3, "monte_carlo"),
    ],
)
def test_auto_rule(rng, shape, beta, method):
    assert HenzeZirklerTest(beta=beta, n_resamples=9).fit(rng.normal(size=shape)).method_ == method


@pair_tests
@pytest.mark.parametrize(
    ("n", "p", "factors", "law"),
    [(100, 4, None, Normal()), (30, 1, None, StudentT(5)), (25, 8, [0, 1, 2], Normal())],
)
def test_holds_its_size(cls, n, p, factors, law):
    test = cls(null=law, factors=factors, n_resamples=1999)
    covariance = equicorrelation(p, 0.6)
    result = power(test, law, n_samples=n, n_features=p, covariance=covariance, n_repeats=2000)
    assert_rate(np.full(2000, result.power), n_resamples=1999)


@pair_tests
def test_rejects_a_t_null_on_normal_data(cls, rng):
    assert cls(null=StudentT(5), n_resamples=199).fit(rng.normal(size=(500, 4))).pvalue_ == 0.005


@pair_tests
def test_is_affine_invariant(cls, rng, setosa):
    moved = (setosa @ rng.normal(size=(4, 4)) + 1e4) * [1e-8, 1, 1e11, 3]
    before, after = (cls(n_resamples=99).fit(X) for X in (setosa, moved))
    assert after.statistic_ == pytest.approx(before.statistic_, rel=1e-7)
    assert after.pvalue_ == before.pvalue_


@pair_tests
def test_long_samples_need_little_memory_and_any_n_jobs_agrees(cls, rng):
    X = rng.normal(size=(7000, 3))
    serial = cls(n_resamples=5).fit(X)
    tracemalloc.start()
    try:
        parallel = cls(n_resamples=5, n_jobs=2, random_state=1).fit(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10e6  # the pairs would take 392 MB
    assert parallel.statistic_ == serial.statistic_


@pair_tests
def test_refuses_too_many_rows(cls):
    X = np.zeros((200_001, 1))
    for test in (cls(), CombinedTest([MardiaTest(), cls()])):
        with pytest.raises(ValueError, match=r"200,000 at most.*MardiaTest"):
            test.fit(X)


def test_auto_refuses_a_simulation_of_hours():
    with pytest.raises(ValueError, match=r"too slow.*monte_carlo"):
        HenzeZirklerTest().fit(np.zeros((60_000, 50)))
