"""Under a law that is not normal, every test of fit finds tails both lighter and heavier."""

import numpy as np
import pytest
from scipy import stats

import mvnfit as mv
from mvnfit._core.samples import Samples
from mvnfit._engine.statistic import Setting
from mvnfit.nulls._as_normal import as_normal

OF_FIT = [
    mv.MardiaTest(),
    mv.ChiSquareEllipseTest(),
    mv.RaoRobsonTest(),
    mv.GMMMomentTest(),
    mv.GMMMomentTest(moments="all"),
    mv.HenzeZirklerTest(),
    mv.EnergyTest(),
    mv.DoerrEbnerHenzeTest(),
    mv.AndersonDarlingTest(),
    mv.ManzottiQuirozTest(),
    mv.DoornikHansenTest(),
    mv.RoystonTest(),
    mv.DAgostinoTest(),
    mv.CombinedTest(),
    mv.CombinedTest([mv.MardiaTest(), mv.HenzeZirklerTest()]),
]


@pytest.mark.parametrize("test", OF_FIT, ids=lambda test: type(test).__name__)
@pytest.mark.parametrize(
    ("null", "tails"),
    [
        (mv.StudentT(8), "light"),
        (mv.StudentT(8), "heavy"),
        (mv.NormalMixture(0.1, 4), "light"),
        (mv.Kotz(2), "heavy"),
        (mv.StudentT(), "light"),
        (mv.NormalMixture(), "light"),
        (mv.Kotz(), "heavy"),
    ],
    ids=str,
)
def test_finds_lighter_and_heavier_tails(test, null, tails, rng):
    heavy = stats.multivariate_t(shape=np.eye(3), df=2).rvs(300, random_state=rng)
    X = rng.uniform(size=(300, 3)) if tails == "light" else heavy
    assert test.set_params(null=null, n_resamples=119).fit(X).reject_


@pytest.mark.parametrize("law", [mv.StudentT(4), mv.NormalMixture(0.2, 9), mv.Kotz(4)], ids=str)
@pytest.mark.parametrize("known", [True, False])
def test_the_laws_own_rows_become_normal(law, known, rng):
    samples = Samples(law.sample(1500, mean=np.zeros(3), random_state=rng).T[None])
    mapped = as_normal(samples, Setting(1500, 3, 0, law if known else type(law)()))
    assert stats.kstest(samples.squared_distances[0], "chi2", args=(3,)).pvalue < 1e-6
    assert stats.kstest(mapped.squared_distances[0], "chi2", args=(3,)).pvalue > 0.01
    assert (np.sign(mapped.values) == np.sign(samples.residuals)).all()


def test_the_map_keeps_affine_invariance(rng, setosa):
    test = mv.HenzeZirklerTest(null=mv.StudentT(5), n_resamples=19)
    moved = setosa @ rng.normal(size=(4, 4)) + 100
    assert test.fit(moved).statistic_ == pytest.approx(test.fit(setosa).statistic_, rel=1e-8)
