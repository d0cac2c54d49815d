import numpy as np
import pytest
from helpers import assert_rate
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.covariance import EmpiricalCovariance, MinCovDet

from mvnfit import MahalanobisOutliers
from mvnfit.diagnostics._outliers import _adaptive_cutoff


def test_classical_distances_match_scikit_learn(setosa):
    fit, peer = MahalanobisOutliers().fit(setosa), EmpiricalCovariance().fit(setosa)
    assert_allclose(fit.dist_, peer.mahalanobis(setosa))
    assert_allclose(fit.covariance_, peer.covariance_)
    assert_allclose(fit.decision_function(setosa + 1), fit.cutoff_ - peer.mahalanobis(setosa + 1))
    assert_array_equal(fit.fit_predict(setosa) == -1, fit.outliers_)


def test_classical_cutoff_is_exact_in_small_samples(rng):
    samples = rng.standard_normal((400, 10, 5))
    assert_rate(np.concatenate([MahalanobisOutliers().fit(X).outliers_ for X in samples]))


def test_robust_fit_finds_a_cluster_that_masks_itself(rng):
    X = rng.standard_normal((300, 3))
    X[:60] += 6
    fit, peer = MahalanobisOutliers(robust=True).fit(X), MinCovDet(random_state=0).fit(X)
    assert fit.outliers_[:60].all()
    assert fit.outliers_[60:].mean() < 0.04
    assert MahalanobisOutliers().fit(X).outliers_[:60].mean() < 0.3
    assert_allclose(fit.location_, peer.location_, atol=0.05)
    assert np.corrcoef(fit.dist_, peer.dist_)[0, 1] > 0.999


def test_adaptive_cutoff_flags_the_excess_of_the_tail():
    regular = stats.chi2.ppf((np.arange(1000) + 0.5) / 1000, 3)
    assert _adaptive_cutoff(regular, 3) == np.inf
    for extra, flagged in [(5, 0), (50, 50)]:  # the critical share is 0.7%
        distances = np.append(regular, 100 + np.arange(extra))
        assert np.sum(distances > _adaptive_cutoff(distances, 3)) == flagged


@pytest.mark.parametrize("value", [8, -1e9])
def test_robust_fit_flags_a_lone_outlier(rng, value):
    X = rng.standard_normal((400, 3))
    X[7] = value
    fit = MahalanobisOutliers(robust=True).fit(X)
    assert fit.outliers_[7]
    assert fit.outliers_.mean() < 0.04


@pytest.mark.parametrize("robust", [False, True])
def test_units_and_omitted_rows(rng, robust):
    X = rng.standard_t(4, (80, 3))
    moved = np.vstack([[np.nan, 0, 0], X * [1e-8, 1e11, 1] + [0, 0, 1e8]])
    fit = MahalanobisOutliers(robust=robust, nan_policy="omit").fit(moved)
    plain = MahalanobisOutliers(robust=robust).fit(X)
    assert_allclose(fit.dist_, [np.nan, *plain.dist_], rtol=1e-5)
    assert_array_equal(fit.predict(moved), [1, *plain.predict(X)])


@pytest.mark.filterwarnings("ignore:Determinant has increased")
def test_bad_input(rng):
    X = rng.standard_normal((40, 2))
    most = np.arange(40) < 35
    for data, options, message in [
        (X[:5], {}, "at least 6 rows"),
        (X[:, [0, 1, 0]], {}, "collinear"),
        (np.column_stack([X, most]), {}, "same value in column 2"),
        (np.column_stack([X, np.where(most, X.sum(axis=1), 0)]), {}, "one hyperplane"),
        (X, {"support_fraction": 0.2}, "support_fraction"),
        (X, {"significance": 1}, "significance"),
    ]:
        with pytest.raises(ValueError, match=message):
            MahalanobisOutliers(robust=True, **options).fit(data)
