"""The Anderson-Darling test on distances. See also test_simulated_fits.py."""

import mpmath
import numpy as np
import pytest
from helpers import whiten
from scipy import stats
from sklearn.datasets import load_iris

from mvnfit import AndersonDarlingTest


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        (0, [0.9781704170192569, 0.14601084078290388]),
        (50, [0.2326122026202881, 0.0393953568607403]),
    ],
)
def test_matches_r_mvntest(first, expected):
    test = AndersonDarlingTest(n_resamples=19).fit(load_iris().data[first : first + 50])
    found = [test.statistic_, test.subtests_["cramer_von_mises"].statistic]
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("p", [1, 3, 60])
def test_cramer_von_mises_matches_scipy(rng, p):
    X = rng.exponential(size=(150, p))
    expected = stats.cramervonmises((whiten(X) ** 2).sum(axis=1), stats.chi2(p).cdf).statistic
    test = AndersonDarlingTest(n_resamples=19).fit(X)
    assert test.subtests_["cramer_von_mises"].statistic == pytest.approx(expected)


def test_an_outlier_past_the_underflow_of_the_tail_is_scored_exactly(rng):
    X = rng.normal(size=(2000, 2))
    X[0] = 1e3
    squares = np.sort((whiten(X) ** 2).sum(axis=1))
    assert stats.chi2.sf(squares[-1], 2) == 0
    lower = np.array([float(mpmath.log(1 - mpmath.exp(-square / 2))) for square in squares])
    expected = -2000 - np.arange(1, 4000, 2) @ (lower - squares[::-1] / 2) / 2000
    assert AndersonDarlingTest(n_resamples=19).fit(X).statistic_ == pytest.approx(expected)


@pytest.mark.parametrize("p", [1, 100])
def test_a_row_at_the_mean_is_scored(rng, p):
    half = rng.integers(-9, 10, size=(110, p))
    test = AndersonDarlingTest(n_resamples=19).fit(np.vstack([half, -half, np.zeros(p)]))
    assert np.isfinite(test.statistic_)
