"""Kan and Zhou's two steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA

from mvnfit import SpanningTest, StudentT

BENCHMARKS = ["Manuf", "Utils", "Money"]


@pytest.fixture
def raw(french):
    return french.loc["1976-02":"1986-01", "NoDur":"Other"]


def test_the_steps_match_r_and_a_regression_without_intercept(raw):
    test = SpanningTest(factors=BENCHMARKS, method="analytic").fit(raw)
    alphas, betas = test.subtests_["alphas"], test.subtests_["betas"]
    # span_grs of R's spantest 1.4-1
    assert_allclose([alphas.statistic, alphas.pvalue], [1.57360980380927, 0.132215455749415])
    manova = MANOVA(raw.drop(columns=BENCHMARKS).to_numpy(), raw[BENCHMARKS].to_numpy())
    table = manova.mv_test([("sum", np.ones((1, 3)), None, np.ones((1, 9)))])["sum"]["stat"]
    expected = table.loc["Wilks' lambda"].to_numpy(float)[1:]
    assert_allclose([*betas.df, betas.statistic, betas.pvalue], expected)


@pytest.mark.parametrize("null", [None, StudentT(1e6)])
def test_simulated_steps_follow_their_f_laws(rng, null):
    benchmarks = rng.normal(1, 1, (30, 2))
    assets = benchmarks.mean(axis=1, keepdims=True) + rng.normal(size=(30, 4))
    test = SpanningTest(null=null, n_resamples=3999).fit(assets, benchmarks)
    for step in test.subtests_["alphas"], test.subtests_["betas"]:
        assert step.pvalue == pytest.approx(step.pvalue_analytic, abs=3.5 * 0.5 / 4000**0.5)
