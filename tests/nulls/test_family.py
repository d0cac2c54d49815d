"""A family as the null: its size, its fit, and every place that takes a null."""

import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate
from matplotlib import pyplot
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer

import mvnfit as mv
from mvnfit._engine.runner import runner
from mvnfit._input.table import as_table
from mvnfit.nulls._family import _detrended

matplotlib.use("Agg")

FAMILIES = [mv.StudentT(), mv.NormalMixture(), mv.Kotz()]
every_family = pytest.mark.parametrize("family", FAMILIES, ids=str)


def student(rng, df=5, n=120, p=3):
    return rng.normal(size=(n, p)) / np.sqrt(rng.chisquare(df, (n, 1)))


@pytest.mark.parametrize("df", [3, 7, 500])
def test_size_allows_for_the_fit(rng, df):
    """Taken as known, the fitted law is rejected about 1% of the time at the 5% level."""
    test = mv.MardiaTest(moment="kurtosis", null=mv.StudentT(), n_resamples=199, significance=0.2)
    result = mv.power(
        test, lambda n, p, r: student(r, df, n, p), n_samples=60, n_features=4, n_repeats=400
    )
    assert result.power == pytest.approx(0.2, abs=3.5 * 0.02)


def test_removing_the_trend_from_a_small_pool_keeps_the_size(rng):
    """Each column is a statistic that its tail weights explain in part. The observed gap is 0."""
    rates = []
    for _ in range(300):
        gaps = rng.normal(size=(99, 2))
        pool = _detrended(gaps[:, :1] + rng.normal(size=(99, 20)), gaps)
        rates.append(stats.norm.sf(np.sort(pool, axis=0)[-5]).mean())
    assert 0.04 < np.mean(rates) < 0.055


def test_one_far_row_does_not_set_the_simulated_correlation(rng):
    X = rng.standard_t(5, size=(250, 2))
    X[0] = 40
    driver = runner(mv.GMMMomentTest(null=mv.StudentT()))
    data = driver.split(as_table(X))
    mixing = driver.null.sampler(driver.plan(data).statistic, data.samples).mixing
    assert np.corrcoef(X.T)[0, 1] > 0.7
    assert abs(mixing[1, 0]) < 0.3


def test_size_near_a_shell():
    """There the covariance's error is most of the distances' spread. Left in, it rejects 14%."""
    test = mv.ManzottiQuirozTest(null=mv.Kotz(), n_resamples=99)
    result = mv.power(test, mv.Kotz(20), n_samples=60, n_features=4, n_repeats=500)
    assert result.power == pytest.approx(0.05, abs=3.5 * 0.01)


def test_size_through_fit_and_sequentially(rng):
    test = mv.MardiaTest(null=mv.StudentT(), method="sequential", significance=0.2)
    test.set_params(n_resamples=199, random_state=rng)
    assert_rate([test.fit(student(rng, n=60)).reject_ for _ in range(250)], 0.2)


@every_family
def test_squared_exponential_data_is_refuted(rng, family):
    X = rng.exponential(size=(500, 3)) ** 2
    assert mv.CombinedTest(null=family, n_resamples=199).fit(X).reject_


def test_kurtosis_tells_a_mixture_from_every_t_law(rng):
    X = mv.NormalMixture(0.4, 9).sample(500, mean=[0, 0, 0], random_state=rng)
    assert mv.MardiaTest(null=mv.StudentT(), n_resamples=199).fit(X).reject_
    assert mv.CombinedTest(null=mv.StudentT(), n_resamples=199).fit(X).reject_


@every_family
def test_null_is_the_fitted_law(rng, family):
    X = pd.DataFrame(student(rng), columns=list("abc"))
    test, alone = mv.MardiaTest(null=family, n_resamples=99).fit(X), clone(family).fit(X)
    assert test.null_ == type(family).from_data(X)
    np.testing.assert_allclose(test.null_.scatter_, alone.scatter_)
    assert test.null_.bic(X) == pytest.approx(alone.bic(X))
    assert list(test.null_.feature_names_in_) == list("abc")
    assert not hasattr(family, "location_")
    assert "The p-value allows for having fitted it." in " ".join(test.summary().split())
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()


def test_a_mixture_may_leave_out_one_parameter(rng):
    X = mv.NormalMixture(0.2, 9).sample(400, mean=[0, 0, 0], random_state=rng)
    test = mv.RaoRobsonTest(null=mv.NormalMixture(weight=0.2), n_resamples=99).fit(X)
    assert (test.null_.weight, test.null_.variance_ratio) == (0.2, pytest.approx(9, rel=0.3))
    assert not test.reject_


def test_mardia_still_reports_the_samples_own_moments(rng):
    X = student(rng)
    plain, test = (
        mv.MardiaTest(method="analytic"),
        mv.MardiaTest(null=mv.StudentT(), n_resamples=99),
    )
    assert (test.fit(X).skewness_, test.kurtosis_) == (plain.fit(X).skewness_, plain.kurtosis_)


def test_cell_edges_are_in_the_samples_own_distances(rng):
    X = student(rng, n=300)
    test = mv.RaoRobsonTest(null=mv.StudentT(), n_resamples=19).fit(X)
    np.testing.assert_array_equal(np.histogram(test.mahalanobis(X), test.edges_)[0], test.observed_)


@every_family
def test_pvalue_is_affine_invariant_and_the_same_for_any_n_jobs(rng, family):
    X, test = student(rng), mv.ManzottiQuirozTest(null=family, n_resamples=999)
    moved = X[::-1] @ rng.normal(size=(3, 3)) + 50
    pvalue = test.fit(X).pvalue_
    assert test.set_params(n_jobs=2).fit(X).pvalue_ == pvalue
    assert test.fit(moved).pvalue_ == pytest.approx(pvalue, abs=0.003)


def test_sequential_stops_early_with_the_same_decision(rng):
    for X, rejected in (student(rng, n=300), False), (rng.uniform(size=(300, 3)), True):
        test = mv.CombinedTest(null=mv.StudentT(), method="sequential").fit(X)
        assert (test.method_, test.reject_) == ("sequential", rejected)
        assert len(test.null_distribution_) < 2000


def test_a_long_sample_is_simulated_at_its_own_tails(rng):
    test = mv.MardiaTest(moment="kurtosis", null=mv.StudentT(), n_resamples=99)
    fits = [clone(test).fit(student(rng, 6, 10_000, 6)) for _ in range(12)]
    assert [fit.null_.df for fit in fits] == pytest.approx([6] * 12, rel=0.1)
    assert_rate([fit.reject_ for fit in fits])  # one sample alone would fail one time in twenty


@every_family
def test_pipelines(rng, family):
    X, test = student(rng, p=4), mv.MardiaTest(null=family, n_resamples=99)
    direct = clone(test).set_params(factors=0).fit(X)
    pipeline = make_pipeline(mv.MarketModelResidualizer(0), mv.Whitener(), test)
    through = mv.PipelineTest(pipeline).fit(X)
    assert through.pvalue_ == direct.pvalue_
    for fitted in through.null_, pipeline.fit(X)[-1].null_:
        assert fitted.get_params() == pytest.approx(direct.null_.get_params(), rel=1e-3)


@pytest.mark.parametrize("step", [mv.Whitener(), PowerTransformer()], ids=str)
def test_samples_go_through_earlier_steps(rng, step):
    pipeline = make_pipeline(step, mv.RoystonTest(null=mv.StudentT(), n_resamples=39))
    test = mv.PipelineTest(pipeline)
    assert test.fit(rng.uniform(size=(200, 2))).reject_
    assert isinstance(test.null_, mv.StudentT)


@every_family
@pytest.mark.parametrize("method", ["auto", "sequential"])
def test_groups_get_what_a_fit_gives(rng, family, method):
    X, test = student(rng, n=240), mv.MardiaTest(null=family, n_resamples=199, method=method)
    result = mv.score_groups(test, X, rows=mv.rolling_windows(240, 80, 80), adjust=None)
    each = [clone(test).fit(part).pvalue_ for part in np.split(X, 3)]
    np.testing.assert_allclose(result["pvalue"], each)


def test_power_against_another_family():
    test = mv.RaoRobsonTest(null=mv.StudentT(), n_resamples=99)
    result = mv.power(test, mv.NormalMixture(0.4, 25), n_samples=300, n_features=4, n_repeats=30)
    assert result.power > 0.9


@pytest.mark.parametrize("form", ["returns", "conditional", "residuals"])
@every_family
def test_pricing_tests_take_a_family(rng, family, form):
    X = student(rng, p=4) + 0.05
    test = mv.GRSEllipticalTest(null=family, elliptical=form, factors=3, n_resamples=999).fit(X)
    fitted_on = mv.MarketModelResidualizer(3).fit_transform(X) if form == "residuals" else X
    assert test.null_.get_params() == pytest.approx(
        vars(type(family).from_data(fitted_on)), rel=1e-3
    )
    known = clone(test).set_params(null=test.null_).fit(X)
    assert test.pvalue_ == pytest.approx(known.pvalue_, abs=0.08)
    assert test.fit(X + np.array([0.3, 0.3, 0.3, 0])).reject_


def test_plots_show_the_fitted_law(rng):
    X = student(rng, n=300, p=2)
    test = mv.RaoRobsonTest(null=mv.StudentT(), n_resamples=99).fit(X)
    known = clone(test).set_params(null=test.null_).fit(X)
    ours, theirs = (mv.ChiSquareQQDisplay.from_estimator(each, X) for each in (test, known))
    np.testing.assert_allclose(ours.envelope, theirs.envelope)
    assert ours.envelope[1, -1] > 1.5 * stats.chi2.isf(1 / 300, 2)
    np.testing.assert_allclose(
        mv.CellEllipseDisplay.from_estimator(test, X).edges, test.edges_[1:-1]
    )
    mv.NullDistributionDisplay.from_estimator(test)
    mv.ProbabilityPlotDisplay.from_estimator(test, X)
    pyplot.close("all")


@every_family
@pytest.mark.filterwarnings("ignore:The likelihood of")
def test_awkward_samples_get_a_pvalue(rng, family):
    dummies = np.c_[rng.normal(size=(40, 2)), np.eye(40, 2)]
    for X, factors in [
        (rng.normal(size=(5, 3)), None),
        (rng.integers(3, size=(80, 2)), None),
        (rng.standard_cauchy((80, 2)) ** 3, None),
        (dummies, [2, 3]),
    ]:
        for cls in mv.MardiaTest, mv.RaoRobsonTest:
            assert 0 < cls(null=family, factors=factors, n_resamples=39).fit(X).pvalue_ <= 1


@pytest.mark.parametrize("cls", [mv.StudentT, mv.StationaryNormal])
def test_forgotten_parentheses_are_named(setosa, cls):
    with pytest.raises(ValueError, match=rf"Write {cls.__name__}\(\)"):
        mv.MardiaTest(null=cls).fit(setosa)


def test_what_needs_one_law_refuses_a_family(setosa):
    with pytest.raises(ValueError, match="needs the normal null"):
        mv.MardiaTest(null=mv.Kotz(), method="analytic").fit(setosa)
    with pytest.raises(ValueError, match=r"StudentT\(\) is a family"):
        mv.power(mv.MardiaTest(), mv.StudentT(), n_samples=50, n_features=2)
