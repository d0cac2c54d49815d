"""A checkpoint never returns results that the present code would not give."""

import contextlib
import copy
import io
import json
import sqlite3
import warnings
from dataclasses import make_dataclass
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler
from test_checkpoint import GROUPS, TEST, X, assert_identical

import mvnfit as mv
from mvnfit import MardiaTest, score_groups
from mvnfit._core.notices import collected
from mvnfit.batch._checkpoint import Checkpoint
from mvnfit.batch._fingerprint import fingerprint, settings
from mvnfit.batch._record import as_record
from mvnfit.exceptions import CheckpointError, FileWarning, PerformanceWarning


def digest(estimator):
    return fingerprint(settings(estimator))


def test_digests_see_parameters_but_not_n_jobs():
    different = [
        *(FunctionTransformer(f) for f in (np.log, np.exp, partial(np.round, decimals=1))),
        FunctionTransformer(partial(np.round, decimals=2)),
        *(MardiaTest(null=mv.StudentT(df)) for df in (5, 6)),
        *(MardiaTest(null=stats.multivariate_t(df=df)) for df in (5, 6)),
        *(mv.AlphaTest(null=mv.WildBootstrap(length)) for length in (2, 3)),
        *(mv.LombTest(times=pd.Series([1, 2, last])) for last in (3, 4)),
        *(MardiaTest(random_state=np.random.default_rng(seed)) for seed in (0, 1)),
        *(MardiaTest(random_state=np.random.RandomState(seed)) for seed in (0, 1)),
    ]
    assert len(set(map(digest, different))) == len(different)
    assert list(map(digest, copy.deepcopy(different))) == list(map(digest, different))
    assert digest(MardiaTest(n_jobs=2)) == digest(MardiaTest())


def test_a_new_parameter_with_a_default_and_a_new_repr_do_not_stop_a_resume(tmp_path):
    later = make_dataclass(
        "MardiaTest",
        [("novelty", str, "off")],
        bases=(MardiaTest,),
        namespace={"__repr__": lambda self: "reworded"},
        eq=False,
        repr=False,
        kw_only=True,
    )
    call = {"X": X, "columns": GROUPS, "checkpoint": tmp_path / "saved"}
    expected = score_groups(TEST, **call)
    with mock.patch("mvnfit.batch._checkpoint.__version__", "9.0"), collected() as messages:
        with mock.patch.object(Checkpoint, "add") as add:
            assert_identical(score_groups(later(method="analytic"), **call), expected)
        with pytest.raises(CheckpointError, match="differs in: estimator"):
            score_groups(later(method="analytic", novelty="on"), **call)
    assert (messages, add.call_count) == ([], 0)


CONFIG = {}


class Clipper(TransformerMixin, BaseEstimator):
    limit = property(lambda self: CONFIG["limit"])

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X.clip(-self.limit, self.limit)


def through_a_closure(limit):
    limits = pd.Series([limit])
    return FunctionTransformer(lambda X: X.clip(-limits[0], limits[0]))


def through_a_fitted_step(limit):
    return FrozenEstimator(MinMaxScaler(clip=True).fit([[-limit] * 3, [limit] * 3]))


def through_edited_code(limit):
    return FunctionTransformer(eval(f"lambda X: X.clip(-{limit}, {limit})"))


@pytest.mark.parametrize(
    "step",
    [
        lambda _: FunctionTransformer(lambda X: X.clip(-CONFIG["limit"], CONFIG["limit"])),
        lambda _: Clipper(),
        through_a_closure,
        through_a_fitted_step,
        through_edited_code,
    ],
)
def test_a_change_that_no_parameter_shows_is_refused_though_it_reaches_one_group(tmp_path, step):
    values = np.random.default_rng(0).normal(size=(30, 120))
    values[4, 3] = 9  # in the second of 40 groups, which an even spread of 16 passes over

    def run(limit):
        CONFIG["limit"] = limit
        columns = np.arange(120).reshape(-1, 3)
        pipeline = make_pipeline(step(limit), TEST)
        return score_groups(pipeline, values, columns=columns, checkpoint=tmp_path / "saved")

    expected = run(6)
    before = (tmp_path / "saved").read_bytes()
    with pytest.raises(CheckpointError, match="now gives another 'statistic'"):
        run(7)
    assert (tmp_path / "saved").read_bytes() == before
    assert_identical(run(6), expected)


def test_a_mended_step_does_not_get_its_old_errors_back(tmp_path):
    def step(X):
        if "c3" in X and not CONFIG["mended"]:
            raise ValueError("not this column")
        return X

    def run(mended):
        CONFIG["mended"] = mended
        pipeline = make_pipeline(FunctionTransformer(step), TEST)
        with collected():
            return score_groups(pipeline, X, columns=GROUPS, checkpoint=tmp_path / "saved")

    run(False)
    with pytest.raises(CheckpointError, match="another 'error'"):
        run(True)


def test_estimators_that_are_random_still_resume(tmp_path):
    class OwnFit(MardiaTest):
        def fit(self, X, y=None):
            return super().fit(X, y)

    jitter = FunctionTransformer(lambda X: X + np.random.default_rng().normal(size=X.shape))
    tests = {"p": OwnFit(n_resamples=199, random_state=None), "all": make_pipeline(jitter, TEST)}
    call = {"columns": GROUPS[:6], "adjust": None, "checkpoint": tmp_path / "saved"}
    expected = score_groups(tests, X, **call)
    with collected() as messages:
        assert_identical(score_groups(tests, X, **call), expected)
    assert list(map(type, messages)) == [FileWarning]


def test_another_processors_rounding_is_not_taken_for_a_change(tmp_path):
    def run(error):
        nudge = FunctionTransformer(lambda X: X * (1 + error * np.sin(X)))
        pipeline = make_pipeline(nudge, mv.CombinedTest(n_resamples=199))
        return score_groups(
            pipeline, X, columns=GROUPS[:4], adjust=None, checkpoint=tmp_path / "saved"
        )

    assert_identical(run(0), run(1e-10))


def as_format_1(path, statistics):
    """Give a checkpoint the layout of release 0.1.0, with its statistics and other p-values."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        digests = json.loads(database.execute("SELECT header FROM batch").fetchone()[0])["digests"]
        del digests["attributes"]
        header = json.dumps(digests | {"estimator": "made from bytecode", "seeds": [0]})
        arrays = io.BytesIO()
        np.savez(arrays, np.arange(40), statistics, np.full(40, 0.5))
        texts = json.dumps(
            {"columns": ["statistic", "pvalue"], "errors": [None] * 40, "warnings": []}
        )
        database.executescript(
            "DROP TABLE batch; DROP TABLE pieces; PRAGMA user_version = 1;"
            "CREATE TABLE batch (header TEXT);"
            "CREATE TABLE pieces (round INTEGER, texts TEXT, arrays BLOB);"
        )
        database.execute("INSERT INTO batch VALUES (?)", [header])
        database.execute("INSERT INTO pieces VALUES (0, ?, ?)", [texts, arrays.getvalue()])


@pytest.mark.parametrize("older", ["format", "version"])
def test_results_that_an_upgrade_has_changed_are_redone_once_with_a_warning(tmp_path, older):
    path, test = tmp_path / "saved", MardiaTest(n_resamples=999)
    call = {"estimator": test, "X": X, "columns": GROUPS, "adjust": None, "checkpoint": path}
    with contextlib.ExitStack() as stack:
        if older == "version":
            stack.enter_context(mock.patch("mvnfit.batch._checkpoint.__version__", "0.0"))
            wrong = {"statistic": 1.0, "dropped": 2.0}
            stack.enter_context(
                mock.patch("mvnfit.batch._execute.as_record", lambda *a: as_record(*a) | wrong)
            )
        statistics = score_groups(**call)["statistic"]
    if older == "format":
        as_format_1(path, statistics)
        with pytest.raises(CheckpointError, match="differs in: estimator"):
            score_groups(**call | {"estimator": mv.EnergyTest(n_resamples=99)})
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match="differs in: columns"):
        score_groups(**call | {"columns": GROUPS[1:]})
    with warnings.catch_warnings(action="error"), pytest.raises(PerformanceWarning):
        score_groups(**call)
    assert path.read_bytes() == before
    expected = score_groups(**call | {"checkpoint": None})
    for categories in [PerformanceWarning], []:
        with collected() as messages:
            assert_identical(score_groups(**call), expected)
        assert list(map(type, messages)) == categories
