"""Batches that simulate as far as the adjustment needs."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import MardiaTest, score_groups
from mvnfit._core.notices import collected

pytestmark = pytest.mark.filterwarnings("error")

ADJUSTMENTS = ["fdr_bh", "fdr_by", "holm"]


class OwnFit(MardiaTest):
    def fit(self, X, y=None):
        return super().fit(X)


def one_statistic(**options):
    """A test that ranks a single statistic in one tail."""
    return MardiaTest(moment="kurtosis", alternative="greater", **options)


def pairs(X):
    return np.arange(X.shape[1]).reshape(-1, 2)


def rejected(result):
    return result["pvalue_adjusted"] <= 0.05


def with_outlier(rng, n_samples, n_groups):
    X = rng.normal(size=(n_samples, 2 * n_groups))
    X[0, 0] = 1000
    return X


def test_a_lone_outlier_among_10000_groups_survives(rng):
    X = with_outlier(rng, 20, 10_000)
    result = score_groups(MardiaTest(method="sequential", n_resamples=10**6), X, columns=pairs(X))
    assert np.flatnonzero(rejected(result)).tolist() == [0]
    assert result["pvalue_is_bound"][0]
    assert result["pvalue_adjusted_is_bound"][0]
    assert result["n_resamples"][0] > 200_000
    assert result["n_resamples"][1:].mean() < 1000


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
@pytest.mark.parametrize(
    "test",
    [
        mv.CombinedTest(),
        MardiaTest(moment="kurtosis"),
        make_pipeline(StandardScaler(), MardiaTest()),
        OwnFit(),
    ],
    ids=["own nulls", "two-sided", "one by one", "own fit"],
)
def test_only_the_outlier_goes_on(rng, test, adjust):
    X, test = with_outlier(rng, 40, 12), clone(test)
    (test[-1] if hasattr(test, "steps") else test).set_params(method="sequential")
    result = score_groups(test, X, columns=pairs(X), adjust=adjust)
    assert np.flatnonzero(rejected(result)).tolist() == [0]
    assert result["n_resamples"][0] > np.median(result["n_resamples"]) == 512


@pytest.mark.parametrize("adjust", [*ADJUSTMENTS, None])
def test_decisions_are_those_of_the_full_simulation(rng, adjust):
    X = np.hstack([rng.standard_t(4, (100, 200)), rng.normal(size=(100, 200))])
    full, early = (
        score_groups(
            one_statistic(method=m, n_resamples=29_999), X, columns=pairs(X), adjust=adjust
        )
        for m in ("monte_carlo", "sequential")
    )
    assert 0.15 < rejected(full).mean() < 0.55
    assert np.mean(rejected(full) == rejected(early)) >= 0.98
    # No group is left with a bound that more simulation might have turned into a rejection.
    assert rejected(early)[early["pvalue_is_bound"]].all()


def test_without_an_adjustment_each_group_is_as_in_fit(rng):
    X, test = rng.standard_t(8, (150, 20)), mv.CombinedTest(method="sequential", n_resamples=1999)
    result = score_groups(test, X, columns=pairs(X), adjust=None)
    fits = [clone(test).fit(X[:, group]) for group in pairs(X)]
    assert result["pvalue"].tolist() == [fit.pvalue_ for fit in fits]
    assert result["pvalue_is_bound"].tolist() == [fit.pvalue_is_bound_ for fit in fits]
    assert result["n_resamples"].tolist() == [len(fit.null_distribution_) for fit in fits]


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
def test_a_cap_that_stops_an_outlier_warns_and_the_advice_works(rng, adjust):
    X = with_outlier(rng, 30, 100)

    def run(X, cap):
        test = MardiaTest(method="sequential", n_resamples=cap)
        return score_groups(test, X, columns=pairs(X), adjust=adjust)

    with pytest.warns(UserWarning, match="about that extreme") as caught:
        assert not rejected(run(X, 999)).any()
    advised = int(str(caught[0].message).split("n_resamples=")[1].split()[0])
    assert rejected(run(X, advised))[0]


def test_auto_draws_more_where_the_adjustment_needs_it(rng, monkeypatch):
    monkeypatch.setattr("mvnfit._engine.procedure._FULL_RESAMPLES_WORK", 1)  # as on large data
    X = with_outlier(rng, 30, 100)
    result = score_groups(MardiaTest(moment="skewness"), X, columns=pairs(X))
    assert np.flatnonzero(rejected(result)).tolist() == [0]
    assert result["n_resamples"][0] > 2000
    assert np.median(result["n_resamples"]) == 999
    assert not rejected(score_groups(MardiaTest(moment="skewness"), X, columns=pairs(X)[1:])).any()


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "sequential"])
def test_a_level_out_of_reach_is_refused(rng, method):
    test = MardiaTest(method=method, n_resamples=99, significance=0.001)
    with pytest.raises(ValueError, match="could reject nothing"):
        score_groups(test, rng.normal(size=(30, 4)), columns=[[0, 1], [2, 3]])


def test_a_batch_of_minutes_suggests_the_sequential_method(rng, monkeypatch):
    class Started(BaseException):
        pass

    def start(*arguments):
        raise Started

    def advice(test, n_groups, **options):
        with collected() as messages, pytest.raises(Started):
            score_groups(test, X, columns=mv.random_groups(19, 4, n_groups), **options)
        return ["method='sequential'" in str(message) for message in messages]

    monkeypatch.setattr("mvnfit.batch._rounds.Rounds.fill", start)
    X = rng.normal(size=(5000, 20))
    assert advice(mv.CombinedTest(), 1000, rows=[slice(500)]) == [True]
    assert advice(MardiaTest(factors=19), 1, rows=mv.rolling_windows(X, 120)) == [True]
    assert advice(mv.CombinedTest(), 10, rows=[slice(500)]) == []
    assert advice(mv.CombinedTest(method="sequential"), 1000, rows=[slice(500)]) == []
    assert advice(MardiaTest(method="monte_carlo"), 10_000, rows=[slice(500)]) == []


def test_the_table_shows_bounds_and_suits_both_libraries(rng):
    X = with_outlier(rng, 30, 2)
    result = score_groups(MardiaTest(n_resamples=99), X, columns={"a": [0, 1], "b": [2, 3]})
    first, second = repr(result).splitlines()[1:]
    assert ("≤ 0.01" in first, "≤ 0.02" in first, "≤" in second) == (True, True, False)
    assert pd.DataFrame(result).shape == pl.DataFrame(result).shape == (2, len(result))
