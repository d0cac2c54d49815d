import contextlib
import io
import os
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mvnfit as mv
from mvnfit import MardiaTest, score_groups
from mvnfit._core.notices import collected
from mvnfit.batch._checkpoint import Checkpoint
from mvnfit.batch._execute import GroupTask
from mvnfit.exceptions import CheckpointError

X = pd.DataFrame(np.random.default_rng(0).standard_t(8, size=(80, 12))).add_prefix("c")
GROUPS = mv.random_groups(11, 3, 40)
TEST = MardiaTest(method="analytic")
OMIT = {"n_resamples": 99, "nan_policy": "omit"}
ESTIMATORS = [
    mv.RaoRobsonTest(method="analytic", **OMIT),
    MardiaTest(**OMIT),
    MardiaTest(factors=11, **OMIT),
    mv.RoystonTest(**OMIT),
    mv.GRSEllipticalTest(factors=11, **OMIT),
    make_pipeline(FunctionTransformer(lambda X: X**3), mv.DAgostinoTest(**OMIT)),
    make_pipeline(mv.MarketModelResidualizer(11, nan_policy="omit"), MardiaTest(**OMIT)),
    MardiaTest(method="sequential", n_resamples=1999, nan_policy="omit"),
    mv.RoystonTest(method="sequential", n_resamples=1999, nan_policy="omit"),
]


def assert_identical(result, expected):
    pd.testing.assert_frame_equal(pd.DataFrame(result), pd.DataFrame(expected), check_exact=True)


@contextlib.contextmanager
def interrupted_after(n_tasks):
    """Ctrl-C, once this many tasks are in the checkpoint. Tasks are as small as they can be."""
    add, left = Checkpoint.add, [n_tasks]

    def add_or_stop(*arguments):
        if not left[0]:
            raise KeyboardInterrupt
        left[0] -= 1
        add(*arguments)

    with (
        mock.patch.object(Checkpoint, "add", add_or_stop),
        mock.patch("mvnfit.batch._schedule.task_work", return_value=1),
        contextlib.suppress(KeyboardInterrupt),
    ):
        yield


@given(
    seed=st.integers(0, 1000),
    chosen=st.sets(st.integers(0, len(ESTIMATORS) - 1), min_size=1, max_size=2),
    stops=st.lists(st.tuples(st.integers(0, 6), st.integers(1, 3)), min_size=1, max_size=2),
    n_jobs=st.integers(1, 3),
)
def test_results_depend_on_neither_workers_nor_interruptions(
    tmp_path_factory, seed, chosen, stops, n_jobs
):
    rng, ragged = np.random.default_rng(seed), X.copy()
    ragged.iloc[: rng.integers(20), 0], ragged["c1"] = np.nan, 1.0
    ragged["c2"] -= ragged["c2"].mean()  # of which a pricing test warns
    columns = [[2], [1, 3], *mv.random_groups(11, 2, 6, random_state=seed)]
    options = {"columns": columns, "rows": [slice(None), slice(50)]}
    tests, path = {i: ESTIMATORS[i] for i in chosen}, tmp_path_factory.mktemp("run") / "saved"
    with collected() as expected_warnings:
        expected = score_groups(tests, ragged, n_jobs=1, **options)
    for n_tasks, workers in stops:
        with interrupted_after(n_tasks), collected():
            score_groups(tests, ragged, n_jobs=workers, checkpoint=path, **options)
    with collected() as messages:
        result = score_groups(tests, ragged, n_jobs=n_jobs, checkpoint=path, **options)
    assert_identical(result, expected)
    assert messages == expected_warnings


@pytest.mark.parametrize("adjust", ["fdr_bh", "holm"])
def test_a_sequential_batch_resumes_in_any_round(tmp_path, adjust):
    def run(path=None):
        test = mv.RoystonTest(method="sequential", n_resamples=2999)
        spoilt = X.assign(c0=X["c0"] ** 5)
        return score_groups(
            test, spoilt, columns=mv.subgroups(X, 1), adjust=adjust, checkpoint=path
        )

    expected = run()
    for _ in range(13):
        with interrupted_after(1):
            run(tmp_path / "saved")
    with contextlib.closing(sqlite3.connect(tmp_path / "saved")) as database:
        assert database.execute("SELECT max(round) FROM pieces").fetchone()[0] > 0
    assert_identical(run(tmp_path / "saved"), expected)


def test_few_finished_groups_are_tested_again_and_an_unseeded_test_keeps_its_seed(tmp_path):
    def run():
        test = MardiaTest(n_resamples=999, random_state=None)
        options = {"columns": [[0, 1]], "rows": [slice(None), slice(70)] * 20, "adjust": None}
        with mock.patch("mvnfit.batch._schedule.BLOCK", 10):
            return score_groups(test, X, checkpoint=tmp_path / "saved", **options)

    with interrupted_after(2):
        run()
    with mock.patch.object(GroupTask, "_run", autospec=True, side_effect=GroupTask._run) as spy:
        result = run()
        assert sum(len(call.args[1]) for call in spy.call_args_list) == 10 + 30  # checked, and new
        assert len(set(result["pvalue"][::2])) == 1
        spy.reset_mock()
        assert_identical(run(), result)
        assert sum(len(call.args[1]) for call in spy.call_args_list) == 16


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"X": X.mask(X.iloc[5, 5] == X, 0.0)}, "X"),
        ({"X": X.set_axis(range(1, 81))}, "X"),
        ({"columns": GROUPS[::-1]}, "columns"),
        ({"rows": [slice(70)]}, "rows"),
        ({"adjust": "holm"}, "adjust"),
        ({"attributes": "kurtosis_"}, "attributes"),
        ({"estimator": MardiaTest(method="analytic", correction=False)}, "estimator"),
        ({"estimator": mv.RaoRobsonTest(method="analytic")}, "estimator"),
    ],
)
def test_the_checkpoint_of_another_batch_is_refused(tmp_path, change, what):
    call = {"estimator": TEST, "X": X, "columns": GROUPS, "checkpoint": tmp_path / "saved"}
    score_groups(**call)
    before = call["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match=f"another batch, which differs in: {what}\\."):
        score_groups(**call | change)
    assert call["checkpoint"].read_bytes() == before


def test_a_flipped_bit_is_called_damage_or_changes_nothing(tmp_path, rng):
    path, call = tmp_path / "saved", {"estimator": TEST, "X": X, "columns": GROUPS[:2]}
    expected, whole, refused = score_groups(**call, checkpoint=path), path.read_bytes(), []
    for place in [*range(16, 108), *rng.choice(np.flatnonzero(list(whole)), 50)]:
        spoilt = bytearray(whole)
        spoilt[place] ^= 1 << int(rng.integers(8))
        path.write_bytes(spoilt)
        try:
            np.testing.assert_equal(dict(score_groups(**call, checkpoint=path)), dict(expected))
        except CheckpointError as error:
            refused.append(str(error))
    assert len(refused) > 60
    assert [message for message in refused if "damaged" not in message] == []


@pytest.mark.skipif(sys.platform == "win32", reason="is about POSIX locks")
def test_a_refused_call_leaves_the_running_batch_its_lock(tmp_path):
    path, seen = tmp_path / "saved", []
    take = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN EXCLUSIVE')"

    def step(X):
        os.link(path, tmp_path / "alias")
        for name in "saved", "alias":
            with pytest.raises(CheckpointError, match="Another batch is using it"):
                score_groups(TEST, X, checkpoint=tmp_path / name)
        seen.append(subprocess.run([sys.executable, "-c", take, path], capture_output=True).stderr)
        return X

    score_groups(make_pipeline(FunctionTransformer(step), TEST), X, checkpoint=path)
    assert b"database is locked" in seen[0]


def test_a_full_disk_is_named_and_the_batch_goes_on_once_there_is_room(tmp_path):
    connect, groups = sqlite3.connect, mv.random_groups(11, 3, 400)

    def cramped(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 12")  # SQLite reports this as a full disk
        return database

    with mock.patch("mvnfit.batch._schedule.BLOCK", 50):
        with (
            mock.patch("sqlite3.connect", cramped),
            pytest.raises(CheckpointError, match="free so"),
        ):
            score_groups(TEST, X, columns=groups, checkpoint=tmp_path / "saved")
        with mock.patch.object(Checkpoint, "add") as add:
            result = score_groups(TEST, X, columns=groups, checkpoint=tmp_path / "saved")
        assert 0 < add.call_count < 8
        assert_identical(result, score_groups(TEST, X, columns=groups))


def test_a_steps_own_database_error_is_not_blamed_on_the_checkpoint(tmp_path):
    def step(X):
        raise sqlite3.OperationalError("no such table: prices")

    with pytest.raises(sqlite3.OperationalError, match="prices"):
        score_groups(make_pipeline(FunctionTransformer(step), TEST), X, checkpoint=tmp_path / "a")


def test_other_files_are_never_touched(tmp_path):
    (tmp_path / "returns.csv").write_text("a,b\n1,2\n")
    with contextlib.closing(sqlite3.connect(tmp_path / "prices.db")) as database:
        database.execute("CREATE TABLE prices (close REAL)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in [*before, tmp_path, os.devnull]:
        with pytest.raises(ValueError, match="is not a checkpoint"):
            score_groups(TEST, X, checkpoint=path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    with pytest.raises(ValueError, match="does not exist"):
        score_groups(TEST, X, checkpoint=tmp_path / "no" / "saved")
    with pytest.raises(ValueError, match="must be the path"):
        score_groups(TEST, X, checkpoint=True)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 3", "has format 3"),
        ("UPDATE pieces SET arrays = substr(arrays, 1, 200)", "is damaged"),
        ("UPDATE pieces SET texts = replace(texts, 'kurtosis', 'kurtosir')", "is damaged"),
        ("UPDATE pieces SET round = 1", "is damaged"),
        ("UPDATE batch SET header = replace(header, '[0]', '[1]')", "is damaged"),
        ("BEGIN EXCLUSIVE", "Another batch is using it"),
    ],
)
def test_a_checkpoint_that_cannot_be_used_says_why(tmp_path, statement, message):
    path = tmp_path / "saved"
    score_groups(TEST, X, checkpoint=path)
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)
        with pytest.raises(ValueError, match=message):
            score_groups(TEST, X, checkpoint=path)


def test_a_checkpoint_is_read_without_pickle(tmp_path):
    result = score_groups(TEST, X, checkpoint=tmp_path / "saved")
    with contextlib.closing(sqlite3.connect(tmp_path / "saved")) as database:
        [(arrays,)] = database.execute("SELECT arrays FROM pieces")
    stored = np.load(io.BytesIO(arrays), allow_pickle=False)
    assert result["pvalue"].tolist() in [stored[name].tolist() for name in stored]


# With no cache, SQLite writes the pages of the unfinished transaction into the file itself.
KILLED = """
import os, signal, sys
from mvnfit.batch._checkpoint import Checkpoint
from test_checkpoint import long_batch

add, calls = Checkpoint.add, []

def add_and_die(self, *piece):
    self._database.execute("PRAGMA cache_size = 0")
    calls.append(add(self, *piece))
    self._committed = float("inf")
    if len(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)

Checkpoint.add = add_and_die
long_batch(sys.argv[1])
"""


def long_batch(path):
    pipeline = make_pipeline(FunctionTransformer(lambda X: X**3), TEST)
    tests = {"plain": TEST, "own": pipeline}
    with mock.patch("mvnfit.batch._schedule.BLOCK", 20):
        return score_groups(tests, X, columns=GROUPS, checkpoint=path)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_kill_in_mid_write_leaves_a_checkpoint_that_another_process_resumes(tmp_path):
    path, folders = tmp_path / "saved", [Path(__file__).parent, Path(mv.__file__).parents[1]]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    run = subprocess.run([sys.executable, "-c", KILLED, path], env=environment)
    assert run.returncode == -signal.SIGKILL
    assert (tmp_path / "saved-journal").stat().st_size
    with mock.patch.object(GroupTask, "_run", autospec=True, side_effect=GroupTask._run) as spy:
        result = long_batch(path)
    assert sum(len(call.args[1]) for call in spy.call_args_list) == 16 + 60  # checked, and new
    assert_identical(result, long_batch(None))
    assert list(tmp_path.iterdir()) == [path]
