"""Scores can be compared across settings, and a sum of parts hides none of them."""

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV

import mvnfit as mv


@pytest.fixture(scope="module")
def heavy():
    rng = np.random.default_rng(0)
    return rng.normal(size=(645, 4)) / np.sqrt(rng.chisquare(5, (645, 1)))


@pytest.mark.parametrize("kind", [mv.RaoRobsonTest, mv.ChiSquareEllipseTest])
def test_the_score_does_not_jump_where_the_closed_form_ends(heavy, kind):
    tests = [kind(n_cells=m, n_resamples=1999).fit(heavy) for m in (129, 130)]
    assert [test.method_ for test in tests] == ["analytic", "monte_carlo"]
    for test in tests:
        assert test.score(heavy) == pytest.approx(-np.log10(test.pvalue_analytic_), abs=2)
        assert test.score(heavy) > 20


def test_a_search_over_cells_ignores_the_method(heavy):
    grid = {"n_cells": [20, 100, 129, 160]}
    scores = [
        GridSearchCV(mv.RaoRobsonTest(method=method, n_resamples=999), grid, cv=mv.WholeSample())
        .fit(heavy)
        .cv_results_["mean_test_score"]
        for method in ("auto", "analytic")
    ]
    np.testing.assert_allclose(*scores, atol=2)


@pytest.mark.parametrize(
    "kind",
    [mv.MardiaTest, mv.HenzeZirklerTest, mv.DoornikHansenTest, mv.RoystonTest, mv.GMMMomentTest],
)
def test_simulated_and_analytic_scores_agree_far_out(heavy, kind):
    analytic, simulated = (
        kind(method=method, n_resamples=199).fit(heavy).score(heavy)
        for method in ("analytic", "monte_carlo")
    )
    assert simulated == pytest.approx(analytic, rel=0.1, abs=2)


@pytest.mark.parametrize(
    "test",
    [mv.RaoRobsonTest(), mv.MardiaTest(), mv.AndersonDarlingTest(), mv.CombinedTest()],
    ids=repr,
)
@pytest.mark.parametrize("powers", [(1.4, 1.6, 1.9), (0.5, 0.4, 0.3)], ids=["heavy", "light"])
def test_scores_order_samples_beyond_every_simulated_one(rng, test, powers):
    X = rng.normal(size=(150, 3))
    radii = np.linalg.norm(X, axis=1, keepdims=True)
    samples = [X * radii ** (2 * power - 1 if power > 1 else power - 1) for power in powers]
    test.set_params(n_resamples=199, method="monte_carlo")
    assert all(test.fit(sample).pvalue_is_bound_ for sample in samples)
    assert np.all(np.diff([test.score(sample) for sample in samples]) > 0)


@pytest.mark.parametrize(
    "test",
    [
        mv.MardiaTest(),
        mv.MardiaTest(method="analytic"),
        mv.CombinedTest([mv.MardiaTest()]),
        mv.GMMMomentTest(moments="all"),
    ],
    ids=repr,
)
def test_light_tails_are_not_drowned_in_a_sum(rng, test):
    assert test.set_params(n_resamples=399).fit(rng.uniform(size=(200, 10))).pvalue_ < 0.02


def test_the_summary_names_a_part_that_the_sum_misses(rng):
    # Rows that cycle through 1, 1, -1, -1 have no autocorrelation at lag 1.
    X = np.tile([1.0, 1, -1, -1], 75)[:, None] + 0.1 * rng.normal(size=(300, 30))
    X[:, 7] = np.cos(1.3 * np.arange(300))
    test = mv.LjungBoxTest(n_lags=1, method="analytic").fit(X)
    assert not test.reject_
    assert "The part '7' is rejected even so" in " ".join(test.summary().split())
