"""The moment test holds little beside the data, and its results do not depend on how."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mvnfit import GMMMomentTest
from mvnfit.normality import _moment_functions
from mvnfit.nulls import _gaussian_process


@pytest.mark.parametrize(
    ("parameters", "shape", "megabytes"),
    [
        ({}, (1_000_000, 10), 4 * 80),
        ({"moments": "all", "method": "analytic"}, (2000, 16), 100),
        ({"moments": "all", "weighting": "sample", "method": "analytic"}, (30_000, 8), 100),
        ({"n_lags": "auto"}, (2520, 300), 200),
        ({"n_lags": 2}, (100_000, 16), 10 * 12.8),
    ],
)
def test_peak_memory(rng, parameters, shape, megabytes):
    X, test = rng.normal(size=shape), GMMMomentTest(n_resamples=1, significance=0.5, **parameters)
    tracemalloc.start()
    try:
        test.fit(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1e6 * megabytes


@pytest.mark.parametrize(
    "parameters",
    [
        {"moments": "all"},
        {"weighting": "sample", "n_lags": 5},
        {"moments": "kurtosis", "contrast": [1, -1, 0], "weighting": "sample", "n_lags": 1},
        {"moments": ["cokurtosis", (1, 2, 2)], "n_lags": 2},
    ],
)
def test_blocks_of_rows_change_nothing(rng, monkeypatch, parameters):
    X = rng.gamma(3, size=(870, 4))
    X[rng.random(870) < 0.1, 0] = np.nan
    test = GMMMomentTest(factors=3, nan_policy="omit", method="analytic", **parameters)

    def figures():
        errors = test.fit(X).confidence_intervals()["standard_error"]
        table = test.moments_
        return np.r_[test.statistic_, table["estimate"], table["standard_error"], errors]

    whole = figures()
    for name in "_WHOLE_VALUES", "_BLOCK_VALUES", "_SERIES_VALUES":
        monkeypatch.setattr(_moment_functions, name, 1)
    assert_allclose(figures(), whole, rtol=1e-9)


@pytest.mark.parametrize(("n", "coefficient"), [(150, 0.6), (3001, 0.3)])
def test_the_process_is_the_same_step_by_step(rng, monkeypatch, n, coefficient):
    X = signal.lfilter([1], [1, -coefficient], rng.normal(size=(n, 3)), axis=0) @ np.tri(3)
    X[1:, 0] += 0.5 * X[:-1, 1]
    test = GMMMomentTest(n_lags=2, weighting="sample", n_resamples=19)
    by_frequency = test.set_params(random_state=np.random.default_rng(1)).fit(X).null_distribution_
    monkeypatch.setattr(_gaussian_process, "_RESPONSE_VALUES", 0)
    monkeypatch.setattr(_gaussian_process, "_FEW_COLUMNS", 0)
    monkeypatch.setattr(_gaussian_process.GaussianProcess, "cacheable", False)
    by_steps = test.set_params(random_state=np.random.default_rng(1)).fit(X).null_distribution_
    assert not np.array_equal(by_steps, by_frequency)
    assert_allclose(by_steps, by_frequency, rtol=1e-5)
