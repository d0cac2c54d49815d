import numpy as np
import pytest
from helpers import equicorrelation
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from mvnfit import (
    CombinedTest,
    GMMMomentTest,
    GRSEllipticalTest,
    MardiaTest,
    Normal,
    RaoRobsonTest,
    SpanningTest,
    StudentT,
    WholeSample,
    power,
)

CELLS = (5, 10, 15, 25, 50)


def test_the_best_of_five_cell_counts_rejects_14_percent_and_combined_5(rng):
    tests = [RaoRobsonTest(n_cells=m, method="analytic") for m in CELLS]
    naive = [min(t.fit(X).pvalue_ for t in tests) <= 0.05 for X in rng.normal(size=(400, 500, 3))]
    assert np.mean(naive) == pytest.approx(0.14, abs=3.5 * np.sqrt(0.14 * 0.86 / 400))
    size = power(CombinedTest(tests), Normal(), n_samples=500, n_features=3, n_repeats=20_000)
    assert 0.04 <= size.power <= 0.06


@pytest.mark.parametrize("law", [Normal(), StudentT(6)], ids=repr)
def test_default_battery_holds_its_size(law):
    shape = {"n_samples": 40, "n_features": 3, "covariance": equicorrelation(3, 0.6)}
    size = power(CombinedTest(null=law), law, **shape, n_repeats=5000)
    assert abs(size.power - 0.05) < 3.5 * size.standard_error


def test_adjusted_pvalues_equal_their_plain_definition(setosa):
    heavy = MardiaTest(moment="kurtosis", alternative="greater", correction=False)
    members = [MardiaTest(moment="skewness"), RaoRobsonTest(), heavy]
    test = CombinedTest(members, n_resamples=499).fit(setosa)
    alone = [clone(member).set_params(n_resamples=499).fit(setosa) for member in members]
    own = [member.pvalue_ for member in alone]
    assert list(test.unadjusted_pvalues_.values()) == own
    pooled = [np.append(member.null_distribution_, member.statistic_) for member in alone]
    smallest = np.min([(n >= n[:, None] - 1e-9).mean(axis=1) for n in pooled], axis=0)
    adjusted = [np.mean(smallest <= pvalue) for pvalue in own]
    assert [part.pvalue for part in test.subtests_.values()] == pytest.approx(adjusted)
    assert [part.statistic for part in test.subtests_.values()] == [m.statistic_ for m in alone]
    assert (test.statistic_, test.pvalue_) == pytest.approx((min(own), min(adjusted)))


@pytest.mark.parametrize("moment", ["skewness", "kurtosis"])
def test_one_member_keeps_its_own_pvalue(rng, moment):
    member = MardiaTest(moment=moment, n_resamples=99)
    for X in rng.standard_t(8, size=(30, 40, 3)):
        assert CombinedTest([member], n_resamples=99).fit(X).pvalue_ == member.fit(X).pvalue_


def test_members_are_named_and_reachable(setosa):
    test = CombinedTest([RaoRobsonTest(), MardiaTest(), RaoRobsonTest()], n_resamples=99)
    test.set_params(**{"raorobsontest-2__n_cells": 4, "mardiatest": GMMMomentTest()})
    assert test.get_params()["raorobsontest-2__n_cells"] == 4
    assert [part.df for part in test.fit(setosa).subtests_.values()] == [8, 8, 3]
    named = CombinedTest([("cells", RaoRobsonTest()), ("moments", MardiaTest())], n_resamples=99)
    search = GridSearchCV(named, {"cells__n_cells": [3, 6]}, cv=WholeSample()).fit(setosa)
    best = search.best_estimator_.subtests_["cells"]
    assert best.df == search.best_params_["cells__n_cells"] - 1


def test_shared_parameters_reach_the_members(industries):
    options = {"factors": "Money", "null": StudentT(7), "n_resamples": 199}
    test = CombinedTest([MardiaTest(moment="kurtosis")], **options).fit(industries)
    alone = MardiaTest(moment="kurtosis", **options).fit(industries)
    assert test.unadjusted_pvalues_["mardiatest"] == alone.pvalue_


def test_pricing_tests_combine(industries, factors):
    test = CombinedTest([GRSEllipticalTest(), SpanningTest()], n_resamples=1999)
    grs = GRSEllipticalTest().fit(industries, factors)
    found = test.fit(industries, factors).unadjusted_pvalues_["grsellipticaltest"]
    assert found == pytest.approx(grs.pvalue_, abs=3.5 * np.sqrt(0.25 / 1999))


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        ([], "non-empty list"),
        ([MardiaTest], "non-empty list"),
        ([MardiaTest(null=StudentT(5))], "'mardiatest' has null"),
        ([MardiaTest(factors=0)], "'mardiatest' has factors"),
        ([("a", MardiaTest()), ("a", MardiaTest())], "distinct"),
        ([MardiaTest(), GMMMomentTest(n_lags=2)], "hypotheses conflict"),
        ([GMMMomentTest(), RaoRobsonTest(covariance="spherical")], "hypotheses conflict"),
        ([RaoRobsonTest(n_cells=0)], "n_cells"),
    ],
)
def test_bad_members(setosa, tests, message):
    with pytest.raises(ValueError, match=message):
        CombinedTest(tests).fit(setosa)


def test_a_member_beyond_every_simulated_value_makes_the_verdict_a_bound():
    rng = np.random.default_rng(0)
    fits = [
        CombinedTest(n_resamples=199, random_state=seed).fit(rng.uniform(size=(300, 3)))
        for seed in range(5)
    ]
    assert all(fit.pvalue_is_bound_ and "p ≤" in fit.summary() for fit in fits)
    assert max(fit.pvalue_ for fit in fits) > 1 / 200  # other members' extremes tie with it


@pytest.mark.parametrize("method", ["monte_carlo", "sequential"])
def test_a_member_beyond_every_simulated_sample_shows_a_bound(rng, method):
    """The kurtosis is two-sided, so its least p-value is above the other members'."""
    test = CombinedTest(method=method, n_resamples=999).fit(rng.standard_t(2, size=(300, 3)))
    lines = [line for line in test.summary().splitlines() if line.startswith((*test.subtests_,))]
    assert ["≤" in line[:45] for line in lines] == [True] * 4
