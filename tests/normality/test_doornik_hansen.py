import numpy as np
import pytest
from helpers import assert_rate, equicorrelation, whiten

from mvnfit import DoornikHansenTest, Normal, StudentT, power


@pytest.mark.parametrize(
    ("data", "statistic", "df", "pvalue"),
    [
        ("setosa", 24.414493860321, 8, 0.00195218950754),
        ("industries", 47.409247702779, 24, 0.002984975114226),
    ],
)
def test_matches_r_mvntest(request, data, statistic, df, pvalue):
    test = DoornikHansenTest(method="analytic").fit(request.getfixturevalue(data))
    assert (test.statistic_, test.df_, test.pvalue_) == pytest.approx((statistic, df, pvalue), 1e-9)


def test_is_the_sum_over_the_decorrelated_columns(setosa):
    test = DoornikHansenTest(method="analytic")
    columns = whiten(setosa / setosa.std(axis=0)).T
    total = sum(test.fit(column[:, None]).statistic_ for column in columns)
    assert test.fit(setosa).statistic_ == pytest.approx(total, rel=1e-10)


def test_units_location_and_order_do_not_matter(setosa):
    test = DoornikHansenTest(method="analytic")
    moved = ((setosa + 1e4) * [1e-8, -1, 1e11, 3])[::-1, ::-1]
    assert test.fit(moved).statistic_ == pytest.approx(24.414493860321, rel=1e-8)


def test_warns_on_white_input(setosa):
    with pytest.warns(UserWarning, match="already white"):
        DoornikHansenTest(method="analytic").fit(whiten(setosa))


@pytest.mark.parametrize(
    ("n", "p", "factors", "law"),
    [(8, 1, None, Normal()), (25, 6, [0, 1], Normal()), (60, 3, None, StudentT(5))],
)
def test_holds_its_size_with_correlated_columns(n, p, factors, law):
    test = DoornikHansenTest(null=law, factors=factors, n_resamples=3999)
    covariance = equicorrelation(p, 0.9)
    result = power(test, law, n_samples=n, n_features=p, covariance=covariance, n_repeats=4000)
    assert_rate(np.full(4000, result.power), n_resamples=3999)


def test_rejects_a_t_null_on_normal_data(rng):
    test = DoornikHansenTest(null=StudentT(5), n_resamples=199)
    assert test.fit(rng.normal(size=(500, 4))).pvalue_ == 0.005


@pytest.mark.parametrize(("n", "method"), [(4999, "monte_carlo"), (5000, "analytic")])
def test_auto_rule(rng, n, method):
    assert DoornikHansenTest(n_resamples=9).fit(rng.normal(size=(n, 2))).method_ == method


def test_score_is_finite_on_extreme_columns(rng, daily_returns):
    test = DoornikHansenTest(method="analytic")
    for X in (daily_returns, rng.integers(2, size=(500, 1))):
        assert 100 < test.fit(X).score(X) < np.inf


def test_needs_eight_rows(rng):
    with pytest.raises(ValueError, match="at least 8 rows"):
        DoornikHansenTest().fit(rng.normal(size=(7, 2)))
