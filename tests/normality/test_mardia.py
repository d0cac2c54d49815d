import numpy as np
import pytest
from helpers import assert_rate, whiten
from hypothesis import given
from hypothesis import strategies as st

from mvnfit import CombinedTest, Kotz, MardiaTest, Normal, NormalMixture, StudentT, power
from mvnfit.normality import _mardia


@pytest.mark.parametrize(
    ("data", "skewness", "kurtosis"),
    [  # R's MVN 6.3: statistic and p-value
        ("setosa", (25.66434451963, 0.1771858844677), (1.294992237116, 0.1953229074419)),
        ("industries", (505.28656614409, 1.273988127422e-06), (4.937057278397, 7.931018320978e-07)),
    ],
)
def test_matches_r(request, data, skewness, kurtosis):
    X = request.getfixturevalue(data)
    for moment, expected in {"skewness": skewness, "kurtosis": kurtosis}.items():
        test = MardiaTest(moment=moment, correction=False, method="analytic").fit(X)
        assert (test.statistic_, test.pvalue_) == pytest.approx(expected, rel=1e-9)
        assert test.subtests_[moment].statistic == test.statistic_


@given(n=st.integers(30, 600), p=st.integers(1, 25), seed=st.integers(0, 99))
def test_moments_equal_their_plain_definition(n, p, seed):
    X = np.random.default_rng(seed).gamma(2, size=(n, p))
    G = whiten(X) @ whiten(X).T
    test = MardiaTest(method="analytic").fit(X)
    assert test.skewness_ == pytest.approx(np.mean(G**3), rel=1e-9)
    assert test.kurtosis_ == pytest.approx(np.mean(np.diag(G) ** 2), rel=1e-9)


def test_skewness_by_blocks_of_a_wide_sample(rng):
    X = rng.gamma(2, size=(600, 50))
    G = whiten(X) @ whiten(X).T
    assert MardiaTest(method="analytic").fit(X).skewness_ == pytest.approx(np.mean(G**3))


def test_both_sums_the_statistics_and_adjusts_the_smaller_pvalue(setosa):
    test = MardiaTest(method="analytic").fit(setosa)
    skewness, kurtosis = test.subtests_["skewness"], test.subtests_["kurtosis"]
    assert test.statistic_ == pytest.approx(skewness.statistic + kurtosis.statistic**2)
    assert test.pvalue_ == pytest.approx(1 - (1 - min(skewness.pvalue, kurtosis.pvalue)) ** 2)
    assert (skewness.df, kurtosis.df, test.df_) == (20, None, 21)


@pytest.mark.parametrize(("n", "p"), [(25, 2), (60, 10)])
def test_corrections_give_the_exact_null_moments(rng, n, p):
    X, draws = rng.normal(size=(n, p)), 40_000
    z = MardiaTest(moment="kurtosis", n_resamples=draws).fit(X).null_distribution_
    assert abs(z.mean()) < 4 / np.sqrt(draws)
    assert abs(np.mean(z**2) - 1) < 4 * np.std(z**2) / np.sqrt(draws)
    test = MardiaTest(moment="skewness", n_resamples=draws).fit(X)
    chi2 = test.null_distribution_
    assert abs(chi2.mean() - test.df_) < 4 * chi2.std() / np.sqrt(draws)


def test_default_kurtosis_holds_its_size_where_the_usual_formula_rejects_29_percent():
    shape = {"n_samples": 210, "n_features": 30, "n_repeats": 5000}
    usual = MardiaTest(moment="kurtosis", correction=False, method="analytic")
    assert power(usual, Normal(), **shape).power == pytest.approx(0.29, abs=0.03)
    default = power(MardiaTest(moment="kurtosis"), Normal(), **shape)
    assert abs(default.power - 0.05) < 3.5 * default.standard_error < 0.02


def test_other_published_sizes_of_the_analytic_tests():
    def size(n, p, **parameters):
        test = MardiaTest(method="analytic", **parameters)
        return power(test, Normal(), n_samples=n, n_features=p, n_repeats=6000).power

    assert size(25, 2, moment="kurtosis", correction=False) < 0.01
    assert size(60, 10, moment="skewness") == pytest.approx(0.07, abs=0.012)


def test_residuals_need_the_projection(rng):
    """Factors with extreme rows make the residuals' variances uneven, which looks non-normal."""
    factors = rng.normal(size=(60, 5)) + 10 * np.eye(60, 5)
    design = np.column_stack([np.ones(60), factors])
    samples = (np.eye(60) - design @ np.linalg.pinv(design)) @ rng.normal(size=(500, 60, 25))
    assert np.mean([MardiaTest(n_resamples=999).fit(X).reject_ for X in samples[:200]]) > 0.2
    exact = MardiaTest(factors=range(5), n_resamples=999)
    assert_rate([exact.fit(np.hstack([factors, X])).reject_ for X in samples], n_resamples=999)


@pytest.mark.parametrize("law", [StudentT(6), NormalMixture(0.1, 9), Kotz(4)], ids=repr)
def test_size_under_each_law(law):
    test = MardiaTest(null=law)
    samples = law.sample(300 * 80, mean=[1, 2, 3], random_state=0).reshape(300, 80, 3)
    assert_rate([test.fit(X).reject_ for X in samples], n_resamples=9999)
    assert np.isnan(test.pvalue_analytic_)


def test_one_sided_kurtosis(rng):
    light = rng.uniform(size=(300, 3))
    for method in ("analytic", "monte_carlo"):
        less, greater = (
            MardiaTest(moment="kurtosis", alternative=side, method=method).fit(light).pvalue_
            for side in ("less", "greater")
        )
        assert less < 0.001 < 0.999 < greater


@pytest.mark.parametrize("null", [None, StudentT(8), StudentT()], ids=str)
@pytest.mark.parametrize("moment", ["both", "kurtosis"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_alternative_reaches_the_verdict(rng, null, moment, alternative):
    X, test = rng.uniform(size=(300, 3)), MardiaTest(moment=moment, alternative=alternative)
    shared = {"null": null, "n_resamples": 199}
    assert CombinedTest([test], **shared).fit(X).reject_ == (alternative != "greater")
    assert test.set_params(**shared).fit(X).reject_ == (alternative != "greater")


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_sided_closed_form_holds_its_size(alternative):
    test = MardiaTest(alternative=alternative, method="analytic")
    result = power(test, Normal(), n_samples=2000, n_features=2, n_repeats=3000)
    assert result.power == pytest.approx(0.05, abs=3.5 * 0.004)


def test_members_compute_only_their_own_moment(monkeypatch, setosa):
    calls = []
    for name in "multivariate_skewness", "multivariate_kurtosis":
        function = getattr(_mardia, name)
        monkeypatch.setattr(_mardia, name, lambda s, f=function: calls.append(f.__name__) or f(s))
    options = {"n_resamples": 99, "random_state": None}
    CombinedTest([MardiaTest(moment="kurtosis")], **options).fit(setosa)
    assert calls == ["multivariate_kurtosis"] * 2  # the observed stack and the simulated one
    calls.clear()
    CombinedTest(**options).fit(setosa)
    assert calls == ["multivariate_skewness", "multivariate_kurtosis"] * 2


def test_nineteen_resamples_give_an_exact_test_that_can_reject(rng):
    tests = [MardiaTest(n_resamples=19, random_state=seed) for seed in range(1500)]
    assert_rate([test.fit(rng.normal(size=(20, 2))).reject_ for test in tests])
    assert all(test.fit(rng.uniform(size=(300, 3))).reject_ for test in tests[:10])
