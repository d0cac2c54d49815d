"""The four criteria and the spanning test, against statsmodels' MANOVA."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA

from mvnfit import (
    GRSEllipticalTest,
    LinearHypothesisTest,
    Normal,
    NormalMixture,
    SpanningTest,
    StudentT,
    power,
)

NAMES = {
    "wilks": "Wilks' lambda",
    "hotelling": "Hotelling-Lawley trace",
    "pillai": "Pillai's trace",
    "roy": "Roy's greatest root",
}
SPANNING = [[1, 0, 0, 0], [0, 1, 1, 1]]


def assert_matches_manova(test, assets, factors, hypothesis, value):
    design = np.column_stack([np.ones(len(assets)), factors])
    hypothesis = np.array(hypothesis, dtype=float)
    value = np.broadcast_to(value, (len(hypothesis), assets.shape[1]))
    table = MANOVA(np.asarray(assets), design).mv_test([("h", hypothesis, None, value)])
    for criterion, name in NAMES.items():
        test.set_params(criterion=criterion, method="analytic").fit(assets, factors)
        row = table["h"]["stat"].loc[name].astype(float)
        assert_allclose([test.statistic_, *test.df_, test.f_statistic_, test.pvalue_], row, 1e-7)
        assert test.subtests_[criterion].pvalue == test.pvalue_


@pytest.mark.parametrize("n_assets", [2, 3, 12])
@pytest.mark.parametrize(
    ("hypothesis", "value"),
    [
        ([[1, 0, 0, 0]], 0),
        ([[0, 1, 0, 0]], 1),
        ([[0, 0, 1, 0], [0, 0, 0, 1]], 0),
        ([[1, 0, 0, 0], [0, 1, -1, 0], [0, 0, 2, 1]], [[0], [1], [0.1]]),
    ],
)
def test_against_manova(industries, factors, n_assets, hypothesis, value):
    test = LinearHypothesisTest(hypothesis=hypothesis, value=value)
    assert_matches_manova(test, industries.iloc[:, :n_assets], factors, hypothesis, value)


def test_a_value_for_each_asset(industries, factors, rng):
    value = rng.normal([[0], [1]], 0.1, size=(2, 12))
    test = LinearHypothesisTest(hypothesis=SPANNING, value=value)
    assert_matches_manova(test, industries, factors, SPANNING, value)
    test = LinearHypothesisTest(value=value[0])
    assert_matches_manova(test, industries, factors, SPANNING[:1], value[:1])


def test_spanning_against_manova(industries):
    assets, benchmarks = industries.iloc[:, 3:], industries.iloc[:, :3]
    assert_matches_manova(SpanningTest(), assets, benchmarks, SPANNING, [[0], [1]])
    general = LinearHypothesisTest(hypothesis=SPANNING, value=[0, 1], n_resamples=99)
    spanning = SpanningTest(n_resamples=99).fit(assets, benchmarks)
    criteria = {name: spanning.subtests_[name] for name in NAMES}
    assert criteria == general.fit(assets, benchmarks).subtests_


def test_one_asset_is_the_regressions_f_test(industries, factors):
    ols = sm.OLS(industries["Utils"], sm.add_constant(factors)).fit().f_test((SPANNING, [0, 1]))
    test = SpanningTest().fit(industries[["Utils"]], factors)
    assert (test.method_, test.df_) == ("analytic", (2, 116))
    assert_allclose([test.subtests_[name].pvalue for name in NAMES], float(ols.pvalue))


@pytest.mark.parametrize("elliptical", ["returns", "residuals", "conditional"])
@pytest.mark.parametrize("null", [None, StudentT(df=5)])
def test_grs_is_the_default_hypothesis(industries, factors, null, elliptical):
    shared = {"null": null, "elliptical": elliptical, "n_resamples": 199}
    grs = GRSEllipticalTest(**shared).fit(industries, factors)
    test = LinearHypothesisTest(**shared).fit(industries, factors)
    assert_allclose(test.f_statistic_, grs.statistic_)
    assert_allclose([part.pvalue for part in test.subtests_.values()], grs.pvalue_)


def test_auto_simulates_above_rank_one_because_roys_f_is_a_bound(industries, factors):
    assert SpanningTest(n_resamples=19).fit(industries, factors).method_ == "monte_carlo"
    shape = {"n_samples": 120, "n_features": 12}
    for method, size in [("analytic", 0.14), ("auto", 0.05)]:
        test = SpanningTest(criterion="roy", method=method, n_resamples=1999)
        result = power(test, Normal(), **shape)
        assert abs(result.power - size) < 3.5 * result.standard_error


@pytest.mark.parametrize(
    ("criterion", "elliptical", "law"),
    [
        ("wilks", "returns", NormalMixture(0.3, 8)),
        ("hotelling", "residuals", StudentT(df=4)),
        ("pillai", "conditional", StudentT(df=10)),
        ("roy", "returns", StudentT(df=7)),
    ],
)
def test_spanning_size_and_power(criterion, elliptical, law):
    test = SpanningTest(criterion=criterion, elliptical=elliptical, null=law, n_resamples=1999)
    model = {"n_samples": 120, "n_features": 3, "factor_sharpe": [0.2, 0.1]}
    size = power(test, law, betas=0.5, **model)
    assert abs(size.power - 0.05) < 3.5 * size.standard_error
    assert power(test, law, betas=0.8, n_repeats=100, **model).power > 0.9


def test_wilks_lambda_rejects_when_small(industries, factors):
    test = LinearHypothesisTest(hypothesis=np.eye(4)[2:], n_resamples=99)
    test.fit(industries, factors.assign(SMB=factors["SMB"].values[::-1], HML=np.arange(120) % 2))
    assert test.pvalue_ == (1 + np.sum(test.null_distribution_ <= test.statistic_)) / 100


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"hypothesis": [1, 0]}, "2 columns and needs 4"),
        ({"hypothesis": [[1, 0, 0, 0], [2, 0, 0, 0]]}, "redundant"),
        ({"hypothesis": [0, 0, 0, 0]}, "empty"),
        ({"hypothesis": SPANNING, "value": [0, 1, 2]}, "value must be"),
        ({"value": np.nan}, "finite"),
        ({"criterion": "lawley"}, "criterion must be"),
        ({"elliptical": "both"}, "elliptical must be"),
    ],
)
def test_bad_hypotheses(industries, factors, parameters, message):
    with pytest.raises(ValueError, match=message):
        LinearHypothesisTest(**parameters).fit(industries, factors)
