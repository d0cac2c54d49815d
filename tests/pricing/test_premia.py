"""RiskPremiaTest against linearmodels, the plain definitions, and its stated coverage.

premia.json has the values of a separate implementation, in the unwhitened matrices of the textbook.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_rate
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mvnfit as mv
from mvnfit.exceptions import DataWarning, UntestedWarning

CASES = json.loads(Path(__file__).with_name("premia.json").read_text())


def fit(french, name, **parameters):
    case = CASES[name]
    data = french.assign(dRF=french["RF"].diff()).loc[case["first"] : case["last"]]
    X = data[case["assets"]].sub(data["RF"], axis=0).join(data[list(case["factors"])])
    test = mv.RiskPremiaTest(factors=case["factors"], zero_beta=case["zero_beta"], **parameters)
    return test.fit(X), X


def words(test):
    return " ".join(test.summary().split())


@pytest.mark.parametrize("covariance", ["normal", "robust"])
@pytest.mark.parametrize("name", CASES)
def test_reference_values(french, name, covariance):
    test, case = fit(french, name, covariance=covariance)[0], CASES[name]
    assert_allclose([test.premia_se_shanken_, test.premia_gls_se_shanken_], case["shanken"], 1e-8)
    assert_allclose([test.r_squared_, test.r_squared_gls_], case["r_squared"], 1e-8)
    assert_allclose(test.hj_distance_, case["hj_excess"], 1e-8)
    expected = case[covariance]
    parts = {"model": (test.statistic_, test.df_, test.pvalue_), "rank": test.subtests_["rank"]}
    for key, (f, df, pvalue, *_) in parts.items():
        assert_allclose([f, pvalue], [expected[key]["f"], expected[key]["pvalue"]], 1e-8)
        assert list(df) == expected[key]["df"]
    sets = {"premia": test.confidence_sets_, "ex_post": test.confidence_sets_ | test.ex_post_sets_}
    for key, found in sets.items():
        for label, each in expected[key].items():
            assert found[label].kind == each["kind"]
            ends = [each.get("low", np.nan), each.get("high", np.nan)]
            assert_allclose([found[label].low, found[label].high], ends, 1e-8)


@pytest.mark.parametrize("name", ["three_free_size_value", "mixed_no_zero_beta"])
def test_two_pass_estimates_match_linearmodels(french, name):
    from linearmodels.asset_pricing import LinearFactorModel

    test, X = fit(french, name)
    assets, factors = X[test.asset_names_], X[test.factor_names_]
    sigma = np.cov((assets.to_numpy() - factors.to_numpy() @ test.betas_.T).T)
    ours = (test.premia_, test.premia_se_), (test.premia_gls_, test.premia_gls_se_)
    for found, weights in zip(ours, (None, sigma), strict=True):
        theirs = LinearFactorModel(assets, factors, risk_free=test.zero_beta, sigma=weights).fit()
        assert_allclose(found, [theirs.risk_premia, theirs.risk_premia_se], 1e-8)
        if weights is None:
            assert_allclose(test.mean_returns_ - test.expected_returns_, theirs.alphas, 1e-8)


def test_the_zero_beta_capm_is_the_least_grs_over_the_rate(french):
    test, X = fit(french, "zero_beta_capm", covariance="normal")

    def grs(rate):
        return mv.GRSEllipticalTest(factors="MktRF").fit(X - rate)

    least = optimize.minimize_scalar(lambda rate: grs(rate).statistic_, (0, 0.01)).fun
    assert test.statistic_ == pytest.approx(least * 12 / 11)
    rate = test.confidence_sets_["zero_beta"]
    assert_allclose([grs(rate.low).pvalue_, grs(rate.high).pvalue_], 0.05)
    test.set_params(zero_beta=False).fit(X)
    assert test.pvalue_ == pytest.approx(grs(0).pvalue_)
    assert (test.subtests_, test.identified_) == ({}, True)


def test_the_distance_is_that_of_the_best_discount_factor(french):
    test, X = fit(french, "three_free_size_value")
    returns, factors = X[test.asset_names_].to_numpy(), X[test.factor_names_].to_numpy()
    white = returns @ np.linalg.inv(np.linalg.cholesky(np.cov(returns.T, bias=True))).T
    covariances = white.T @ (factors - factors.mean(axis=0)) / len(X)
    assert test.hj_distance_**2 == pytest.approx(
        np.linalg.lstsq(covariances, white.mean(0), None)[1][0]
    )


def test_spreads_alone_need_no_rank_test(industries, factors):
    test = mv.RiskPremiaTest(factors={"HML": "spread"}).fit(industries.join(factors["HML"]))
    assert (test.subtests_, test.df_) == ({}, (11, 107))
    assert factors["HML"].mean() in test.confidence_sets_["HML"]


def test_units_change_no_verdict(french):
    test, X = fit(french, "size_value_and_rate")
    other = clone(test).fit((100 * X).assign(dRF=1e9 * X["dRF"] + 3))
    assert other.pvalue_ == pytest.approx(test.pvalue_)
    assert other.ex_post_sets_["dRF"].low == pytest.approx(1e9 * test.ex_post_sets_["dRF"].low)
    assert_allclose(other.premia_se_, test.premia_se_ * [100, 100, 1e9])


def test_sets_cover_under_weak_betas_where_shankens_intervals_do_not(rng):
    test, betas, covered, shanken = mv.RiskPremiaTest(factors=0), np.linspace(-0.1, 0.1, 15), [], []
    for _ in range(400):
        rows = rng.standard_normal((120, 16)) * np.sqrt(3 / rng.chisquare(5, (120, 1)))
        rows[:, 1:] += np.outer(rows[:, 0] + 1, betas)
        covered.append(1 + rows[:, 0].mean() in test.fit(rows).ex_post_sets_[0])
        shanken.append(abs(test.premia_[1] - 1) < 1.96 * test.premia_se_shanken_[1])
    assert_rate(covered, 0.95)
    assert np.mean(shanken) < 0.5


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        (
            "mixed",
            ["no verdict", "not identified", "two rays", "say nothing", "dRF, 95% set: below"],
            "cludes",
        ),
        ("three_free_size_value", ["no value makes the model fit"], "cludes"),
        ("zero_beta_capm", ["assume the rejected model"], "cludes"),
        ("capm_free", ["-0.0105 to 0.012, which includes zero"], "not identified"),
    ],
)
def test_sets_in_words(french, name, said, unsaid):
    test = fit(french, name)[0]
    assert all(each in words(test) for each in said)
    assert unsaid not in words(test)
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()
    assert ("not identified" in repr(test.to_table())) == (name == "mixed")


def test_a_factor_that_is_not_traded_must_be_free(french):
    X = french.loc[:, "RF":"Other"]
    assert "autocorrelated factor ('RF')" in words(mv.RiskPremiaTest(factors="RF").fit(X))
    with pytest.warns(DataWarning, match="'RF' does not look like a traded"):
        mv.RiskPremiaTest(factors={"NoDur": "free", "RF": "spread"}).fit(X)


def test_an_exact_fit_is_not_passed_off_as_a_test(industries, factors):
    with pytest.warns(UntestedWarning, match="fits exactly"):
        test = mv.RiskPremiaTest().fit(industries[["Utils", "BusEq"]], factors["MktRF"])
    assert (test.pvalue_, test.r_squared_) == (1, pytest.approx(1))
    assert test.premia_[1] in test.ex_post_sets_["MktRF"]


def test_pipelines_and_batches_keep_the_kinds(french):
    test, X = fit(french, "mixed")
    pipeline = make_pipeline(FunctionTransformer(lambda X: 100 * X), clone(test)).fit(X)
    assert pipeline[-1].pvalue_ == pytest.approx(test.pvalue_)
    by_position = clone(test).set_params(factors={-3: "portfolio", -2: "spread", 14: "free"})
    fits = [clone(test).fit(X[start : start + 200]) for start in (0, 200, 400)]
    for each in test, by_position, pipeline:
        batch = mv.score_groups(each, X, rows=mv.rolling_windows(X, 200, 200))
        assert_allclose(batch["pvalue"], [one.pvalue_ for one in fits])
        assert_allclose(batch["rank_pvalue"], [one.subtests_["rank"].pvalue for one in fits])


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (mv.RiskPremiaTest(factors={0: "traded"}), "kind in factors must be one of 'free'"),
        (mv.RiskPremiaTest(factors=0, covariance="hac"), "covariance must be"),
        (mv.RiskPremiaTest(factors=0, zero_beta=0.01), "zero_beta must be"),
        (mv.RiskPremiaTest(factors=0, method="monte_carlo"), "closed form only"),
        (mv.RiskPremiaTest(factors=0, null=mv.WildBootstrap()), "Leave null out"),
        (mv.RiskPremiaTest(factors=range(6)), "each of its 7 premia"),
        (mv.RiskPremiaTest(factors="zero_beta"), "Rename that factor"),
        (mv.CombinedTest([mv.RiskPremiaTest(), mv.SpanningTest()], factors=0), "on its own"),
    ],
)
def test_refusals(industries, test, message):
    with pytest.raises(ValueError, match=message):
        test.fit(industries.rename(columns={"Other": "zero_beta"}))


def test_betas_that_are_all_alike_are_refused(industries, factors):
    market = factors["MktRF"]
    betas = mv.GRSEllipticalTest().fit(industries, market).betas_[:, 0]
    with pytest.raises(ValueError, match="exactly alike"):
        mv.RiskPremiaTest().fit(industries - np.outer(market, betas - 1), market)


def test_the_display(french):
    test = fit(french, "size_value_and_rate")[0]
    ax = mv.RiskPremiaDisplay.from_estimator(test, ax=Figure().subplots()).ax_
    assert_allclose(ax.collections[0].get_offsets().T, [test.expected_returns_, test.mean_returns_])
    assert "not identified" in ax.get_title()
    with pytest.raises(ValueError, match="Use RiskPremiaDisplay"):
        mv.AlphaDisplay.from_estimator(test)
