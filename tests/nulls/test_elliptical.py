"""The radii that Elliptical() keeps."""

import numpy as np
import pytest
from helpers import assert_rate

import mvnfit as mv
from mvnfit._math.resistant import resistant_fit


@pytest.mark.parametrize(("n", "p", "df"), [(40, 8, 3), (60, 5, 1)])
def test_schott_is_not_conservative_under_heavy_tails(rng, n, p, df):
    samples = rng.standard_normal((600, n, p)) / np.sqrt(rng.chisquare(df, (600, n, 1)))
    test = mv.SchottTest(n_resamples=19, random_state=rng)
    assert_rate([test.fit(X).reject_ for X in samples])


def test_the_resistant_fit_recovers_the_radii_that_whitening_hides(rng):
    rows, factors = rng.standard_normal((3, 2000)), rng.standard_normal((2, 2000))
    rows[:, :5] *= 1000
    fit = resistant_fit(np.linalg.solve(np.linalg.cholesky(np.cov(rows)), rows), factors)
    ratios = np.linalg.norm(fit.spherical, axis=0) / np.linalg.norm(rows, axis=0)
    assert ratios[:5] == pytest.approx(np.median(ratios), rel=0.1)
    assert fit.leverage.sum() == pytest.approx(3)


@pytest.mark.filterwarnings("ignore:.*repeat another row")
@pytest.mark.parametrize("flaw", ["mostly zero rows", "mostly zero column", "one wild value"])
def test_rows_on_which_a_scatter_collapses_still_get_a_pvalue(rng, flaw):
    X = rng.standard_normal((300, 4))
    if flaw == "mostly zero rows":
        X[:270] = 0
    elif flaw == "mostly zero column":
        X[:295, 0] = 0
    else:
        X[7, 1] = 1e10
    test = mv.EllipticityTest(n_resamples=99).fit(X)
    assert np.isfinite(test.null_distribution_).all()
    assert 0 < test.pvalue_ <= 1


@pytest.mark.parametrize("p", [2, 4])
@pytest.mark.parametrize(("far", "others"), [((1, -1), 0), ((1, 2, -3), 0), ((1e6, -1e6), 1)])
def test_far_rows_in_one_direction_are_rejected(rng, p, far, others):
    X = rng.normal(size=(300, p))
    X[:, 0] *= others
    X[: len(far), 0] = far
    assert mv.EllipticityTest(n_resamples=199).fit(X).reject_
