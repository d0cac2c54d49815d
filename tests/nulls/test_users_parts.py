"""Nulls and distributions from outside the package work wherever ours do."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS, Box, Laplace, assert_rate
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import mvnfit as mv
from mvnfit.exceptions import ContractError, IncompatibleError, ParameterError

T5 = stats.multivariate_t(np.zeros(3), np.eye(3), df=5)


def clusters(rng, n):
    return rng.normal(size=(n, 3)) + 5 * (rng.random((n, 1)) < 0.4)


#: Each null, a sampler of rows that follow it, and words of its summary.
PARTS = {
    "null": (Box(), lambda rng, n: rng.uniform(size=(n, 3)), "rows fill a box"),
    "distribution": (Laplace(), lambda rng, n: rng.laplace(2, 3, (n, 3)), "Laplace"),
    "scipy": (T5, lambda rng, n: T5.rvs(n, random_state=rng), "multivariate_t(df=5)"),
    "mixture": (GaussianMixture(2), clusters, "a mixture of 2 normal"),
}
OF_FIT = [
    name
    for name, kind in TESTS.items()
    if kind.__module__.startswith("mvnfit.normality") or name == "DAgostinoTest"
]


@pytest.fixture(params=PARTS)
def part(request):
    return PARTS[request.param]


@pytest.mark.parametrize("name", OF_FIT)
def test_every_test_of_fit_takes_them(rng, name):
    X = rng.lognormal(size=(150, 3))
    for null in Box(), Laplace():
        test = TESTS[name](null=null, n_resamples=39).fit(X)
        assert test.method_ == "monte_carlo"
        assert np.isnan(test.pvalue_analytic_)
        assert test.pvalue_ >= 1 / 40


@pytest.mark.parametrize("kind", [mv.HenzeZirklerTest, mv.RoystonTest, mv.RaoRobsonTest])
def test_normal_data_refute_a_null_that_is_not_normal(rng, kind):
    assert kind(null=Box(), n_resamples=199).fit(rng.normal(size=(500, 3))).reject_


def test_a_combined_test_rejects_false_data_and_names_the_null(rng, part):
    null, _, words = part
    X = pd.DataFrame(rng.lognormal(size=(400, 3)), columns=list("abc"))
    test = mv.CombinedTest(null=null, n_resamples=199).fit(X)
    assert test.reject_
    assert words in test.summary()
    assert type(test.null_) is type(null)
    assert words in pickle.loads(pickle.dumps(test)).summary()


@pytest.mark.parametrize("name", ["null", "distribution", "scipy"])
def test_false_rejection_rate(rng, name):
    null, draw, _ = PARTS[name]
    test = mv.MardiaTest(moment="kurtosis", null=null, n_resamples=9, significance=0.2)
    rejected = [test.set_params(random_state=i).fit(draw(rng, 40)).reject_ for i in range(150)]
    assert_rate(rejected, 0.2)


def test_each_simulated_sample_is_refitted(rng):
    seen = []

    class Counting(Laplace):
        def fit(self, X, y=None):
            seen.append(X[0, 0])
            return super().fit(X)

    mv.CombinedTest(null=Counting(), n_resamples=99).fit(rng.laplace(size=(50, 2)))
    assert len(seen) == len(set(seen)) == 100


def test_a_batch_equals_its_fits_for_any_number_of_jobs(rng, part):
    null, draw, _ = part
    X, test = np.vstack([draw(rng, 60), draw(rng, 60)]), mv.EnergyTest(null=null, n_resamples=39)
    expected = [test.fit(half).pvalue_ for half in (X[:60], X[60:])]
    found = mv.score_groups(test, X, rows=[slice(60), slice(60, None)], adjust=None, n_jobs=2)
    assert found["pvalue"].tolist() == expected


def test_with_factors_the_residuals_are_fitted(rng):
    market = rng.normal(size=(300, 1))
    X = np.hstack([10 * market + rng.laplace(size=(300, 2)), market])
    test = mv.MardiaTest(null=Laplace(), factors=2, n_resamples=39).fit(X)
    np.testing.assert_allclose(test.null_.spread_, 1, atol=0.2)


@pytest.mark.parametrize("step", [mv.Whitener(), PCA(3)], ids=repr)
def test_in_a_pipeline_test(rng, part, step):
    null, _, words = part
    pipeline = make_pipeline(step, mv.DoornikHansenTest(null=null, n_resamples=59))
    test = mv.PipelineTest(pipeline).fit(rng.lognormal(size=(400, 3)))
    assert test.reject_
    assert words in test.summary()


def test_power_takes_them_as_null_and_as_alternative(rng, part):
    null, draw, _ = part
    options = {"n_samples": 200, "n_features": 3, "n_repeats": 60}
    test = mv.MardiaTest(null=null, n_resamples=79)
    assert mv.power(test, lambda n, p, rng: rng.standard_cauchy((n, p)), **options).power > 0.8
    if not isinstance(null, mv.BaseNull):
        fitted = test.fit(draw(rng, 200)).null_
        assert mv.power(mv.RoystonTest(n_resamples=199), fitted, **options).power > 0.8


def test_compare_laws_ranks_them_by_their_own_likelihood(rng):
    X = rng.laplace(size=(400, 3))
    table = mv.compare_laws(
        X, [Box(), mv.Normal(), GaussianMixture(2), T5, Laplace()], n_resamples=199
    )
    assert (table["law"][0], table["law"][-1]) == ("Laplace()", "Box()")
    bic = dict(zip(table["law"], table["bic"], strict=True))
    assert bic["Laplace()"] == pytest.approx(Laplace().fit(X).bic(X))
    assert bic["multivariate_t(df=5)"] == pytest.approx(-2 * T5.logpdf(X).sum())
    assert table["reject"][-1]
    assert "Laplace" in str(table)


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_a_gaussian_mixture_has_its_own_bic_and_normal_scores(rng, kind):
    from mvnfit.distributions._foreign import Mixture

    X = clusters(rng, 300) * [1, 2, 3]
    mixture = Mixture(GaussianMixture(2, covariance_type=kind)).fit(X)
    assert mixture.bic(X) == pytest.approx(mixture.model.bic(X))
    mixture.model.random_state = 1
    assert_standard_normal(mixture.normal_scores(mixture.model.sample(20_000)[0]))
    assert_standard_normal(mixture.normal_scores(mixture.sample(20_000, 0)))


def assert_standard_normal(scores):
    np.testing.assert_allclose(np.cov(scores.T), np.eye(3), atol=0.04)
    assert stats.kstest(scores.ravel(), "norm").pvalue > 1e-3
    assert stats.kstest((scores**2).sum(axis=1), stats.chi2(3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "law", [mv.Normal(), mv.StudentT(3), mv.NormalMixture(0.1, 9), mv.Kotz(4)], ids=repr
)
def test_our_distributions_keep_the_contract(rng, law):
    law.fit(rng.normal(size=(100, 3)) @ rng.normal(size=(3, 3)) + 5)
    assert isinstance(law, mv.BaseDistribution)
    assert law.n_parameters_ == 9
    assert_standard_normal(law.normal_scores(law.sample(20_000, 0)))


def test_a_nulls_parameters_can_be_searched(rng):
    test = mv.MardiaTest(moment="kurtosis", null=Box(), n_resamples=199)
    search = GridSearchCV(test, {"null__shape": [1.0, 50.0]}, cv=2)
    assert search.fit(rng.uniform(size=(600, 2))).best_params_ == {"null__shape": 50.0}


def test_the_qq_envelope_is_the_nulls(rng):
    X = rng.uniform(size=(300, 3))
    test = mv.MardiaTest(null=Box(), n_resamples=39).fit(X)
    assert mv.ChiSquareQQDisplay.from_estimator(test, X).cutoff < 11  # for normal rows it is 19


def test_a_null_serves_only_the_questions_that_it_declares(rng):
    class Shuffled(mv.BaseNull):
        serves = ("serial",)

        def describe(self):
            return "rows could have come in any order"

        def draw(self, X, size, rng):
            return X[rng.random((size, len(X))).argsort()]

    X = rng.normal(size=(100, 2)).cumsum(axis=0)
    assert mv.LjungBoxTest(null=Shuffled(), n_resamples=199).fit(X).pvalue_ == 0.005
    for test in mv.MardiaTest(null=Shuffled()), mv.LjungBoxTest(null=Box()):
        with pytest.raises(IncompatibleError, match="is for tests of"):
            test.fit(X)


def fail(*arguments, **options):
    raise KeyError("oops")


@pytest.mark.parametrize(
    ("base", "method", "fault", "words"),
    [
        (Box, "draw", mv.BaseNull.draw, "not defined"),
        (Box, "draw", fail, "KeyError"),
        (Box, "draw", lambda self, X, size, rng: rng.random((size, *X.T.shape)), "rows, columns"),
        (Box, "draw", lambda self, X, size, rng: np.full((size, *X.shape), np.nan), "NaN"),
        (Box, "draw", lambda self, X, size, rng: np.ones((size, *X.shape)), "constant"),
        (Box, "draw", lambda self, X, size, rng: np.stack([X] * size), "same values"),
        (Box, "draw", lambda self, X, size, rng: rng.shuffle(X), "read-only"),
        (Box, "describe", mv.BaseNull.describe, "not defined"),
        (Box, "describe", lambda self: None, "some text"),
        (Box, "serves", ("normality",), "'fit', 'ellipticity'"),
        (Box, "__init__", lambda self, shape=1: None, "shape"),
        (Laplace, "fit", mv.BaseDistribution.fit, "not defined"),
        (Laplace, "fit", fail, "KeyError"),
        (Laplace, "fit", lambda self, X: self, "n_parameters_"),
        (Laplace, "sample", lambda self, n, random_state: np.zeros(n), "rows, columns"),
        (Laplace, "sample", lambda self, n: None, "random_state"),
        (Laplace, "sample", lambda self, n, random_state: Laplace.sample(self, n), "same seed"),
        (Laplace, "sample", lambda self, n, random_state: Laplace.sample(self, n, 0), "every seed"),
        (Laplace, "score_samples", lambda self, X: X, r"shape \(30,\)"),
        (Laplace, "normal_scores", lambda self, X: X * np.nan, "NaN"),
    ],
)
def test_a_broken_contract_names_the_method(rng, base, method, fault, words):
    null = type("Mine", (base,), {method: fault})()
    with pytest.raises(ContractError, match=rf"Mine\.{method} .*{words}") as caught:
        mv.MardiaTest(null=null, n_resamples=39).fit(rng.normal(size=(30, 2)))
    assert caught.value.method == method


@pytest.mark.parametrize(
    ("null", "words"),
    [
        (Box, r"Write Box\(\)"),
        (stats.multivariate_t, "no parameters yet"),
        (T5, "has 3 column"),
        ("t", "such as"),
    ],
)
def test_what_is_not_a_distribution_for_these_data(rng, null, words):
    with pytest.raises(ParameterError, match=words):
        mv.MardiaTest(null=null).fit(rng.normal(size=(30, 2)))
