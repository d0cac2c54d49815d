"""The robust pricing tests in Pipelines, batches, studies, plots and on Dask."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mvnfit as mv
from mvnfit.plotting._base import ALERT

pytestmark = pytest.mark.filterwarnings("ignore:n_resamples is too small")

SHARED = {"factors": ["f", "g"], "n_resamples": 99}
WILD = {"null": mv.WildBootstrap(), **SHARED}
TESTS = [
    mv.AlphaTest(**SHARED),
    mv.AlphaTest(statistic="wald", **SHARED),
    mv.AlphaTest(statistic="pesaran_yamagata", **SHARED),
    mv.GRSEllipticalTest(**WILD),
    mv.SpanningTest(**WILD),
    mv.LinearHypothesisTest(hypothesis=[0, 1, -1], **WILD),
]
each_test = pytest.mark.parametrize("test", TESTS, ids=lambda test: repr(test)[:12])


@pytest.fixture
def frame(rng):
    """Forty assets that two factors span."""
    factors = rng.normal(0.2, 1, (72, 2))
    returns = factors.mean(axis=1, keepdims=True) + rng.standard_t(6, (72, 40))
    frame = pd.DataFrame(returns).add_prefix("s").assign(f=factors[:, 0], g=factors[:, 1])
    return frame.set_axis(pd.date_range("2000-01-31", periods=72, freq="ME"))


@pytest.fixture
def few(frame):
    return frame.iloc[:, -8:]


@each_test
def test_in_a_pipeline(test, few):
    alone = clone(test).fit(few)
    pipeline = make_pipeline(FunctionTransformer(lambda X: X / 100), clone(test)).fit(few)
    assert pipeline[-1].pvalue_ == alone.pvalue_
    assert pipeline.score(few) == pytest.approx(-np.log10(alone.pvalue_))
    assert pickle.loads(pickle.dumps(alone)).summary() == alone.summary()


def test_a_pipeline_passes_on_gaps_and_y(frame):
    frame.iloc[:30, 3] = np.nan
    X, y = frame.iloc[:, :-2], frame[["f", "g"]]
    test = mv.AlphaTest(nan_policy="omit", n_resamples=99)
    pipeline = make_pipeline(clone(test).set_params(statistic="max"), clone(test)).fit(X, y)
    assert pipeline[-1].pvalue_ == test.fit(X, y).pvalue_


def assert_batch_equals_fits(test, frame, groups):
    result = mv.score_groups(test, frame, columns=groups, rows=mv.rolling_windows(72, 36, 18))
    windows = [frame.iloc[start : start + 36] for start in (0, 18, 36)]
    fits = [clone(test).fit(rows[[*group, "f", "g"]]) for group in groups for rows in windows]
    assert_allclose(result["statistic"], [fit.statistic_ for fit in fits])
    assert_array_equal(result["pvalue"], [fit.pvalue_ for fit in fits])
    for name in fits[0].subtests_:
        assert_array_equal(result[f"{name}_pvalue"], [fit.subtests_[name].pvalue for fit in fits])
    return result


@each_test
def test_batches_of_rolling_windows(test, frame):
    assert_batch_equals_fits(test, frame, [list(frame)[:5], list(frame)[5:10]])


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("method", ["auto", "sequential"])
def test_batches_with_gaps_and_more_assets_than_rows(frame, method):
    frame.iloc[:30, 3] = np.nan
    test = mv.AlphaTest(nan_policy="omit", method=method, factors=["f", "g"], n_resamples=599)
    result = assert_batch_equals_fits(test, frame, [list(frame)[:40], list(frame)[:5]])
    assert result["n_features"].tolist() == [39, 40, 40, 4, 5, 5]
    assert set(result["n_samples"]) == {36}


def test_a_batch_reports_an_asset_without_residuals(frame):
    frame.iloc[:36, 3] = 0.0
    with pytest.warns(UserWarning, match="constant"):
        result = mv.score_groups(TESTS[0], frame, rows=mv.rolling_windows(72, 36, 36))
    assert "constant column 's3'" in result["error"][0]
    assert result["error"][1] is None


@each_test
def test_sequential_stops_early_at_the_same_decision(test, few, rng):
    test = clone(test).set_params(n_resamples=4999, method="sequential")
    for shift, rejects in (0, False), (rng.normal(1, 0.3, 6) + few[["f"]].to_numpy(), True):
        X = few.copy()
        X.iloc[:, :6] += shift
        test.fit(X)
        assert (test.method_, test.reject_, test.pvalue_is_bound_) == ("sequential", *[rejects] * 2)
        assert len(test.null_distribution_) < 1000
        if isinstance(test, mv.AlphaTest):
            assert test.pvalues_adjusted_.min() == test.subtests_["max"].pvalue


@pytest.mark.parametrize(
    ("test", "n_features"), [(TESTS[0], 50), (TESTS[3], 4), (TESTS[4], 4)], ids=repr
)
def test_power(test, n_features):
    model = {"n_samples": 48, "n_features": n_features, "betas": 0.5, "factor_sharpe": 0.5}
    size = mv.power(test, mv.StudentT(5), n_repeats=300, **model)
    assert abs(size.power - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / 300)
    assert mv.power(test, mv.StudentT(5), alphas=0.7, n_repeats=30, **model).power > 0.8


def test_in_a_combined_test(few):
    members = [("sum", mv.AlphaTest(statistic="sum")), ("spanning", mv.SpanningTest())]
    combined = mv.CombinedTest(members, **WILD).fit(few)
    for name, member in members:
        assert combined.unadjusted_pvalues_[name] == member.set_params(**WILD).fit(few).pvalue_
    with pytest.raises(ValueError, match="itself a combination, of 'joint', 'sum', 'max'"):
        mv.CombinedTest([mv.AlphaTest(), mv.SpanningTest()], **WILD).fit(few)


def test_threads_and_dask_change_nothing(frame, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("mvnfit._parallel.tasks._SHORTEST_TASK", 1)
    gappy = frame.copy()
    gappy.iloc[:30, 3] = np.nan

    def results(n_jobs):
        many = {"n_resamples": 1599, "n_jobs": n_jobs}
        alphas = mv.AlphaTest(factors=["f", "g"], nan_policy="omit", **many).fit(gappy)
        spanning = clone(TESTS[4]).set_params(**many).fit(frame)
        batch = mv.score_groups(TESTS[0], frame, rows=mv.rolling_windows(72, 36, 18), n_jobs=n_jobs)
        shape = {"n_samples": 30, "n_features": 3, "n_repeats": 20, "alphas": 0.4}
        rate = mv.power(TESTS[0], mv.Normal(), n_jobs=n_jobs, **shape).power
        models = mv.compare_models(frame, {"one": "f", "two": ["f", "g"]}, **many)
        each = alphas.null_distribution_, alphas.pvalues_adjusted_, spanning.null_distribution_
        return np.hstack([*each, batch["pvalue"], rate, models["pvalue"], models.pairs["pvalue"]])

    expected = results(1)
    assert_array_equal(results(2), expected)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, scheduler_kwargs=scheduler, **local
        ) as cluster,
        Client(cluster),
        joblib.parallel_config("dask"),
    ):
        assert_array_equal(results(2), expected)


def test_the_display_marks_step_down_rejections_and_shows_forty(frame, rng):
    X = frame.join(pd.DataFrame(rng.normal(size=(72, 20)), frame.index).add_prefix("t"))
    X["t19"] += 2
    X.iloc[:40, 0] = np.nan
    test = mv.AlphaTest(nan_policy="omit", **SHARED).fit(X)
    display = mv.AlphaDisplay.from_estimator(test, ax=Figure().subplots())
    assert display.margins[0] / test.alphas_se_[0] == pytest.approx(2.04523, abs=1e-5)  # t(29)
    names = [label.get_text() for label in display.ax_.get_yticklabels()]
    colors = [to_hex(color) for color in display.ax_.collections[1].get_facecolors()]
    assert (len(names), names[0]) == (40, "t19")
    marked = np.sort(test.pvalues_adjusted_)[:40] <= 0.05
    assert [color == ALERT for color in colors] == marked.tolist()
    assert np.sum(np.abs(display.alphas) > display.margins) > marked.sum() > 0
    with pytest.raises(ValueError, match="step-down"):
        mv.AlphaDisplay.from_estimator(test, adjusted=True)
