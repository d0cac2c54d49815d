"""The energy test, and the short cuts of the pair tests' null. See also test_henze_zirkler.py."""

import mpmath
import numpy as np
import pytest
from helpers import whiten
from scipy import stats
from scipy.spatial.distance import pdist

from mvnfit import CombinedTest, EnergyTest, HenzeZirklerTest, MardiaTest, Normal, StudentT
from mvnfit._core.samples import Samples
from mvnfit._engine.statistic import Setting
from mvnfit.normality._energy import _Energy, _mean_distance_to_normal


def mean_distance(square, p):
    return float(mpmath.sqrt(2) * mpmath.rf(p / 2, 0.5) * mpmath.hyp1f1(-0.5, p / 2, -square / 2))


@pytest.mark.parametrize(
    ("data", "statistic"), [("setosa", 1.203396702926), ("industries", 2.145372077159)]
)
def test_matches_r_energy(request, data, statistic):
    test = EnergyTest(n_resamples=99).fit(request.getfixturevalue(data))
    assert test.statistic_ == pytest.approx(statistic, rel=1e-10)
    assert test.method_ == "monte_carlo"
    assert np.isnan(test.pvalue_analytic_)


@pytest.mark.parametrize("p", [1, 2, 5, 30, 100, 500])
def test_mean_distance_is_accurate_at_any_distance(p):
    squares = np.append(0, np.geomspace(1e-3, 2e5, 25))
    expected = [mean_distance(square, p) for square in squares]
    np.testing.assert_allclose(_mean_distance_to_normal(squares, p, 1e-14), expected, rtol=1e-12)


@pytest.mark.parametrize(("n", "p"), [(4, 1), (130, 1), (130, 100)])
def test_matches_the_definition(rng, n, p):
    X = rng.standard_t(2, size=(n, p))
    X[1] = X[0]
    Z = whiten(X) * np.sqrt((n - 1) / n)
    to_normal = sum(mean_distance(z @ z, p) for z in Z)
    expected = 2 * to_normal - n * np.sqrt(2) * mean_distance(0, p) - 2 * pdist(Z).sum() / n
    assert EnergyTest(n_resamples=9).fit(X).statistic_ == pytest.approx(expected, rel=1e-6)


def test_has_no_analytic_method(setosa):
    with pytest.raises(ValueError, match="no analytic p-value"):
        EnergyTest(method="analytic").fit(setosa)


@pytest.mark.parametrize("cls", [EnergyTest, HenzeZirklerTest])
@pytest.mark.parametrize(("n", "p"), [(2000, 1), (500, 4), (200, 60)])
def test_single_precision_moves_the_statistic_far_less_than_its_spread(cls, rng, n, p):
    statistic = cls()._build(Setting(n, p, 0, Normal()), None)
    stack = rng.normal(size=(12, p, n))
    double, single = (statistic(Samples(stack.astype(t))) for t in (np.float64, np.float32))
    assert np.abs(single - double).max() < 0.02 * double.std()


def test_fewer_rows_stand_in_under_the_normal_null(rng):
    X = rng.normal(size=(2600, 2))
    short = EnergyTest(n_resamples=99).fit(X)
    same = EnergyTest(n_resamples=99).fit(X[:2000])
    full = EnergyTest(n_resamples=99, method="monte_carlo").fit(X)
    assert short.statistic_ == full.statistic_
    np.testing.assert_array_equal(short.null_distribution_, same.null_distribution_)
    assert not np.array_equal(short.null_distribution_, full.null_distribution_)
    assert stats.ks_2samp(short.null_distribution_, full.null_distribution_).pvalue > 0.001


def test_combined_test_takes_the_short_cut_too(rng):
    X = rng.normal(size=(2500, 3))
    alone = EnergyTest(factors=0, n_resamples=199).fit(X)
    members = [("energy", EnergyTest()), ("mardia", MardiaTest())]
    combined = CombinedTest(members, factors=0, n_resamples=199).fit(X)
    assert combined.subtests_["energy"].statistic == alone.statistic_
    error = np.sqrt(2 * 0.25 / 199)
    assert combined.unadjusted_pvalues_["energy"] == pytest.approx(alone.pvalue_, abs=3.5 * error)


@pytest.mark.parametrize("cls", [EnergyTest, HenzeZirklerTest])
def test_groups_of_rows_keep_the_statistics_power_under_a_t_null(cls, rng):
    law, n = StudentT(5), 10_001
    statistic = cls()._build(Setting(n, 3, 0, law), None)
    assert statistic.null_groups > 1
    stack = law._draw(rng, (5, 3, n), np.float32)
    true, lighter = (
        statistic(Samples(s)) for s in (stack, StudentT(10)._draw(rng, (1, 3, n), np.float32))
    )
    assert lighter[0, 0] > true.max() + 3 * true.std()
    first = stack[:1].astype(np.float64)
    assert statistic(Samples(first[..., ::-1])) == pytest.approx(statistic(Samples(first)))


def test_single_precision_does_not_shift_the_null(rng):
    statistic = _Energy(Setting(2000, 100, 0, Normal()))
    stack = rng.standard_normal((24, 100, 2000), dtype=np.float32)
    single, double = (statistic(Samples(values)) for values in (stack, stack.astype(float)))
    # A shift of 0.01 standard deviations moves a 5% level by 0.1 point.
    assert abs(np.mean(single - double)) < 0.01 * double.std()
