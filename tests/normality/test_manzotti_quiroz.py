"""The Manzotti-Quiroz test. See also test_simulated_fits.py."""

import numpy as np
import pytest
from helpers import whiten
from scipy import stats
from sklearn.datasets import load_iris

from mvnfit import ManzottiQuirozTest


@pytest.mark.parametrize(("first", "expected"), [(0, 4.597892737546877), (50, 1.7841152005813743)])
def test_matches_r_mnt(first, expected):
    test = ManzottiQuirozTest(n_resamples=19).fit(load_iris().data[first : first + 50])
    # mnt's own rounding: its energy statistic differs from the energy package's by 2e-10.
    assert test.statistic_ == pytest.approx(expected, rel=1e-9)


def test_is_the_quadratic_form_in_the_harmonics_of_the_circle(rng):
    X = rng.exponential(size=(80, 2))
    points = whiten(X) @ [1, 1j]
    r, angle, mu = np.abs(points), np.angle(points), stats.chi(2).moment
    harmonics = [np.sqrt(2) * wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin)]
    gaps = np.mean([r - mu(1), r**3 - mu(3), *(r**3 * h for h in harmonics)], axis=1)
    covariance = mu(6) * np.eye(6)
    covariance[:2, :2] = [[mu(i + j) - mu(i) * mu(j) for j in (1, 3)] for i in (1, 3)]
    expected = 80 * gaps @ np.linalg.solve(covariance, gaps)
    assert ManzottiQuirozTest(n_resamples=19).fit(X).statistic_ == pytest.approx(expected)
