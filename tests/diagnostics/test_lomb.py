import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from astropy.timeseries import LombScargle
from numpy.testing import assert_allclose
from scipy import signal, stats

from mvnfit import LombTest
from mvnfit.diagnostics._fourier import DirectSums, GriddedSums


def fit(X, **options):
    return LombTest(method="analytic", **options).fit(X)


TIMES = {
    "uneven": lambda rng: rng.uniform(-30, 70, 400),
    "few": lambda rng: rng.uniform(0, 1, 12),
    "gaps": lambda rng: 0.1 * rng.choice(300, 200, replace=False),
    "repeated": lambda rng: rng.integers(0, 80, 200).astype(float),
}


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("frequencies", [None, np.geomspace(0.01, 0.45, 300)])
def test_power_matches_astropy_and_scipy(rng, kind, frequencies):
    times = TIMES[kind](rng)
    X = rng.standard_normal((len(times), 2)) + 5
    test = fit(X, times=times, frequencies=frequencies)
    for x, ours in zip(X.T, test.power_, strict=True):
        peer = LombScargle(times, x, fit_mean=False).power(test.frequencies_, method="slow")
        assert_allclose(ours, peer * len(x) / 2, atol=1e-7)
        peer = signal.lombscargle(times, stats.zscore(x), 2 * np.pi * test.frequencies_)
        assert_allclose(ours, peer, atol=1e-7)
    assert_allclose([r.statistic for r in test.subtests_.values()], test.peak_power_)
    assert_allclose(test.statistic_, test.power_.max())


@pytest.mark.parametrize("cls", [DirectSums, GriddedSums])
@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-8), (np.float32, 1e-4)])
@pytest.mark.parametrize("highest", [1e-3, 20])
def test_fourier_sums_match_the_definition(rng, cls, dtype, error, highest):
    times, frequencies = rng.uniform(0, 50, 300), highest * rng.random(1000)
    series = rng.standard_normal((2, 300)).astype(dtype)
    expected = series @ np.exp(-2j * np.pi * np.outer(times, frequencies))
    assert_allclose(cls(times, frequencies)(series), expected, atol=error)


def test_finds_a_cycle_above_the_mean_nyquist_frequency(rng):
    times = rng.uniform(0, 100, 200)
    X = rng.standard_normal((200, 2))
    X[:, 1] += np.sin(2 * np.pi * 1.7 * times)
    test = fit(X, times=times)
    assert_allclose(test.frequencies_[-1], 199 / np.ptp(times))
    assert_allclose(test.peak_frequency_[1], 1.7, atol=0.003)
    assert_allclose(test.n_independent_frequencies_, 2 * 200, rtol=0.01)
    tails = test.n_independent_frequencies_ * np.log1p(-np.exp(-test.peak_power_))
    assert_allclose([r.pvalue for r in test.subtests_.values()], -np.expm1(tails))
    assert f"column 1, at {test.peak_frequency_[1]:.4g} cycles" in test.summary()


@pytest.mark.parametrize(
    ("index", "step"),
    [
        (pd.bdate_range("2020-01-01", periods=300), 1),
        (pd.date_range("2000-01-31", periods=300, freq="ME"), 30.44),
        (pd.period_range("2000-01", periods=300, freq="M"), 30.44),
        (pd.date_range("2020-01-01", periods=300, tz="America/New_York"), 1),
        (pd.Index(pd.date_range("2020-01-01", periods=300, freq="W").date), 7),
        (pd.timedelta_range(0, periods=300, freq="h"), 1 / 24),
    ],
)
def test_dates_are_in_days_and_stop_short_of_aliases(rng, index, step):
    test = fit(pd.DataFrame({"a": rng.standard_normal(300)}, index=index))
    assert test.time_unit_ == "day"
    assert 0.49 < test.frequencies_[-1] * step < 0.5


def test_every_form_of_times_agrees(rng):
    days, X = np.sort(rng.choice(400, 60, replace=False)), rng.standard_normal((60, 1))
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, unit="D")
    forms = [dates, pd.Series(dates), list(dates), list(dates.date), pl.Series(list(dates.date))]
    for times in [*forms, days + 1.7e9, days + 2**60, days.tolist()]:
        assert_allclose(fit(X, times=times).power_, fit(X, times=days).power_)


def test_omitted_rows_keep_the_times(industries):
    X = industries.iloc[:, :2].copy()
    X.iloc[[0, 7, 50], 1] = np.nan
    rows = np.flatnonzero(X.notna().all(axis=1))
    assert_allclose(fit(X, nan_policy="omit").power_, fit(X.dropna()).power_)
    expected = fit(X.dropna(), times=rows).power_
    assert_allclose(fit(X.to_numpy(), nan_policy="omit").power_, expected)
    assert_allclose(fit(X, times=range(120), nan_policy="omit").power_, expected)


def test_nyquist_frequency_fits_the_cosine_alone():
    assert_allclose(
        fit(np.tile([[1.0], [-1]], (20, 1)), frequencies=[0.5, 1]).power_, [[20, 0]], atol=1e-9
    )


@pytest.mark.parametrize("method", ["analytic", "monte_carlo"])
def test_threshold_agrees_with_the_pvalue(industries, method):
    test = LombTest(method=method, n_resamples=199).fit(industries.iloc[:, :4])
    assert test.threshold(test.pvalue_ + 1e-6) < test.statistic_
    assert test.threshold(test.pvalue_ - 1e-6) > test.statistic_
    assert test.threshold(joint=False) < test.threshold() == test.threshold(0.05)
    assert np.isinf(test.threshold(0.001)) == (method == "monte_carlo")


def test_long_series_need_little_memory_and_get_a_finite_score(rng):
    times = rng.uniform(0, 8000, 8000)
    X = rng.standard_normal((8000, 20)) + 3 * np.sin(times)[:, None]
    tracemalloc.start()
    test = LombTest(times=times, n_resamples=3).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 2**20  # rows by frequencies would be 2 GB
    assert_allclose(test.peak_frequency_, 1 / (2 * np.pi), atol=1e-4)
    assert 1000 < test.set_params(method="analytic").score(X) < np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": range(49)}, "49 values, but X has 50 rows"),
        ({"times": "date"}, "not its name"),
        ({"times": pd.Series(["2020-01-02"] * 50)}, "convert text"),
        ({"times": [None, *range(49)]}, "missing or infinite times"),
        ({"times": [pd.NaT, *pd.date_range("2020", periods=49)]}, "missing or infinite times"),
        ({"times": [0, 1] * 25}, "3 distinct times"),
        ({"frequencies": [0, 0.1]}, "above 0"),
        ({"frequencies": []}, "above 0"),
        ({"frequencies": [np.nan]}, "finite numbers"),
    ],
)
def test_bad_parameters(setosa, options, message):
    with pytest.raises(ValueError, match=message):
        fit(setosa, **options)
