import joblib
import numpy as np
import pytest
from helpers import assert_rate
from scipy import stats
from sklearn.base import clone

import mvnfit as mv
from mvnfit._engine import sequential


def outcomes(total, chunk, level):
    """Every way to stop under the null, exactly: the p-value, its probability, the draws, and the
    chance that the full simulation would have rejected."""
    alive, before, found = np.ones(1), 0, []
    for drawn in sequential.looks(total, chunk):
        for t in range(before, drawn):  # Pólya's urn
            up = alive * (np.arange(t + 1) + 1) / (t + 2)
            alive = np.r_[alive - up, 0] + np.r_[0, up]
        before, (reject, give_up) = drawn, sequential.boundaries(total, drawn, level)
        for count in np.flatnonzero(alive).tolist():
            estimate, room = (count + 1) / (drawn + 1), int(level * (total + 1)) - 1 - count
            if drawn == total:
                found.append((estimate / sequential.CERTAINTY, alive[count], drawn, room >= 0))
            elif not reject <= count < give_up:
                early = count < reject
                pvalue = sequential.upper_bound(total, drawn, count) if early else estimate
                full = stats.betabinom.cdf(room, total - drawn, count + 1, drawn - count + 1)
                assert (pvalue <= level + 1e-12) == early
                found.append((pvalue, alive[count], drawn, full))
                alive[count] = 0
    return np.transpose(found)


@pytest.mark.parametrize(
    ("total", "chunk", "level"), [(9999, 65, 0.05), (999, 1, 0.1), (9999, 273, 0.005)]
)
def test_the_rule_is_valid_at_every_level(total, chunk, level):
    pvalues, chances, draws, full = outcomes(total, chunk, level)
    assert chances.sum() == pytest.approx(1)
    order = np.argsort(pvalues)
    assert (chances[order].cumsum() <= pvalues[order] + 1e-9).all()
    rejects = pvalues <= level + 1e-12
    assert chances[rejects].sum() > 0.95 * level
    assert chances @ np.abs(rejects - full) < 0.005
    assert chances @ draws < 350


def test_it_draws_the_start_of_the_full_simulation_with_any_workers(rng):
    X = rng.standard_t(30, (500, 4))
    test = mv.RoystonTest(method="sequential").fit(X)
    full = mv.RoystonTest(method="monte_carlo").fit(X)
    drawn = test.null_distribution_
    np.testing.assert_array_equal(drawn, full.null_distribution_[: len(drawn)])
    with joblib.parallel_config("loky"):
        assert clone(test).set_params(n_jobs=2).fit(X).pvalue_ == test.pvalue_


def test_a_clear_rejection_is_a_bound_after_few_draws(rng):
    test = mv.CombinedTest(method="sequential").fit(rng.standard_t(3, (500, 4)))
    assert test.reject_
    assert test.pvalue_is_bound_
    assert test.method_ == "sequential"
    assert len(test.null_distribution_) < 200
    assert "p ≤ 0.0" in " ".join(test.summary().split())


@pytest.mark.parametrize("test", [mv.MardiaTest(), mv.CombinedTest()], ids=["plain", "combined"])
def test_a_low_level_is_reached(test, rng):
    test = clone(test).set_params(method="sequential", significance=2e-4, n_resamples=10**5)
    assert test.fit(rng.standard_t(1, (30, 2))).reject_


@pytest.mark.parametrize(
    "test", [mv.CombinedTest(), mv.MardiaTest(moment="kurtosis")], ids=["combined", "two-sided"]
)
def test_size_through_fit(test, rng):
    test = clone(test).set_params(method="sequential", n_resamples=1999)
    fits = (test.set_params(random_state=i).fit(rng.normal(size=(40, 2))) for i in range(600))
    pvalues = np.array([fit.pvalue_ for fit in fits])
    assert_rate(pvalues <= 0.05)
    assert_rate(pvalues <= 0.5, 0.5)


def test_decisions_are_those_of_the_full_simulation(rng):
    samples = rng.standard_t(8, (300, 120, 4))
    full, early = (
        [mv.MardiaTest(method=method).fit(X).reject_ for X in samples]
        for method in ("monte_carlo", "sequential")
    )
    assert 0.3 < np.mean(full) < 0.8
    assert np.mean(np.equal(full, early)) >= 0.98
