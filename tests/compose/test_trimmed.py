import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate
from scipy import stats

import mvnfit as mv
from mvnfit.exceptions import DegenerateDataError

KURTOSIS = mv.MardiaTest(moment="kurtosis")


@pytest.mark.parametrize("inner", [mv.MardiaTest, mv.RoystonTest, mv.RaoRobsonTest])
@pytest.mark.parametrize("factors", [None, 0])
def test_the_statistic_is_that_of_the_kept_rows(rng, inner, factors):
    X = rng.normal(size=(80, 3))
    X[:6, 1:] += [30, 9999]  # together, so that they hide from the ordinary covariance
    test = mv.TrimmedTest(inner(), factors=factors, n_resamples=39).fit(X)
    assert test.outliers_[:6].all()
    assert test.outlier_share_ == pytest.approx(test.outliers_.mean())
    alone = inner(factors=factors, method="analytic").fit(X[~test.outliers_])
    assert test.statistic_ == pytest.approx(alone.statistic_)


def test_an_outlier_is_beyond_the_prediction_ellipse_of_the_other_kept_rows(rng):
    X = rng.standard_t(2, (60, 3))
    outliers = mv.TrimmedTest(KURTOSIS, n_resamples=39).fit(X).outliers_
    assert outliers.any()
    for i, row in enumerate(X):
        others = X[~outliers & (np.arange(60) != i)]
        m, gap = len(others), row - others.mean(axis=0)
        f = gap @ np.linalg.solve(np.cov(others.T), gap) * m * (m - 3) / (3 * (m * m - 1))
        assert (stats.f.sf(f, 3, m - 3) < 0.05 / 60) == outliers[i]


@pytest.mark.parametrize("shift", [0, 30])
def test_false_rejections_with_and_without_outliers(rng, shift):
    samples, test = rng.normal(size=(200, 60, 3)), mv.TrimmedTest(KURTOSIS, n_resamples=999)
    samples[:, :2] += shift
    found = np.array([(test.fit(X).reject_, test.outliers_[2:].any()) for X in samples])
    assert_rate(found[:, 0], n_resamples=999)
    assert_rate(found[:, 1])


def test_outliers_do_not_set_the_simulated_correlation(rng):
    X, test = rng.normal(size=(60, 3)), mv.TrimmedTest(mv.RoystonTest(), n_resamples=199)
    pvalues = [test.fit(np.vstack([X, np.full(3, far)])).pvalue_ for far in (20, 2000)]
    assert pvalues[0] == pvalues[1]


def test_outliers_keep_their_place_and_names(rng):
    frame = pd.DataFrame(rng.normal(size=(50, 2)), index=[f"row{i}" for i in range(50)])
    frame.iloc[3, 0], frame.iloc[9, 1] = np.nan, 50
    test = mv.TrimmedTest(nan_policy="omit", n_resamples=39).fit(frame)
    assert (len(test.outliers_), test.outliers_[3], test.outliers_[9]) == (50, False, True)
    assert "row9" in test.summary()


def test_a_column_that_varies_only_in_outliers_is_named(rng):
    frame = pd.DataFrame({"a": rng.normal(size=50), "flag": np.arange(50) < 2})
    with pytest.raises(DegenerateDataError, match=r"outlying row.*constant column 'flag'"):
        mv.TrimmedTest().fit(frame.astype(float))


def test_batches_and_power(rng):
    X, test = rng.standard_t(3, (120, 2)), mv.TrimmedTest(KURTOSIS, n_resamples=399)
    batch = mv.score_groups(test, X, rows=mv.rolling_windows(120, 40, 40), adjust=None)
    assert batch["pvalue"].tolist() == [test.fit(rows).pvalue_ for rows in np.split(X, 3)]
    assert batch["outlier_share"][-1] == test.outlier_share_
    assert mv.power(test, mv.StudentT(5), n_samples=200, n_features=4, n_repeats=50).power > 0.8
