"""Pipelines in batches, plain and as PipelineTest."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from test_score_groups import FEW, GROUPS, OMIT, assert_equals_loop

import mvnfit as mv
from mvnfit import MardiaTest, PipelineTest, score_groups
from mvnfit._core.notices import collected
from mvnfit.batch._estimator import BatchEstimator

pytestmark = pytest.mark.filterwarnings("ignore:n_resamples is too small", "ignore:X is already")

ROWS = [slice(60), slice(30, 90)]


def residuals(factors="M"):
    return mv.MarketModelResidualizer(factors, nan_policy="omit")


def white(method="zca"):
    return mv.Whitener(method, nan_policy="omit")


def named(*steps):
    return make_pipeline(*steps).set_output(transform="pandas")


@pytest.fixture
def frame(rng):
    values = rng.standard_t(8, size=(90, 7)) + rng.normal(0.2, 1, size=(90, 1))
    values[:5, 1] = values[85, 5] = np.nan
    return pd.DataFrame(values, columns=list("ABCDEMS"))


def pieces(frame, pipeline, groups=GROUPS):
    joined = [name for name in "MS" if f"'{name}'" in repr(pipeline)]
    return [frame.iloc[rows][group + joined] for group in groups for rows in ROWS]


@pytest.mark.parametrize("wrap", [lambda pipeline: pipeline, PipelineTest], ids=["plain", "exact"])
@pytest.mark.parametrize(
    "pipeline",
    [
        make_pipeline(residuals(), white(), MardiaTest(**OMIT)),
        make_pipeline(residuals(["M", "S"]), mv.RoystonTest(**OMIT)),
        make_pipeline(residuals(), white("pca"), mv.GMMMomentTest(**OMIT)),
        make_pipeline(white("cholesky"), mv.CombinedTest(**OMIT)),
        named(residuals(), residuals("S"), mv.RaoRobsonTest(method="analytic", **OMIT)),
        named(residuals(), MardiaTest(factors="S", **OMIT)),
    ],
)
def test_our_own_steps_run_stacked_and_equal_the_loop(frame, pipeline, wrap):
    with mock.patch.object(BatchEstimator, "score_one", side_effect=AssertionError):
        result = score_groups(wrap(pipeline), frame, columns=GROUPS, rows=ROWS)
    assert_equals_loop(result, wrap(pipeline), pieces(frame, pipeline))


@pytest.mark.parametrize(
    "estimator",
    [
        PipelineTest(make_pipeline(residuals(), StandardScaler(), MardiaTest(**OMIT))),
        PipelineTest(named(residuals(), mv.LjungBoxTest()), **OMIT),
        named(StandardScaler(), PipelineTest(named(residuals(), MardiaTest(**OMIT)))),
        named(white(), MardiaTest(factors="M", **OMIT)),
        PipelineTest(make_pipeline(mv.GMMMomentTest(factors="M", n_lags=1, **OMIT))),
    ],
)
def test_other_steps_equal_the_loop(frame, estimator):
    result = score_groups(estimator, frame, columns=GROUPS[:1], rows=ROWS)
    assert_equals_loop(result, estimator, pieces(frame, estimator, GROUPS[:1]))


def test_a_pipeline_tests_positions_are_those_of_X(frame):
    X, options = frame.dropna().to_numpy(), {"columns": [[4, 2], [0, 3, 2]]}
    test = PipelineTest(make_pipeline(residuals(5), white(), MardiaTest()), method="sequential")
    expected = score_groups(MardiaTest(factors=5, method="sequential"), X, **options)
    pd.testing.assert_frame_equal(*map(pd.DataFrame, [score_groups(test, X, **options), expected]))


@pytest.mark.parametrize("wrap", [lambda pipeline: pipeline, PipelineTest], ids=["plain", "exact"])
def test_a_group_that_a_step_refuses_gets_its_reason(frame, wrap):
    frame = frame.assign(M=frame["S"], twin=2 * frame["A"])
    pipeline = make_pipeline(mv.MarketModelResidualizer("M"), white(), MardiaTest(**OMIT))
    with pytest.warns(UserWarning, match="2 of 3"):
        result = score_groups(wrap(pipeline), frame, columns=[["A", "twin"], ["B"], ["A", "C"]])
    assert "linear function" in result["error"][0]
    assert "NaN" in result["error"][1]
    assert result["error"][2] is None


def test_stacked_steps_warn_as_single_ones_do(rng):
    X = np.c_[rng.normal(size=(60, 12)), np.eye(60, 4)]
    pipeline = make_pipeline(residuals([-4, -3, -2, -1]), white(), mv.RoystonTest(**FEW))
    with collected() as expected:
        clone(pipeline).fit(X[:, 2:])
    with collected() as messages:
        score_groups(pipeline, X, columns=[range(10), range(2, 12)], adjust=None)
    assert len(expected) == 2
    assert messages == expected


@pytest.mark.parametrize("wrap", [lambda pipeline: pipeline, PipelineTest], ids=["plain", "exact"])
@pytest.mark.parametrize(
    ("pipeline", "message"),
    [
        (named(StandardScaler(), MardiaTest(factors="Mkt")), "'Mkt', which is not in X"),
        (named(residuals(), residuals("SMB"), MardiaTest()), "'SMB', which is not in X"),
        (named(PCA(), MardiaTest(factors="pc0")), "Its columns are 'pca0'"),
        (make_pipeline(residuals(), MardiaTest(factors="S")), "set_output"),
        (make_pipeline(PCA(), MardiaTest(factors=7)), "position 7"),
    ],
)
def test_a_wrong_factor_after_a_transformer_raises(frame, pipeline, message, wrap):
    with pytest.raises(ValueError, match=message):
        score_groups(wrap(pipeline), frame.dropna(), columns=GROUPS)


def test_a_factor_that_a_step_makes_for_only_some_groups_fails_only_the_others(frame):
    pipeline = named(PCA(), MardiaTest(factors="pca2", method="analytic"))
    with pytest.warns(UserWarning, match="4 of 5"):
        result = score_groups(pipeline, frame.dropna(), columns=GROUPS)
    assert np.isfinite(result["pvalue"][1])
