"""The default battery's closed form, against simulation and the plain definitions."""

import numpy as np
import pytest
from helpers import assert_rate, whiten

import mvnfit as mv
from mvnfit.exceptions import IncompatibleError
from mvnfit.normality._mardia_moments import kurtosis_third_moment, skewness_moments


def test_exact_moments_match_a_simulation(rng):
    white = np.array([whiten(rows) for rows in rng.normal(size=(20_000, 12, 3))])
    gram = white @ white.swapaxes(1, 2)
    b1, b2 = (gram**3).mean(axis=(1, 2)), (np.diagonal(gram, axis1=1, axis2=2) ** 2).mean(axis=1)
    mean, variance = skewness_moments(12, 3)
    for terms, exact in [
        (b1, mean),
        ((b1 - b1.mean()) ** 2, variance),
        ((b2 - b2.mean()) ** 3, kurtosis_third_moment(12, 3)),
    ]:
        assert terms.mean() == pytest.approx(exact, abs=4 * terms.std() / len(terms) ** 0.5)


@pytest.mark.parametrize(("n", "p", "groups"), [(500, 4, 4000), (150, 40, 800)])
def test_false_rejections_in_a_batch(rng, n, p, groups):
    X = rng.normal(size=(n * groups, p)) + rng.normal(size=(n * groups, 1))
    test, rows = mv.CombinedTest(method="analytic"), mv.rolling_windows(len(X), n, n)
    pvalues = mv.score_groups(test, X, rows=rows)["pvalue"]
    assert_rate(pvalues <= 0.05)
    assert pvalues[0] == pytest.approx(test.fit(X[:n]).pvalue_)


def test_each_member_agrees_with_its_simulation(rng):
    X = rng.normal(size=(400, 5)) + 2 * rng.normal(size=(400, 1))
    closed, simulated = (
        mv.CombinedTest(method=method, n_resamples=3999).fit(X) for method in ("analytic", "auto")
    )
    assert simulated.method_ == "monte_carlo"
    assert simulated.pvalue_analytic_ == closed.pvalue_
    assert closed.unadjusted_pvalues_ == pytest.approx(simulated.unadjusted_pvalues_, abs=0.06)
    assert closed.statistic_ == min(closed.unadjusted_pvalues_.values())
    assert closed.pvalue_ == pytest.approx(1 - (1 - closed.statistic_) ** 4)


def test_auto_takes_it_only_on_large_data_and_at_levels_where_it_holds(rng):
    X, test = rng.normal(size=(5000, 3)), mv.CombinedTest(n_resamples=99)
    assert test.fit(X).method_ == "analytic"
    assert test.fit(X[1:]).method_ == "monte_carlo"
    assert mv.CombinedTest(null=mv.StudentT(9), n_resamples=99).fit(X).method_ == "monte_carlo"
    for adjust, drawn in (None, 0), ("holm", 99):
        test = mv.CombinedTest(n_resamples=99, significance=0.0015)
        with pytest.warns(UserWarning, match="n_resamples") if drawn else np.errstate():
            result = mv.score_groups(test, X, columns=[[0, 1], [1, 2]], adjust=adjust)
        assert result["n_resamples"].tolist() == [drawn, drawn]


@pytest.mark.parametrize("draw", ["uniform", "standard_cauchy"])
def test_the_score_is_finite_and_large_far_out(rng, draw):
    X = getattr(rng, draw)(size=(5000, 2))
    assert 50 < mv.CombinedTest().fit(X).score(X) < np.inf


def test_members_that_look_at_the_same_thing_have_none(rng):
    with pytest.raises(IncompatibleError, match="no analytic"):
        mv.CombinedTest([mv.RoystonTest()] * 2, method="analytic").fit(rng.normal(size=(50, 2)))


def test_the_display_still_gets_a_simulated_null(rng):
    test = mv.CombinedTest(n_resamples=199).fit(rng.normal(size=(5000, 2)))
    smallest = mv.NullDistributionDisplay.from_estimator(test).null_distribution
    assert test.null_distribution_ is None
    assert_rate(smallest <= 0.1, 1 - 0.9**4)


def test_a_sequential_stop_does_not_read_as_borderline(rng):
    test = mv.CombinedTest(method="sequential").fit(rng.lognormal(size=(200, 3)))
    assert "may be far smaller" in " ".join(test.summary().split())
