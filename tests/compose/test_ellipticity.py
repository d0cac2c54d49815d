"""EllipticityTest, alone and wherever a test can go."""

import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import assert_rate
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import EllipticityTest

MEMBERS = {
    "skew_optimal": mv.SkewOptimalTest,
    "schott": mv.SchottTest,
    "manzotti_perez_quiroz": mv.ManzottiPerezQuirozTest,
}


def student(rng, n, p, df=4):
    return rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(df, (n, 1)))


def test_members_are_the_tests_on_their_own(setosa):
    test = EllipticityTest(n_resamples=499).fit(setosa)
    assert list(test.subtests_) == list(MEMBERS)
    for name, cls in MEMBERS.items():
        alone = cls(n_resamples=499).fit(setosa)
        assert test.subtests_[name].statistic == pytest.approx(alone.statistic_)
        assert test.unadjusted_pvalues_[name] == alone.pvalue_ <= test.subtests_[name].pvalue
    assert test.null_ == mv.Elliptical()
    assert "some elliptical distribution" in str(pickle.loads(pickle.dumps(test)).summary())


def test_size_under_heavy_tails(rng):
    tests = (EllipticityTest(n_resamples=99, random_state=seed) for seed in range(300))
    assert_rate([test.fit(student(rng, 60, 3, df=3)).reject_ for test in tests])


@pytest.mark.parametrize(
    ("draw", "finder"),
    [
        (lambda rng: rng.gamma(5, size=(400, 3)), "skew_optimal"),
        (lambda rng: rng.random((400, 3)), "schott"),
        (lambda rng: rng.laplace(size=(400, 3)), "manzotti_perez_quiroz"),
    ],
)
def test_each_member_finds_its_departure(rng, draw, finder):
    test = EllipticityTest(n_resamples=499).fit(draw(rng))
    assert test.reject_
    assert test.subtests_[finder].pvalue <= 0.01


def test_members_can_be_tuned_and_replaced(setosa):
    test = clone(EllipticityTest(n_resamples=99).set_params(skew_optimal__shape="tyler"))
    assert test.fit(setosa).subtests_["skew_optimal"].statistic == pytest.approx(5.478227)
    test.set_params(tests=[mv.KoltchinskiiSakhanenkoTest()])
    assert list(test.fit(setosa).subtests_) == ["koltchinskiisakhanenkotest"]


@pytest.mark.parametrize(
    ("test", "shape", "message"),
    [
        (EllipticityTest([mv.MardiaTest()]), (50, 3), "MardiaTest, which is not one of the four"),
        (EllipticityTest(method="analytic"), (50, 3), "EllipticityTest has no analytic"),
        (EllipticityTest(), (50, 1), "EllipticityTest compares directions"),
        (EllipticityTest(factors=0), (50, 2), "besides the factors"),
        (EllipticityTest(), (30_000, 100), "EllipticityTest on 30,000 rows of 100 .* too slow"),
        (EllipticityTest(method="sequential"), (30_000, 100), "method='monte_carlo'"),
        (mv.KoltchinskiiSakhanenkoTest(), (30_000, 100), "too slow"),
    ],
)
def test_refusals(rng, test, shape, message):
    with pytest.raises(ValueError, match=message):
        test.fit(rng.random(shape))


@pytest.mark.parametrize("cls", [EllipticityTest, *MEMBERS.values()])
def test_summary_says_when_rows_are_too_few(cls, rng):
    X, test = rng.standard_normal((40, 10)), cls(n_resamples=19)
    assert "seldom rejects" in str(test.fit(X[:25]).summary())
    assert "seldom rejects" not in str(test.fit(X).summary())
    assert "seldom rejects" not in str(test.set_params(null=mv.Normal()).fit(X[:25]).summary())


def test_long_data_holds_no_square_array(rng):
    X = student(rng, 20_000, 5)
    tracemalloc.start()
    EllipticityTest(n_resamples=19).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * X.nbytes


def test_in_pipelines(rng):
    X, test = student(rng, 80, 4), EllipticityTest(n_resamples=99)
    plain = clone(test).fit(X).pvalue_
    assert make_pipeline(mv.Whitener(), clone(test)).fit(X)[-1].pvalue_ == plain
    own = make_pipeline(mv.MarketModelResidualizer(0), mv.Whitener(), test)
    assert mv.PipelineTest(own).fit(X).pvalue_ == clone(test).set_params(factors=0).fit(X).pvalue_
    refitted = mv.PipelineTest(make_pipeline(StandardScaler(), test))
    assert refitted.fit(X).pvalue_ == pytest.approx(plain, abs=0.25)
    assert refitted.fit(np.exp(X / X.std())).reject_


@pytest.mark.parametrize("factors", [None, 5])
def test_a_batch_gives_each_group_its_own_fit(rng, factors):
    X, groups = student(rng, 70, 6), [[0, 1], [2, 3], [1, 3, 4]]
    table = mv.score_groups(EllipticityTest(n_resamples=299, factors=factors), X, columns=groups)
    alone = EllipticityTest(n_resamples=299, factors=factors and -1)
    extra = [factors] if factors else []
    assert list(table["pvalue"]) == [alone.fit(X[:, g + extra]).pvalue_ for g in groups]


def test_sequential_stops_early_with_the_same_decision(rng):
    for X in student(rng, 200, 3), rng.exponential(size=(200, 3)):
        test = EllipticityTest(method="sequential").fit(X)
        assert test.reject_ == EllipticityTest(n_resamples=999).fit(X).reject_
        assert len(test.null_distribution_) < 2000


def test_power():
    def rate(law):
        options = {"n_samples": 100, "n_features": 2, "n_repeats": 100}
        return mv.power(EllipticityTest(n_resamples=199), law, **options).power

    assert rate(mv.StudentT(df=5)) < 0.15
    assert rate(lambda n, p, rng: rng.exponential(size=(n, p))) > 0.9


def test_plots(setosa):
    test = EllipticityTest(n_resamples=99).fit(setosa)
    shown = mv.NullDistributionDisplay.from_estimator(test, ax=Figure().subplots())
    assert (shown.statistic, len(shown.null_distribution)) == (test.statistic_, 99)
    distances = mv.ChiSquareQQDisplay.from_estimator(test, setosa, ax=Figure().subplots())
    assert distances.envelope_label.endswith("of the normal distribution")


def test_long_samples_take_sidaks_formula_of_the_members_limits(rng):
    X = rng.normal(size=(2000, 3))
    test = EllipticityTest().fit(X)
    smallest = min(member(method="analytic").fit(X).pvalue_ for member in MEMBERS.values())
    assert test.method_ == "analytic"
    assert test.pvalue_ == pytest.approx(1 - (1 - smallest) ** 3)
    assert len(EllipticityTest(n_resamples=19).fit(X)._simulated_null()) == 19


def test_the_closed_form_is_taken_only_where_it_was_measured(rng):
    X = rng.normal(size=(2000, 9))
    far = np.vstack([X[:, :2], [30, 30]])
    for data in X, X[:1999, :2], far:
        assert EllipticityTest(n_resamples=19).fit(data).method_ == "monte_carlo"
    for settings in {"tests": [mv.SchottTest()]}, {"significance": 0.005}:
        assert EllipticityTest(n_resamples=199, **settings).fit(X[:, :2]).method_ == "monte_carlo"
