"""A user's step that declares the traits of one of ours is treated as ours is."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import Box, Laplace, assert_rate
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvnfit as mv
from mvnfit import exceptions

FEW = {"n_resamples": 39, "method": "monte_carlo"}


class Borrowed(TransformerMixin, BaseEstimator):
    """It computes what one of our steps does, on bare arrays, and counts its fits."""

    n_fits = 0

    def fit(self, X, y=None):
        type(self).n_fits += 1
        self.inner_ = self.inner().fit(np.asarray(X))
        return self

    def transform(self, X):
        return self.inner_.transform(np.asarray(X))


class Filter(Borrowed):
    inner = mv.GARCHScaler
    uses_row_order = fit_once = keeps_shape = True


class Sphering(Borrowed):
    inner = mv.Whitener
    whitens = "zca"


class Regression(Borrowed):
    residualizes = True

    def __init__(self, factors):
        self.factors = factors

    def inner(self):
        return mv.MarketModelResidualizer(self.factors)


class Scaler(Borrowed):
    inner = StandardScaler

    def inverse_transform(self, X):
        return self.inner_.inverse_transform(X)


class StackScaler(Scaler):
    def refit_stack(self, stack):
        return (stack - stack.mean(axis=2, keepdims=True)) / stack.std(axis=2, keepdims=True)

    def inverse_stack(self, stack):
        return stack * self.inner_.scale_[:, None] + self.inner_.mean_[:, None]


def exact(*steps, **shared):
    return mv.PipelineTest(make_pipeline(*steps), **shared)


@pytest.fixture
def frame(rng):
    dates = pd.bdate_range("2020", periods=150)
    return pd.DataFrame(rng.normal(size=(150, 4)) @ (np.eye(4) + 0.3), dates, list("abcd"))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (Filter(), mv.GARCHScaler()),
        (Sphering(), mv.Whitener()),
        (Regression([3]), mv.MarketModelResidualizer([3])),
    ],
)
def test_the_same_traits_give_the_same_results(frame, theirs, ours):
    tests = [exact(step, mv.RoystonTest(**FEW)) for step in (theirs, ours)]
    type(theirs).n_fits = 0
    np.testing.assert_array_equal(*(test.fit(frame).null_distribution_ for test in tests))
    assert type(theirs).n_fits == 1
    groups = {"columns": [[0, 1], [1, 2]], "adjust": None}
    np.testing.assert_array_equal(*(mv.score_groups(t, frame, **groups)["score"] for t in tests))


def test_a_filter_has_the_power_of_ours():
    tests = [exact(step, mv.MardiaTest(factors=0, **FEW)) for step in (Filter(), mv.GARCHScaler())]
    shape = {"n_samples": 100, "n_features": 1, "n_repeats": 5}
    assert len({mv.power(test, mv.StudentT(6), **shape).power for test in tests}) == 1


@pytest.mark.parametrize("run", [lambda test, X: test.fit(X), mv.score_groups])
def test_a_filter_is_refused_dates_out_of_order(frame, run):
    with pytest.raises(exceptions.RowOrderError, match="Filter depends on the order"):
        run(exact(Filter(), mv.MardiaTest(**FEW)), frame[::-1])


@pytest.mark.parametrize(
    "run",
    [
        lambda pipeline, X: mv.PipelineTest(pipeline).fit(X),
        lambda pipeline, X: mv.score_groups(mv.PipelineTest(pipeline), X),
        mv.score_groups,
    ],
)
def test_a_table_too_long_for_the_test_is_refused_before_any_fit(rng, run):
    Filter.n_fits = 0
    with pytest.raises(exceptions.LimitError):
        run(make_pipeline(Filter(), mv.HenzeZirklerTest()), rng.normal(size=(200_001, 2)))
    assert Filter.n_fits == 0


def test_a_step_that_refits_stacks_is_fitted_once_and_keeps_the_null(frame):
    StackScaler.n_fits = 0
    ours = exact(StackScaler(), mv.MardiaTest(factors=3, n_resamples=999)).fit(frame)
    direct = mv.MardiaTest(factors=3, method="monte_carlo").fit(frame)
    assert StackScaler.n_fits == 1
    assert ours.statistic_ == pytest.approx(direct.statistic_)
    above = np.mean(ours.null_distribution_ > np.median(direct.null_distribution_))
    assert above == pytest.approx(0.5, abs=0.06)


def test_a_subclass_that_changes_the_transform_does_not_inherit_its_formula(frame):
    class Clipped(mv.Whitener):
        def transform(self, X):
            return super().transform(X).clip(-1, 1)

    clipped = exact(Clipped(), mv.MardiaTest(**FEW)).fit(frame)
    assert clipped.pvalue_ > 0.05 > make_pipeline(Clipped(), mv.MardiaTest()).fit(frame)[-1].pvalue_


@pytest.mark.parametrize(
    ("name", "value"), [("whitens", "qr"), ("refit_stack", lambda self, stack: stack[0])]
)
def test_a_broken_trait_is_named(frame, name, value):
    with pytest.raises(exceptions.ContractError, match="must"):
        exact(type("Broken", (Scaler,), {name: value})(), mv.MardiaTest(**FEW)).fit(frame)


def test_a_default_that_is_named_conflicts_like_any_other_value(frame):
    pipeline = make_pipeline(mv.Whitener(), mv.MardiaTest(significance=0.1, **FEW))
    named, unset = mv.PipelineTest(pipeline, significance=0.05), mv.PipelineTest(pipeline)
    later = clone(unset).set_params(significance=0.05)
    for test in (named, clone(named), pickle.loads(pickle.dumps(named)), later):
        with pytest.raises(exceptions.IncompatibleError, match="only one of them"):
            test.fit(frame)
    for test in (clone(unset), mv.PipelineTest(**unset.get_params(deep=False))):
        assert test.fit(frame).pipeline_[-1].significance == 0.1


@pytest.mark.parametrize(
    "run",
    [
        lambda pipeline, X: mv.PipelineTest(pipeline).fit(X).pvalue_,
        lambda pipeline, X: mv.score_groups(pipeline, X)["pvalue"][0],
    ],
)
def test_a_pipelines_memory_is_used(frame, tmp_path, run):
    pipeline = make_pipeline(Filter(), mv.MardiaTest(**FEW), memory=str(tmp_path))
    Filter.n_fits = 0
    assert run(pipeline, frame) == run(pipeline, frame)
    assert Filter.n_fits == 1


def test_a_missing_value_passes_through_a_refitted_scaler(frame):
    frame.iloc[7, 1] = np.nan
    test = exact(StandardScaler(), mv.MardiaTest(nan_policy="omit", **FEW)).fit(frame)
    assert test.n_samples_ == 149


@pytest.mark.parametrize("step", [Scaler(), StackScaler()])
@pytest.mark.parametrize("null", [Box(), stats.uniform(3, 9)])
def test_a_users_null_is_drawn_through_the_steps(rng, step, null):
    X = rng.uniform(size=(80, 3 if isinstance(null, Box) else 1)) * 5
    test = mv.MardiaTest(moment="kurtosis", null=null, n_resamples=99)
    direct = clone(test).set_params(n_resamples=1999).fit(X).null_distribution_
    assert_rate(exact(step, test).fit(X).null_distribution_ > np.median(direct), 0.5)


@pytest.mark.parametrize("wrap", [mv.PipelineTest, lambda pipeline: pipeline])
def test_a_users_distribution_describes_the_whitened_columns(rng, wrap):
    X = rng.laplace(size=(300, 2)) @ [[1, 0.9], [0.9, 1]]
    test = mv.MardiaTest(null=Laplace(), n_resamples=79)
    direct = clone(test).fit(mv.Whitener().fit_transform(X))
    batch = mv.score_groups(wrap(make_pipeline(mv.Whitener(), test)), X)
    assert batch["statistic"][0] == pytest.approx(direct.statistic_)
    assert batch["pvalue"][0] > 0.05
