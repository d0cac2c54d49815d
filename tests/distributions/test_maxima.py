"""A family's fit is never below that of a member, and a doubtful fit says so."""

import warnings

import numpy as np
import pytest

import mvnfit as mv
from mvnfit import Kotz, Normal, NormalMixture, StudentT
from mvnfit.exceptions import FitWarning

MEMBERS = {
    StudentT: [StudentT(2.05), StudentT(6), StudentT(1000)],
    NormalMixture: [Normal(), NormalMixture(0.01, 1000), NormalMixture(0.3, 9)],
    Kotz: [Normal(), Kotz(2), Kotz(20)],
}


def illiquid(rng, n, p, share):
    X = rng.normal(size=(n, p))
    X[rng.random(n) < share, 0] = 0
    return X


def one_wrong_cell(rng, value):
    X = rng.normal(size=(250, 2))
    X[3, 0] = value
    return X


def cauchy(rng):
    return rng.normal(size=(250, 3)) / np.abs(rng.normal(size=(250, 1)))


SAMPLES = {
    "normal": lambda rng: rng.normal(size=(150, 3)),
    "uniform": lambda rng: rng.uniform(size=(150, 3)),
    "skewed": lambda rng: rng.exponential(size=(150, 2)) ** 2,
    "cauchy": cauchy,
    "a cell of 100": lambda rng: one_wrong_cell(rng, 100),
    "a cell of 1e12": lambda rng: one_wrong_cell(rng, 1e12),
}


def log_likelihood(distribution, X):
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return distribution.fit(X).score(X) * len(X)


@pytest.mark.parametrize("family", MEMBERS)
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_family_fits_as_well_as_its_members(rng, family, kind):
    X = SAMPLES[kind](rng)
    best = max(log_likelihood(member, X) for member in MEMBERS[family])
    assert log_likelihood(family(), X) >= best - 1e-3


@pytest.mark.parametrize("family", [StudentT, NormalMixture])
@pytest.mark.parametrize("seed", range(3))
def test_an_unbounded_likelihood_is_named_and_beats_the_normal(family, seed):
    X = illiquid(np.random.default_rng(seed), 250, 2, 0.95)
    with pytest.warns(FitWarning, match="has no maximum"):
        fitted = family().fit(X)
    assert fitted.score(X) > Normal().fit(X).score(X)


def test_an_unbounded_likelihood_is_named_at_a_local_maximum_too(rng):
    with pytest.warns(FitWarning, match="has no maximum"):
        NormalMixture().fit(illiquid(rng, 1000, 4, 0.8))


def test_a_bound_is_named_and_the_advice_works(rng):
    X = cauchy(rng)
    with pytest.warns(FitWarning, match=r"ended at df=2.05.*StudentT\(df=1\)") as heard:
        bounded = StudentT().fit(X)
    assert heard[0].message.parameter == "df"
    with warnings.catch_warnings(action="error"):
        assert StudentT(df=1).fit(X).score(X) > bounded.score(X)
    with pytest.warns(FitWarning, match="ended at variance_ratio=1000"):
        NormalMixture().fit(one_wrong_cell(rng, 1e6))
    with pytest.warns(FitWarning, match="ended at df=1000"):
        Kotz().fit(X / np.linalg.norm(X, axis=1, keepdims=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", MEMBERS)
@pytest.mark.parametrize("kind", ["normal", "uniform"])
def test_a_bound_that_stands_for_the_normal_distribution_is_no_fault(rng, family, kind):
    assert np.isfinite(family().fit(SAMPLES[kind](rng)).scatter_).all()


@pytest.mark.parametrize("shape", [(18, 10), (100, 20), (20, 1)])
def test_kotz_seldom_beats_the_normal_on_normal_data(rng, shape):
    def wins(X):
        return 2 * (log_likelihood(Kotz(), X) - log_likelihood(Normal(), X)) > np.log(len(X))

    assert sum(wins(X) for X in rng.normal(size=(20, *shape))) <= 2


def test_kotz_is_still_found_in_a_short_sample(rng):
    X = rng.normal(size=(60, 5))
    X *= (np.sqrt(rng.chisquare(15, 60)) / np.linalg.norm(X, axis=1))[:, None]
    assert Kotz().fit(X).bic(X) < Normal().fit(X).bic(X)


@pytest.mark.filterwarnings("ignore:The likelihood of")
@pytest.mark.parametrize(
    "test", [mv.AndersonDarlingTest(), mv.MardiaTest(moment="kurtosis", alternative="less")]
)
def test_a_sample_unlike_any_from_its_best_mixture_is_rejected(rng, test):
    test.set_params(null=NormalMixture(), n_resamples=99)
    with pytest.warns(FitWarning, match="That alone rejects the family"):
        assert test.fit(illiquid(rng, 1000, 4, 0.8)).pvalue_ == 0.01
