import tracemalloc

import numpy as np
import pytest
from helpers import assert_rate
from scipy import linalg, stats

import mvnfit as mv
from mvnfit import exceptions


def fit(X, **options):
    return mv.HighDimensionalTest(**{"n_resamples": 199} | options).fit(X)


@pytest.mark.parametrize("p", [8, 70])
def test_the_statistics_follow_their_definitions(rng, p):
    X, design = rng.gamma(3, size=(30, p)), np.c_[np.ones(30), rng.exponential(size=30)]
    hat = design @ linalg.pinv(design)
    Z = stats.zscore(X - hat @ X)
    covariance = Z.T @ Z / 30
    ridge = covariance + np.trace(covariance) / min(p, 28) * np.eye(p)
    distances = np.diag(Z @ linalg.solve(ridge, Z.T)) / (1 - np.diag(hat))
    components = Z @ linalg.eigh(covariance)[1][:, -5:]
    expected = [
        stats.variation(distances),
        stats.kurtosis(Z, fisher=False).mean(),
        np.abs(stats.skew(Z)).max(),
        np.abs(stats.skew(components)).max(),
        mv.HenzeZirklerTest(beta=1, method="analytic").fit(components).statistic_,
    ]
    test = fit(np.c_[X * rng.lognormal(0, 5, p), design[:, 1]], factors=-1, n_resamples=19)
    assert [part.statistic for part in test.subtests_.values()] == pytest.approx(expected)


def test_false_rejections_with_a_factor_that_crashes(rng):
    factor, loadings, found = np.r_[9, rng.normal(size=14)], rng.normal(size=(2, 30)), []
    for seed in range(150):
        X = rng.normal(size=(15, 30)) + np.c_[factor, rng.normal(size=15)] @ loadings
        found.append(fit(np.c_[factor, X], factors=0, n_resamples=79, random_state=seed).pvalue_)
    assert_rate(np.array(found) <= 0.05)
    assert_rate(np.array(found) <= 0.5, 0.5)


def test_the_summary_says_what_is_wrong(rng):
    X = rng.normal(size=(60, 100))
    X[:, [4, 9]] **= 6
    assert sorted(fit(X).skewed_columns_) == [4, 9]
    X = rng.normal(size=(60, 100))
    X[33] *= 3
    assert "furthest rows are 33," in " ".join(fit(X).summary().split())


def test_memory_follows_the_data(rng):
    X = rng.normal(size=(12, 20_000))
    tracemalloc.start()
    fit(X, n_resamples=19)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * X.nbytes


def test_wide_tables_that_cannot_be_tested(rng):
    X = rng.normal(size=(20, 50))
    with pytest.raises(exceptions.DegenerateDataError, match="constant column 30"):
        fit(np.where(np.arange(50) == 30, 0.1, X))
    with pytest.raises(exceptions.DegenerateDataError, match="combinations of under five"):
        fit(X[:, :3] @ rng.normal(size=(3, 50)))
    with pytest.raises(exceptions.LimitError, match="5,000"):
        fit(rng.normal(size=(5001, 2)))


def test_batches_and_power(rng):
    X, test = rng.normal(size=(30, 40)), mv.HighDimensionalTest(n_resamples=199)
    batch = mv.score_groups(test, X, rows=mv.rolling_windows(30, 15, 15), adjust=None)
    assert batch["pvalue"].tolist() == [test.fit(rows).pvalue_ for rows in np.split(X, 2)]
    assert mv.power(test, mv.StudentT(5), n_samples=20, n_features=40, n_repeats=10).power > 0.7


def test_other_tests_point_to_this_one_only_where_it_would_work(rng):
    X = rng.normal(size=(20, 50))
    for refuse, named in [
        (lambda: mv.CombinedTest().fit(X), True),
        (lambda: mv.report(X), True),
        (lambda: mv.CombinedTest().fit(X[:7]), False),
        (lambda: mv.MardiaTest(null=mv.StudentT(5)).fit(X), False),
        (lambda: mv.GRSEllipticalTest(factors=0).fit(X), False),
    ]:
        with pytest.raises(exceptions.TooFewRowsError) as caught:
            refuse()
        assert ("HighDimensionalTest" in str(caught.value)) == named
