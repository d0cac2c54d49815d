"""Maximum likelihood for the laws, against general optimizers on textbook densities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from mvnfit import Kotz, Normal, NormalMixture, StudentT


def maximize(X, log_density, start):
    """The shape that maximizes a likelihood of two columns, over location and scatter too."""

    def loss(theta):
        root = np.array([[np.exp(theta[2]), 0], [theta[4], np.exp(theta[3])]])
        return -log_density(X - theta[:2], root @ root.T, *theta[5:]).mean()

    return optimize.minimize(loss, [0, 0, 0, 0, 0, *start], method="BFGS", tol=1e-8).x[5:]


def draw(law, n=1000):
    return law.sample(n, covariance=[[1, 0.5], [0.5, 1]], random_state=0)


def shape(law):
    return list(law.get_params().values())


def test_student_t():
    def log_density(X, scatter, log_df):
        return stats.multivariate_t.logpdf(X, shape=scatter, df=np.exp(log_df))

    X = draw(StudentT(df=5))
    assert_allclose(StudentT.from_data(X).df, np.exp(maximize(X, log_density, [1.5])), rtol=1e-3)


def test_student_t_of_one_column_is_scipys(daily_returns):
    x = 100 * daily_returns["KO"].to_numpy()
    assert_allclose(StudentT.from_data(x[:, None]).df, stats.t.fit(x)[0], rtol=1e-3)


def test_mixture():
    def log_density(X, scatter, logit, log_ratio):
        calm = stats.multivariate_normal.pdf(X, cov=scatter)
        wild = stats.multivariate_normal.pdf(X, cov=np.exp(log_ratio) * scatter)
        return np.log(special.expit(-logit) * calm + special.expit(logit) * wild)

    X = draw(NormalMixture(0.2, 8))
    logit, log_ratio = maximize(X, log_density, [-1, 2])
    law = NormalMixture.from_data(X)
    expected = [special.expit(logit), np.exp(log_ratio)]
    assert_allclose([law.weight, law.variance_ratio], expected, rtol=1e-3)


def test_kotz():
    def log_density(X, scatter, log_df):
        # With two columns, the squared radius is chi-square on 2 df and the angle uniform.
        radii = np.sum(X @ np.linalg.inv(scatter) * X, axis=1)
        return stats.chi2.logpdf(radii, 2 * np.exp(log_df)) - np.linalg.slogdet(scatter)[1] / 2

    X = draw(Kotz(df=4))
    assert_allclose(Kotz.from_data(X).df, np.exp(maximize(X, log_density, [1])), rtol=1e-3)


@pytest.mark.parametrize("law", [StudentT(df=4), NormalMixture(0.1, 9), Kotz(df=6)])
@pytest.mark.parametrize("p", [1, 6])
def test_the_true_law_is_recovered(rng, law, p):
    X = law.sample(40_000 // p, mean=np.zeros(p), random_state=rng)
    assert_allclose(shape(type(law).from_data(X)), shape(law), rtol=0.15)


@pytest.mark.parametrize("law", [StudentT(df=4), NormalMixture(0.1, 9), Kotz(df=6)])
def test_the_fit_is_affine_invariant(rng, law):
    X, fit = draw(law, 300), type(law).from_data
    assert_allclose(shape(fit(1e4 + 1e3 * X @ rng.normal(size=(2, 2)))), shape(fit(X)), rtol=1e-3)


def test_data_outside_the_family_reaches_its_bound(rng):
    light, heavy = rng.uniform(size=(500, 3)), draw(StudentT(df=3))
    assert_allclose(StudentT.from_data(light).df, 1000)
    assert NormalMixture.from_data(light).kappa(3) < 1e-3
    assert_allclose(Kotz.from_data(heavy).df, 1)
    cauchy = StudentT(df=1).sample(500, mean=[0, 0], random_state=rng)
    with pytest.warns(UserWarning, match="ended at df=2.05"):
        assert_allclose(StudentT.from_data(cauchy).df, 2.05)
    assert Normal.from_data(heavy) == Normal()


def test_daily_returns_have_no_finite_kappa(daily_returns):
    law = StudentT.from_data(daily_returns)
    assert 2.05 < law.df < 4
    assert law.kappa(20) == np.inf


def test_missing_rows_and_too_few():
    X = draw(StudentT(df=5), 200)
    holed = np.vstack([X, [np.nan, 1]])
    assert StudentT.from_data(holed, nan_policy="omit") == StudentT.from_data(X)
    with pytest.raises(ValueError, match="omit"):
        StudentT.from_data(holed)
    with pytest.raises(ValueError, match="at least 4 rows"):
        StudentT.from_data(X[:3])
