"""Contrasts with sample weights, which leave the moments themselves free."""

import numpy as np
import pytest
from helpers import assert_rate
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.stats.sandwich_covariance import S_hac_simple

from mvnfit import GMMMomentTest

EQUAL = np.array([[1, -1, 0], [0, 1, -1]])


def jumps(rng, n):
    return (rng.random((n, 3)) < 0.15) + 0.1 * rng.standard_normal((n, 3))


def weighted_moments(X, weights, family):
    """The family's estimates for weighted rows; the last column is a factor."""
    design, Y = np.c_[np.ones(len(X)), X[:, -1]], X[:, :-1]
    residuals = Y - design @ np.linalg.solve(design.T * weights @ design, design.T * weights @ Y)
    z = residuals / np.sqrt(weights @ residuals**2)
    first, others = z[:, :1], z[:, 1:]
    return {
        "skewness": weights @ z[:, :3] ** 3,
        "kurtosis": weights @ z[:, :3] ** 4 - 3,
        "coskewness": weights @ (first**2 * others),
        "cokurtosis": weights @ (first * others) ** 2 - 1 - 2 * (weights @ (first * others)) ** 2,
    }[family]


@pytest.mark.parametrize("n_lags", [0, 3])
@pytest.mark.parametrize("family", ["skewness", "kurtosis", "coskewness", "cokurtosis"])
def test_j_is_the_jackknifes_wald_statistic_near_the_hypothesis(rng, family, n_lags):
    # Each row comes in three rotations of its columns, so that the moments are all but equal.
    base = np.c_[jumps(rng, 60) + rng.gamma(0.3, size=(60, 1)), rng.normal(size=60)]
    X = np.vstack([base[:, [*np.roll([0, 1, 2], k), 3]] for k in range(3)])
    if family.startswith("co"):
        X = np.c_[X[:, :3].sum(axis=1) ** 2, X]
    X += 1e-4 * rng.normal(size=X.shape)
    n, equal = len(X), np.full(len(X), 1 / len(X))
    influence = [
        weighted_moments(X, equal + step, family) - weighted_moments(X, equal - step, family)
        for step in 1e-6 * (np.eye(n) - equal)
    ]
    covariance = S_hac_simple(np.array(influence) @ EQUAL.T / 2e-6, nlags=n_lags) / n**2
    gaps = EQUAL @ weighted_moments(X, equal, family)
    test = GMMMomentTest(moments=family, contrast=EQUAL, weighting="sample", n_lags=n_lags)
    test.set_params(factors=X.shape[1] - 1, method="analytic").fit(X)
    assert_allclose(test.statistic_, gaps @ np.linalg.solve(covariance, gaps), rtol=0.01)


@pytest.mark.parametrize(
    ("family", "n_lags"), [("kurtosis", 0), ("skewness", 0), ("kurtosis", "auto")]
)
def test_size_where_the_common_moment_is_far_from_normal(rng, family, n_lags):
    test = GMMMomentTest(moments=family, contrast=EQUAL, weighting="sample", n_lags=n_lags)
    test.set_params(n_resamples=19, random_state=rng)
    filtered = (signal.lfilter([1, 0.3 * bool(n_lags)], 1, jumps(rng, 500), 0) for _ in range(300))
    assert_rate([test.fit(X).reject_ for X in filtered])


def test_unequal_kurtosis_rejects(rng):
    X = np.c_[jumps(rng, 500)[:, :2], rng.random(500)]
    test = GMMMomentTest(moments="kurtosis", contrast=EQUAL, weighting="sample", n_resamples=199)
    assert test.fit(X).pvalue_ == 0.005
