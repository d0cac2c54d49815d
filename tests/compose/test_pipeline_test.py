import pickle
import warnings

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_rate
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PowerTransformer, StandardScaler

import mvnfit as mv

matplotlib.use("Agg")

FACTORS = ["MktRF", "SMB", "HML", "Mom"]


def exact(*steps, **shared):
    return mv.PipelineTest(make_pipeline(*steps), **shared)


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.standard_t(9, (80, 5)) @ (np.eye(5) + 0.4), columns=list("abcfg"))


def test_size_with_four_real_factors(french, rng):
    factors = french.loc["2005":"2009", FACTORS].to_numpy()
    last = mv.MardiaTest(moment="skewness")
    pipeline = make_pipeline(mv.MarketModelResidualizer(range(4)), mv.Whitener(), last)
    samples = [np.c_[factors, rng.standard_normal((60, 25))] for _ in range(400)]
    assert_rate([mv.PipelineTest(pipeline).fit(X).reject_ for X in samples], n_resamples=9999)
    with pytest.warns(UserWarning, match="PipelineTest"):
        assert np.mean([pipeline.fit(X)[-1].reject_ for X in samples]) > 0.11


def test_the_residualizer_warns_only_where_it_matters(french, industries, factors, rng):
    crisis = np.c_[french.loc["2005":"2009", FACTORS], rng.standard_normal((60, 25))]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mv.MarketModelResidualizer(list(factors)).fit(industries.join(factors))
        exact(mv.MarketModelResidualizer(range(4)), mv.Whitener(), mv.RoystonTest()).fit(crisis)


@pytest.mark.parametrize(
    "test",
    [
        mv.MardiaTest(null=mv.StudentT(7), moment="kurtosis"),
        mv.RaoRobsonTest(),
        mv.GMMMomentTest(moments="coskewness", reference=1),
        mv.CombinedTest(),
        mv.LjungBoxTest(),
    ],
    ids=lambda test: type(test).__name__,
)
def test_after_a_residualizer_it_is_the_test_with_factors(test, frame):
    test = clone(test).set_params(n_resamples=199)
    ours = exact(mv.MarketModelResidualizer(["f", "g"]), test).fit(frame)
    direct = clone(test).set_params(factors=["f", "g"]).fit(frame)
    assert (ours.statistic_, ours.pvalue_) == (direct.statistic_, direct.pvalue_)
    assert [r.pvalue for r in ours.subtests_.values()] == [
        r.pvalue for r in direct.subtests_.values()
    ]
    assert ours.score(frame) == direct.score(frame)
    assert ours.pipeline_[-1].pvalue_ == ours.pvalue_


def test_positions_count_within_each_step(frame):
    X, last = frame.to_numpy(), mv.GMMMomentTest(moments="coskewness", reference=1, factors=-1)
    ours = exact(mv.MarketModelResidualizer(0), last, n_resamples=99).fit(X)
    direct = clone(last).set_params(factors=[0, 4], reference=2, n_resamples=99).fit(X)
    assert (ours.statistic_, ours.pvalue_) == pytest.approx((direct.statistic_, direct.pvalue_))


@pytest.mark.parametrize("method", ["zca", "pca", "cholesky"])
def test_a_whitener_before_a_test_that_it_changes(method, frame):
    steps = mv.MarketModelResidualizer("f"), mv.Whitener(method), mv.DAgostinoTest(n_resamples=99)
    with pytest.warns(UserWarning, match="already white"):
        plain = make_pipeline(*steps).fit(frame)[-1]
    ours = exact(*steps).fit(frame)
    assert ours.statistic_ == pytest.approx(plain.statistic_)
    np.testing.assert_allclose(ours.skewness_, plain.skewness_)


@pytest.mark.parametrize("df", [None, 5])
def test_size_after_principal_components(df, rng):
    def draw():
        scale = 1 if df is None else np.sqrt(df / rng.chisquare(df, (50, 1)))
        return rng.standard_normal((50, 3)) * [1, 3, 9] * scale

    last = mv.DAgostinoTest(moment="kurtosis", null=df and mv.StudentT(df), n_resamples=39)
    test = exact(mv.Whitener("pca"), last)
    assert_rate([test.set_params(random_state=i).fit(draw()).reject_ for i in range(400)])


def test_a_step_that_learns_nothing_defines_what_is_tested(frame):
    ours = exact(FunctionTransformer(np.log), mv.MardiaTest(n_resamples=199)).fit(np.exp(frame))
    assert ours.pvalue_ == mv.MardiaTest(n_resamples=199).fit(frame).pvalue_


def test_refitting_a_scaler_leaves_the_exact_null(frame):
    ours = exact(StandardScaler(), mv.MardiaTest(factors=4), n_resamples=199).fit(frame)
    direct = mv.MardiaTest(factors=4).fit(frame)
    assert ours.statistic_ == pytest.approx(direct.statistic_)
    assert_rate(ours.null_distribution_ > np.median(direct.null_distribution_), 0.5)


def test_a_fitted_power_transform_is_allowed_for(rng):
    """It removes the margins' skewness, from simulated samples as from X."""
    X = np.exp(rng.standard_normal((60, 1)))
    last = mv.MardiaTest(moment="skewness", n_resamples=39)
    ours = exact(PowerTransformer("box-cox"), last).fit(X)
    plain = make_pipeline(PowerTransformer("box-cox"), last).fit(X)[-1]
    assert ours.statistic_ == pytest.approx(plain.statistic_)
    assert ours.null_distribution_.mean() < 0.1 * plain.null_distribution_.mean()


def test_components_of_more_columns_than_rows(rng):
    X = rng.standard_t(2, (30, 1)) * rng.standard_normal((30, 50))
    assert exact(PCA(2), mv.MardiaTest(n_resamples=39)).fit(X).reject_


def test_gaps_reach_an_imputer(frame):
    frame.iloc[::9, 0] = np.nan
    test = exact(SimpleImputer(), mv.MardiaTest(n_resamples=19))
    assert test.fit(frame).n_samples_ == 80
    with pytest.raises(ValueError, match="missing values"):
        exact(StandardScaler(), mv.MardiaTest()).fit(frame)


def test_any_frame_and_any_workers_give_one_result(frame):
    # By position, since the oldest scikit-learn reads no names from a recent polars.
    residualizer = mv.MarketModelResidualizer(list(frame).index("f"))
    test = exact(StandardScaler(), residualizer, mv.MardiaTest(n_resamples=39))
    test.pipeline.set_output(transform="pandas")
    expected = test.fit(frame).null_distribution_
    again = clone(test).set_params(n_jobs=2).fit(pl.DataFrame(frame.to_dict("list")))
    np.testing.assert_allclose(again.null_distribution_, expected)


def test_search_power_plots_and_pickle(frame):
    test = exact(mv.MarketModelResidualizer("f"), mv.Whitener(), mv.RaoRobsonTest(n_resamples=199))
    grid = {"pipeline__raorobsontest__n_cells": [4, 8]}
    best = GridSearchCV(test, grid, cv=mv.WholeSample()).fit(frame).best_estimator_
    assert len(best.observed_) == best.pipeline[-1].n_cells
    assert "MarketModelResidualizer, Whitener" in pickle.loads(pickle.dumps(best)).summary()
    direct = mv.RaoRobsonTest(factors="f", n_resamples=199)
    study = {"n_samples": 60, "n_features": 3, "n_repeats": 200}
    assert mv.power(test, mv.StudentT(5), **study) == mv.power(direct, mv.StudentT(5), **study)
    assert mv.CellCountsDisplay.from_estimator(best).observed.sum() == 80
    assert mv.NullDistributionDisplay.from_estimator(best).pvalue == best.pvalue_
    distances = mv.ChiSquareQQDisplay.from_estimator(best, frame).distances
    np.testing.assert_allclose(distances, np.sort(direct.fit(frame).mahalanobis(frame)))


def test_power_with_refitted_steps():
    test = exact(PCA(2), mv.MardiaTest(n_resamples=99))
    study = {"n_samples": 100, "n_features": 3, "n_repeats": 50}
    assert mv.power(test, mv.Normal(), **study).power < 0.25
    assert mv.power(test, mv.StudentT(3), **study).power > 0.8


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (mv.PipelineTest(mv.MardiaTest()), "must be a scikit-learn Pipeline"),
        (exact(mv.Whitener()), "ends in a test"),
        (exact(mv.MardiaTest(n_resamples=99), n_resamples=199), "only one of them"),
        (exact(StandardScaler(), mv.GRSEllipticalTest(factors=0)), "test the returns themselves"),
        (exact(PCA(2), mv.MardiaTest(method="analytic")), "No closed form"),
        (exact(PCA(2), mv.RaoRobsonTest(covariance="spherical")), "spherical"),
        (mv.CombinedTest([exact(mv.MardiaTest())]), "last step"),
    ],
)
def test_refusals(test, message, frame):
    with pytest.raises(ValueError, match=message):
        test.fit(frame)


def test_steps_whose_width_varies_are_refused(rng):
    X = rng.standard_normal((40, 6))
    share = PCA().fit(X).explained_variance_ratio_[:3].sum()
    with pytest.raises(ValueError, match="Fix the number"):
        exact(PCA(share + 0.03), mv.MardiaTest(n_resamples=39)).fit(X)


#: Each returns an array: one is fitted once, one is refitted, and one takes the stacked path.
DROP_DATES = [FunctionTransformer(np.asarray), StandardScaler(), mv.MarketModelResidualizer("g")]


@pytest.fixture
def monthly(rng):
    dates = pd.date_range("2000", periods=160, freq="MS")
    return pd.DataFrame(rng.normal(size=(160, 3)), index=dates, columns=list("abg"))


def in_time(kind):
    return {
        "null": [mv.MardiaTest(null=mv.StationaryNormal(), n_resamples=19)],
        "statistic": [mv.LjungBoxTest(n_resamples=19)],
        "step": [mv.GARCHScaler(), mv.MardiaTest(n_resamples=19)],
    }[kind]


@pytest.mark.parametrize("step", DROP_DATES)
@pytest.mark.parametrize("kind", ["null", "statistic", "step"])
def test_dates_out_of_order_are_refused_after_a_step_drops_them(monthly, step, kind):
    with pytest.raises(ValueError, match="dates are not in order"):
        exact(step, *in_time(kind)).fit(monthly.sample(frac=1, random_state=0))


@pytest.mark.parametrize("step", DROP_DATES)
@pytest.mark.parametrize("kind", ["null", "step"])
def test_a_hole_in_the_dates_warns_after_a_step_drops_them(monthly, step, kind):
    with pytest.warns(UserWarning, match="gap, from 2004-02-01 to 2007-07-01"):
        exact(step, *in_time(kind)).fit(monthly.drop(monthly.index[50:90]))


@pytest.mark.parametrize("kind", ["null", "statistic", "step"])
def test_a_step_may_sort_the_dates(monthly, kind):
    test = exact(FunctionTransformer(pd.DataFrame.sort_index), *in_time(kind))
    shuffled = monthly.sample(frac=1, random_state=0)
    assert clone(test).fit(shuffled).pvalue_ == test.fit(monthly).pvalue_


@pytest.mark.parametrize("step", [FunctionTransformer(np.asarray), StandardScaler()])
def test_lomb_keeps_its_times_after_a_step_drops_them(monthly, step):
    uneven, lomb = monthly.drop(monthly.index[50:90]), mv.LombTest(n_resamples=19)
    piped, direct = exact(step, lomb).fit(uneven), clone(lomb).fit(uneven)
    assert piped.statistic_ == pytest.approx(direct.statistic_)
    assert piped.time_unit_ == direct.time_unit_ == "day"


def test_an_imputer_does_not_hide_gaps_from_a_null_that_needs_a_whole_series(monthly):
    monthly.iloc[70, 1] = np.nan
    with pytest.raises(ValueError, match=r"needs consecutive rows.*2005-11-01 in column 'b'"):
        exact(SimpleImputer(), *in_time("null")).fit(monthly)
