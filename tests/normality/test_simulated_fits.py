"""Size, power and invariance of Anderson-Darling, Dörr-Ebner-Henze and Manzotti-Quiroz."""

import numpy as np
import pytest
from helpers import assert_rate

from mvnfit import AndersonDarlingTest, DoerrEbnerHenzeTest, ManzottiQuirozTest, Normal, StudentT
from mvnfit._core.samples import Samples
from mvnfit._engine.statistic import Setting

pytestmark = pytest.mark.parametrize(
    "cls", [AndersonDarlingTest, DoerrEbnerHenzeTest, ManzottiQuirozTest]
)


def student(rng, df, n, p):
    return rng.normal(size=(n, p)) / np.sqrt(rng.chisquare(df, (n, 1)))


def test_size_with_event_dummies(cls, rng):
    test, dummies = cls(factors=[3, 4, 5], n_resamples=1999), np.eye(40, 3)
    rejections = [test.fit(np.c_[rng.normal(size=(40, 3)), dummies]).reject_ for _ in range(500)]
    assert_rate(rejections, n_resamples=1999)


def test_size_under_a_t_null(cls, rng):
    test = cls(null=StudentT(5), n_resamples=1999)
    assert_rate([test.fit(student(rng, 5, 40, 3)).reject_ for _ in range(500)], n_resamples=1999)


def test_finds_heavy_tails(cls, rng):
    assert cls(n_resamples=199).fit(student(rng, 5, 300, 3)).pvalue_ == 0.005


def test_is_affine_invariant(cls, rng, setosa):
    moved = (setosa @ rng.normal(size=(4, 4)) + 1e4) * [1e-8, 1, 1e11, 3]
    before, after = (cls(n_resamples=99).fit(X) for X in (setosa, moved))
    assert after.statistic_ == pytest.approx(before.statistic_, rel=1e-7)
    assert after.pvalue_ == before.pvalue_


def test_has_no_analytic_method(cls, setosa):
    with pytest.raises(ValueError, match="no analytic p-value"):
        cls(method="analytic").fit(setosa)


@pytest.mark.parametrize(("n", "p"), [(2000, 1), (500, 4), (200, 40)])
def test_single_precision_moves_the_statistic_far_less_than_its_spread(cls, rng, n, p):
    statistic = cls()._build(Setting(n, p, 0, Normal()), None)
    stack = rng.normal(size=(12, p, n))
    double, single = (statistic(Samples(stack.astype(t))) for t in (np.float64, np.float32))
    assert (np.abs(single - double).max(axis=0) < 0.02 * double.std(axis=0)).all()
