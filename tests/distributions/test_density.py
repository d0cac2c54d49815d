"""The laws as density estimators, against SciPy's densities."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from mvnfit import Kotz, Normal, NormalMixture, StudentT

LOCATION, SCATTER = np.array([1, -20, 3]), np.array([[4, 1, 0], [1, 1, -0.5], [0, -0.5, 9]])


@pytest.fixture
def X(rng):
    return stats.multivariate_t(LOCATION, SCATTER, df=5).rvs(2000, random_state=rng)


@pytest.mark.parametrize("df", [None, 1.5, 7])
def test_student_t_is_scipys(X, df):
    law = StudentT(df).fit(X)
    expected = stats.multivariate_t(law.location_, law.scatter_, df=law.df_).logpdf(X)
    assert_allclose(law.score_samples(X), expected, rtol=1e-10)
    count = 9 + (df is None)
    assert_allclose(law.score(X), expected.mean())
    assert_allclose(law.aic(X), 2 * count - 2 * expected.sum())
    assert_allclose(law.bic(X), math.log(2000) * count - 2 * expected.sum())
    assert law.df == df
    # At the maximum, location and scatter are the weighted mean and covariance.
    centred = X - law.location_
    weights = (law.df_ + 3) / (law.df_ + np.sum(centred @ np.linalg.inv(law.scatter_) * centred, 1))
    assert_allclose(np.average(X, axis=0, weights=weights), law.location_, atol=1e-4)
    assert_allclose(centred.T * weights @ centred / 2000, law.scatter_, atol=1e-3)


def test_normal_is_scipys(X):
    law, covariance = Normal().fit(X), np.cov(X.T, ddof=0)
    assert_allclose(law.covariance_, covariance)
    assert_allclose(
        law.score_samples(X), stats.multivariate_normal(X.mean(0), covariance).logpdf(X)
    )


def test_mixture_is_two_of_scipys_normals(X):
    law = NormalMixture().fit(X)
    calm, wild = (
        stats.multivariate_normal(law.location_, ratio * law.scatter_).pdf(X)
        for ratio in (1, law.variance_ratio_)
    )
    assert_allclose(law.score_samples(X), np.log((1 - law.weight_) * calm + law.weight_ * wild))


def test_kotz_of_one_column_is_a_mirrored_chi(rng):
    x = 3 + 2 * rng.choice([-1, 1], 500) * np.sqrt(rng.chisquare(5, 500))
    law = Kotz().fit(x[:, None])
    radius = stats.chi(2 * law.df_ - 1, scale=math.sqrt(law.scatter_[0, 0]))
    assert_allclose(
        law.score_samples(x[:, None]), radius.logpdf(abs(x - law.location_)) - math.log(2)
    )


@pytest.mark.parametrize("law", [Normal(), StudentT(9), NormalMixture(0.2, 5), Kotz(3)], ids=str)
def test_a_fitted_law_draws_rows_like_the_data(law):
    X = law.sample(10_000, mean=LOCATION, covariance=SCATTER, random_state=0)
    fitted = type(law)().fit(X)
    again = fitted.sample(10_000, random_state=1)
    for covariance in fitted.covariance_, np.cov(again.T):
        assert_allclose(covariance, SCATTER, rtol=0.1, atol=0.3)
    assert_allclose(again.mean(axis=0), LOCATION, atol=0.2)
    assert fitted.kappa(3) == pytest.approx(law.kappa(3), abs=0.1)


def test_no_variance_gives_an_infinite_covariance(X):
    assert np.isinf(StudentT(2).fit(X).covariance_).all()


def test_a_search_finds_the_shape(X):
    assert GridSearchCV(StudentT(), {"df": [1, 5, 50]}, cv=2).fit(X).best_params_ == {"df": 5}


def test_omitted_rows_score_nan(X):
    holed = np.vstack([[np.nan, 1, 1], X])
    law = StudentT().fit(holed, nan_policy="omit")
    assert np.isnan(law.score_samples(holed)[0])
    assert law.bic(holed) == pytest.approx(StudentT().fit(X).bic(X))


def test_a_likelihood_without_a_maximum_is_announced(X):
    X[:1500] = 0
    with pytest.warns(UserWarning, match="has no maximum"):
        StudentT().fit(X)


def test_a_family_must_be_fitted_first(X):
    with pytest.raises(NotFittedError):
        StudentT(5).score(X)
    with pytest.raises(ValueError, match="Give it variance_ratio, or fit it first"):
        NormalMixture(weight=0.1).sample(5)
