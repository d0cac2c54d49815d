import numpy as np
import pytest
from helpers import assert_rate, equicorrelation, whiten
from scipy import stats

from mvnfit import (
    CombinedTest,
    DoornikHansenTest,
    EnergyTest,
    HenzeZirklerTest,
    Normal,
    RoystonTest,
    StudentT,
    power,
)


@pytest.mark.parametrize(
    ("data", "francia", "statistic", "pvalue"),
    [
        ("setosa", False, 29.079821663696, 6.884683499186e-06),
        ("setosa", True, 31.518027345742, 2.187653332936e-06),
        ("industries", False, 7.077898706345, 0.2976495016745),
        ("industries", True, 9.691540538244, 0.1289218809507),
    ],
)
def test_matches_r_mvntest_and_mvn(request, data, francia, statistic, pvalue):
    test = RoystonTest(francia=francia, method="analytic").fit(request.getfixturevalue(data))
    assert (test.statistic_, test.pvalue_) == pytest.approx((statistic, pvalue), rel=1e-9)
    assert stats.chi2.sf(statistic, test.df_) == pytest.approx(pvalue, rel=1e-9)


@pytest.mark.parametrize("n", [4, 5, 6, 11, 12, 200, 2000])
def test_one_column_is_shapiro_wilk(rng, n):
    x = rng.normal(size=n)
    test = RoystonTest().fit(x[:, None])
    assert (test.method_, test.df_) == ("analytic", 1)
    assert test.pvalue_ == pytest.approx(stats.shapiro(x).pvalue, rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "francia"), [((2001, 1), False), ((50, 2), False), ((50, 1), True)]
)
def test_auto_simulates_elsewhere(rng, shape, francia):
    test = RoystonTest(francia=francia, n_resamples=9).fit(rng.normal(size=shape))
    assert test.method_ == "monte_carlo"


def test_works_far_beyond_the_fitted_range(rng):
    X = rng.standard_t(30, size=(40_000, 2)) @ [[1, 0.5], [0, 1]]
    test = RoystonTest(n_resamples=39).fit(X)
    assert test.pvalue_ == 1 / 40
    assert 1 < test.df_ < 3
    assert 0.5 < test.null_distribution_.mean() / test.df_ < 2


def test_degrees_of_freedom_stay_positive_with_many_columns():
    X = Normal().sample(2000, covariance=equicorrelation(80, 0.55), random_state=0)
    assert RoystonTest(method="analytic").fit(X).df_ == 160


def test_null_distribution_is_on_the_scale_of_the_statistic(industries):
    test = RoystonTest(n_resamples=499).fit(industries)
    assert test.pvalue_ == (1 + (test.null_distribution_ >= test.statistic_).sum()) / 500


@pytest.mark.parametrize(
    ("rho", "factors", "francia", "law"),
    [(0.9, None, False, Normal()), (-0.3, [0], True, Normal()), (0.6, None, False, StudentT(5))],
)
def test_holds_its_size_with_correlated_columns(rho, factors, francia, law):
    test = RoystonTest(null=law, factors=factors, francia=francia, n_resamples=39)
    shape = {"n_samples": 30, "n_features": 4, "covariance": equicorrelation(4, rho)}
    result = power(test, law, **shape, n_repeats=500, refit_null=True)
    assert_rate(np.full(500, result.power))


def test_rejects_a_t_null_on_normal_data(rng):
    test = RoystonTest(null=StudentT(5), n_resamples=199)
    assert test.fit(rng.normal(size=(500, 4))).pvalue_ == 0.005


def test_units_and_location_do_not_matter_but_whitening_does(setosa):
    test = RoystonTest(method="analytic")
    moved = (setosa + 1e4) * [1e-8, 1, 1e11, 3]
    assert test.fit(moved).statistic_ == pytest.approx(29.079821663696, rel=1e-8)
    with pytest.warns(UserWarning, match="already white"):
        test.fit(whiten(setosa))


def test_score_is_finite_and_ordered_far_in_the_tail(rng):
    z = rng.normal(size=(2000, 2))
    test = RoystonTest(method="analytic").fit(z)
    scores = [test.score(np.exp(spread * z)) for spread in (0.5, 1, 3)]
    assert 20 < scores[0] < scores[1] < scores[2] < np.inf


def test_refuses_a_francia_that_is_no_flag(setosa):
    with pytest.raises(ValueError, match="francia must be True or False"):
        RoystonTest(francia="yes").fit(setosa)


def test_combines_with_the_other_tests(setosa):
    members = [RoystonTest(), DoornikHansenTest(), HenzeZirklerTest(), EnergyTest()]
    test = CombinedTest(members, n_resamples=999).fit(setosa)
    statistics = [result.statistic for result in test.subtests_.values()]
    assert statistics == pytest.approx([29.0798217, 24.4144939, 0.9488453, 1.2033967])
    assert test.unadjusted_pvalues_["henzezirklertest"] == pytest.approx(0.05, abs=0.024)
    assert test.reject_
