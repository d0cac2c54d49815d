import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import mvnfit as mv
from mvnfit import exceptions


def holed_t(rng, n, p, df):
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) / np.sqrt(
        rng.chisquare(df, (n, 1)) / df
    )
    X[:, 1:][(X[:, :1] > 0) & (rng.random((n, p - 1)) < 0.6)] = np.nan
    return X


def log_densities(X, location, scatter, df):
    """Each row's, on the columns that it has, by SciPy."""
    result = np.empty(len(X))
    for seen in np.unique(~np.isnan(X), axis=0):
        rows = (np.isnan(X) != seen).all(axis=1)
        margin = stats.multivariate_t(location[seen], scatter[np.ix_(seen, seen)], df)
        result[rows] = margin.logpdf(X[np.ix_(rows, seen)])
    return result


def test_the_normal_fit_matches_rs_norm():
    peer = json.loads(Path(__file__).with_name("airquality.json").read_text())
    fitted = mv.Normal().fit(np.array(peer["data"], dtype=float), nan_policy="impute")
    np.testing.assert_allclose(fitted.location_, peer["mean"], rtol=1e-8)
    np.testing.assert_allclose(fitted.covariance_, peer["covariance"], rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("df", [None, 1.5])
def test_the_t_fit_maximizes_the_likelihood_of_the_observed_values(rng, df):
    X = holed_t(rng, 150, 2, 4)
    fitted = mv.StudentT(df).fit(X, nan_policy="impute")

    def loss(theta):
        root = np.array([[theta[2], 0], theta[3:5]])
        return -log_densities(X, theta[:2], root @ root.T, df or np.exp(theta[5])).sum()

    best = optimize.minimize(loss, [0, 0, 1, 0.5, 1, 1.5])
    assert fitted.score_samples(X).sum() == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(fitted.location_, best.x[:2], atol=1e-3)
    assert fitted.df_ == pytest.approx(df or np.exp(best.x[5]), rel=1e-3)


def test_rows_are_scored_on_the_values_that_they_have(rng):
    X = holed_t(rng, 200, 4, 5) * [1, 1e-3, 1e3, 1] + 7
    fitted = mv.StudentT().fit(X, nan_policy="impute")
    expected = log_densities(X / [1, 1e-3, 1e3, 1], *in_units(fitted, [1, 1e-3, 1e3, 1]))
    expected -= ~np.isnan(X) @ np.log([1, 1e-3, 1e3, 1])
    np.testing.assert_allclose(fitted.score_samples(X), expected, atol=1e-8)
    assert np.isnan(fitted.score_samples(np.full((1, 4), np.nan)))
    assert fitted.bic(X) == pytest.approx(-2 * expected.sum() + 15 * np.log(200))
    assert mv.StudentT.from_data(X, nan_policy="impute").df == fitted.df_
    assert fitted.sample(3, random_state=0).shape == (3, 4)


def in_units(fitted, units):
    return fitted.location_ / units, fitted.scatter_ / np.outer(units, units), fitted.df_


def test_complete_data_get_the_usual_fit(rng):
    X = rng.standard_t(5, (50, 2))
    assert mv.StudentT().fit(X, nan_policy="impute").df_ == mv.StudentT().fit(X).df_


def test_doubtful_fits_warn_and_impossible_ones_are_refused(rng):
    with pytest.warns(exceptions.FitWarning, match="end of its range"):
        mv.StudentT().fit(holed_t(rng, 300, 3, 1), nan_policy="impute")
    X = holed_t(rng, 50, 3, 5)
    X[3:, 2] = np.nan
    with pytest.raises(exceptions.TooFewRowsError, match="column 2"):
        mv.Normal().fit(X, nan_policy="impute")
