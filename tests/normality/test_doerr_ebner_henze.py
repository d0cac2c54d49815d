"""The Dörr-Ebner-Henze test. See also test_simulated_fits.py."""

import tracemalloc

import numpy as np
import pytest
from helpers import whiten
from scipy import integrate
from scipy.spatial.distance import cdist
from sklearn.datasets import load_iris

from mvnfit import DoerrEbnerHenzeTest


def statistic(X, **parameters):
    return DoerrEbnerHenzeTest(n_resamples=19, **parameters).fit(X).statistic_


@pytest.mark.parametrize(
    ("a", "expected"),
    [
        (0.25, [6.892811908877491, 6.477142337902266]),
        (0.5, [2.0917369356580733, 1.805256819398782]),
        (1, [0.8428486646959044, 0.6083889667070287]),
        (2, [0.48469083832602927, 0.28674726956216573]),
        (5, [0.28113128864049464, 0.1762725077083978]),
    ],
)
def test_matches_r_mnt(a, expected):
    found = [statistic(load_iris().data[first : first + 50], a=a) for first in (0, 50)]
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("a", [0.3, 4])
def test_is_the_weighted_distance_between_the_sides_of_the_equation(rng, a):
    X = rng.exponential(size=(30, 1))
    z = whiten(X)[:, 0]

    def integrand(t):
        return abs(np.mean((z**2 + t**2 - 1) * np.exp(1j * t * z))) ** 2 * np.exp(-a * t**2)

    expected = 30 * np.sqrt(a / np.pi) * integrate.quad(integrand, -15, 15, limit=200)[0]
    assert statistic(X, a=a) == pytest.approx(expected)


@pytest.mark.parametrize(("n", "p", "a"), [(65, 3, 1e-3), (130, 60, 1), (1100, 2, 1), (64, 2, 1e3)])
def test_matches_the_double_sum_across_tile_edges(rng, n, p, a):
    X = rng.exponential(size=(n, p))
    Z = whiten(X)
    d, D = (Z**2).sum(axis=1), cdist(Z, Z, "sqeuclidean")
    w = np.outer(d, d) - np.add.outer(d, d) * (D + 2 * p * a * (2 * a - 1)) / (4 * a**2)
    constant = 4 * p * a**2 * (4 * p * a * (a - 1) + p + 2)
    w += (D**2 + 4 * a * (2 * p * a - p - 2) * D + constant) / (16 * a**4)
    expected = (w * np.exp(-D / (4 * a))).sum() / (n * p**2)
    assert statistic(X, a=a) == pytest.approx(expected, rel=1e-8)


def test_long_samples_need_little_memory_and_any_n_jobs_agrees(rng):
    X = rng.normal(size=(5000, 2))
    serial = statistic(X)
    tracemalloc.start()
    try:
        parallel = statistic(X, n_jobs=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10e6  # the pairs would take 200 MB
    assert parallel == serial


@pytest.mark.parametrize("a", [0, -1, "1", np.inf, 1e5])
def test_refuses_a_bad_weight(setosa, a):
    with pytest.raises(ValueError, match="a must be"):
        statistic(setosa, a=a)
