import numpy as np
import pytest
from helpers import assert_rate, equicorrelation
from numpy.testing import assert_allclose
from scipy import stats

from mvnfit import (
    CombinedTest,
    DAgostinoTest,
    LjungBoxTest,
    LombTest,
    Normal,
    StudentT,
    Whitener,
    power,
    rolling_windows,
    score_groups,
)

COLUMN_TESTS = [DAgostinoTest, LjungBoxTest, LombTest]


@pytest.mark.parametrize(
    ("moment", "peer"),
    [("both", stats.normaltest), ("skewness", stats.skewtest), ("kurtosis", stats.kurtosistest)],
)
def test_columns_match_scipy(industries, moment, peer):
    test = DAgostinoTest(moment=moment, method="analytic").fit(industries)
    assert list(test.subtests_) == list(industries)
    results = [(r.statistic, r.pvalue) for r in test.subtests_.values()]
    assert_allclose(np.transpose(results), tuple(peer(industries.to_numpy())))


def test_attributes_and_wald_form(industries):
    test, X = DAgostinoTest(method="analytic").fit(industries), industries.to_numpy()
    assert_allclose(test.skewness_, stats.skew(X))
    assert_allclose(test.kurtosis_, stats.kurtosis(X, fisher=False))
    skew, kurt, r = stats.skewtest(X), stats.kurtosistest(X), np.corrcoef(X.T)
    assert_allclose([test.skewness_z_, test.skewness_pvalues_], tuple(skew))
    assert_allclose([test.kurtosis_z_, test.kurtosis_pvalues_], tuple(kurt))
    wald = skew[0] @ np.linalg.solve(r**3, skew[0]) + kurt[0] @ np.linalg.solve(r**4, kurt[0])
    assert_allclose([test.statistic_, test.pvalue_], [wald, stats.chi2.sf(wald, 24)])


def test_two_valued_column_has_light_tails():
    test = DAgostinoTest(method="analytic").fit(np.tile([[0], [1]], (100, 1)))
    assert test.kurtosis_z_[0] < -10


def test_closed_form_holds_where_auto_takes_it(rng):
    X = rng.standard_normal((2000, 2))
    test = DAgostinoTest(n_resamples=19)
    assert [test.fit(rows).method_ for rows in (X[1:], X)] == ["monte_carlo", "analytic"]
    shape = {"n_samples": 2000, "n_features": 2, "covariance": equicorrelation(2, 0.9)}
    assert abs(power(test, Normal(), n_repeats=3000, **shape).power - 0.05) < 0.014


def test_another_null_rejects_tails_too_light(rng):
    test = DAgostinoTest(null=StudentT(df=5), n_resamples=199)
    assert test.fit(rng.standard_normal((600, 3))).reject_
    assert np.isnan(test.pvalue_analytic_)


def test_bad_input(setosa):
    with pytest.raises(ValueError, match="at least 8 rows"):
        DAgostinoTest().fit(setosa[:7, :2])
    with pytest.raises(ValueError, match="moment must be"):
        DAgostinoTest(moment="omnibus").fit(setosa)
    with pytest.warns(UserWarning, match="already white"):
        DAgostinoTest(method="analytic").fit(Whitener().fit_transform(setosa))


@pytest.mark.parametrize("cls", COLUMN_TESTS)
@pytest.mark.parametrize(("law", "factors"), [(Normal(), 0), (StudentT(df=6), None)])
def test_simulated_size_with_correlated_columns(cls, law, factors):
    test = cls(null=law, factors=factors, n_resamples=39)
    shape = {"n_samples": 30, "n_features": 3, "covariance": equicorrelation(3, 0.8)}
    rate = power(test, law, n_repeats=500, refit_null=True, **shape).power
    assert_rate(np.arange(500) < round(500 * rate))


@pytest.mark.parametrize("cls", COLUMN_TESTS)
def test_factors_units_and_location(cls, industries, factors):
    X = industries.iloc[:, :3]
    design = np.column_stack([np.ones(120), factors])
    residuals = X - design @ np.linalg.lstsq(design, X, rcond=None)[0]
    moved = (X * [1e-8, 1e11, 1] + [0, 0, 1e6]).join(factors)
    test = cls(factors=list(factors), method="analytic").fit(moved)
    assert list(test.subtests_) == list(X)
    assert_allclose(test.statistic_, cls(method="analytic").fit(residuals).statistic_, rtol=1e-6)


def test_column_tests_combine(industries):
    X = industries.iloc[:, :3].copy()
    X.iloc[[5, 40], 0] = np.nan
    shared = {"nan_policy": "omit", "n_resamples": 99}
    combined = CombinedTest([cls() for cls in COLUMN_TESTS], **shared).fit(X)
    alone = [cls(**shared).fit(X).statistic_ for cls in COLUMN_TESTS]
    assert_allclose([r.statistic for r in combined.subtests_.values()], alone)


@pytest.mark.parametrize("cls", COLUMN_TESTS)
def test_batches_keep_each_window_on_its_own_times(cls, industries):
    X = industries.iloc[:, :3].copy()
    X.iloc[[5, 70], 0] = np.nan
    test = cls(nan_policy="omit", n_resamples=99)
    table = score_groups(test, X, rows=rolling_windows(X, 30, step=30))
    fits = [cls(**test.get_params()).fit(X.iloc[i : i + 30]) for i in range(0, 120, 30)]
    assert_allclose(table["statistic"], [fit.statistic_ for fit in fits])
    assert_allclose(table["pvalue"], [fit.pvalue_ for fit in fits])
