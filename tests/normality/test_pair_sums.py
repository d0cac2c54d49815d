"""The table of exponentials, against NumPy's own."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mvnfit import HenzeZirklerTest
from mvnfit.normality import _exponential_sums
from mvnfit.normality._pair_sums import exponential, pair_sums


@pytest.fixture
def tables(monkeypatch):
    """Has the table used on any processor, and counts those that are made."""
    spy = Mock(wraps=_exponential_sums.ExponentialLookup)
    monkeypatch.setattr(_exponential_sums, "numpy_is_faster", lambda: False)
    monkeypatch.setattr(_exponential_sums, "ExponentialLookup", spy)
    return spy


@pytest.mark.parametrize(
    ("law", "n", "p", "scale", "tolerance"),
    [
        ("standard_normal", 2049, 8, -1.5, 1e-11),
        ("standard_normal", 2048, 1, -0.25, 1e-13),
        ("standard_normal", 2000, 100, -1.0, 3.2e-10),  # a few tiny terms make the sum
        ("standard_cauchy", 2100, 2, -5.0, 1e-13),  # many underflow
        ("poisson", 2100, 2, -0.3, 5e-12),  # few distinct terms, whose errors cannot cancel
    ],
)
def test_the_sum_is_the_plain_one(rng, tables, law, n, p, scale, tolerance):
    points = getattr(rng, law)(size=(2, p, n)).astype(float)
    expected = [2 * np.exp(scale * pdist(each.T, "sqeuclidean")).sum() for each in points]
    found = pair_sums(points, np.square(points).sum(axis=1), exponential, scale)
    np.testing.assert_allclose(found, expected, rtol=tolerance)
    assert tables.call_count == 1


@pytest.mark.parametrize(
    ("p", "beta"), [(1, None), (2, 0.71), (4, 0.71), (4, None), (8, None), (2, 9000)]
)
def test_henze_zirkler_is_the_same_either_way(rng, tables, monkeypatch, p, beta):
    X, test = rng.normal(size=(3000, p)), HenzeZirklerTest(beta=beta, method="analytic")
    serial, parallel = (test.set_params(n_jobs=k).fit(X).statistic_ for k in (1, 2))
    monkeypatch.setattr(_exponential_sums, "numpy_is_faster", lambda: True)
    assert serial == parallel == pytest.approx(test.fit(X).statistic_, rel=1e-10)
    assert tables.call_count == 2
