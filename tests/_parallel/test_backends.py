import contextlib
import os
import threading
import time
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import dask
import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from distributed import Client, LocalCluster, get_task_stream, get_worker, worker_client
from joblib.externals.loky.process_executor import TerminatedWorkerError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

import mvnfit as mv
from mvnfit._core.notices import collected, warn
from mvnfit._engine.cache import null_cache
from mvnfit._parallel.tasks import run_tasks, single_blas_thread
from mvnfit.exceptions import ConvergenceWarning, DataWarning

pytestmark = pytest.mark.filterwarnings("ignore:n_resamples is too small", "ignore:.*not be tested")

X = np.random.default_rng(0).standard_t(10, size=(300, 40))
GROUPS = mv.random_groups(40, 3, 3000)


@pytest.fixture(scope="module")
def client():
    # Dask's own default of one BLAS thread would hide a failure to set it.
    threads = {"OPENBLAS_NUM_THREADS": 2, "OMP_NUM_THREADS": 2, "MKL_NUM_THREADS": 2}
    with (
        mock.patch.dict(os.environ),
        dask.config.set({"distributed.nanny.pre-spawn-environ": threads}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["threading", "loky", "dask"])
def backend(request):
    if request.param == "dask":
        request.getfixturevalue("client")
    return request.param


def on(backend, job):
    null_cache.clear()
    with joblib.parallel_config(backend=backend, n_jobs=2):
        return job()


def batch():
    ragged = X.copy()
    ragged[:30, 0], ragged[:, 1] = np.nan, 1.0
    options = {"n_resamples": 199, "nan_policy": "omit"}
    many = {
        # First, so that it is simulated while other tasks are still to come.
        "shared null": mv.MardiaTest(n_resamples=1999, nan_policy="omit"),
        "analytic": mv.RaoRobsonTest(**options),
    }
    few = {
        "own nulls": mv.GMMMomentTest(**options),
        "null per window": mv.MardiaTest(factors=39, **options),
        "pipeline": make_pipeline(mv.Whitener(nan_policy="omit"), mv.MardiaTest(**options)),
    }
    windows = mv.rolling_windows(X, 100, 20)
    results = [
        mv.score_groups(many, ragged, columns=GROUPS),
        mv.score_groups(few, ragged, columns=[[0, 2], [1, 2], [3, 4]], rows=windows),
        mv.score_groups(few, ragged, columns=[[3, 4], [5, 6]], attributes="null_distribution_"),
    ]
    return pd.concat(map(pd.DataFrame, results))


def test_batches_are_identical(backend):
    pd.testing.assert_frame_equal(on(backend, batch), batch(), check_exact=True)


def test_sequential_batches_are_identical(backend):
    def job():
        options = {"method": "sequential", "n_resamples": 3999}
        tests = {
            "own": mv.CombinedTest(**options),
            "shared": mv.MardiaTest(**options),
            "by window": mv.MardiaTest(factors=39, **options),
        }
        rows = [slice(200), slice(100, 300)]
        return pd.DataFrame(mv.score_groups(tests, X[:, ::-1], columns=GROUPS[:12], rows=rows))

    expected = on("sequential", job)
    assert expected["n_resamples"].max() > 1000  # some went on for several rounds
    pd.testing.assert_frame_equal(on(backend, job), expected, check_exact=True)


def test_simulations_and_power_are_identical(backend):
    def job():
        return [
            mv.MardiaTest(n_resamples=2999).fit(X[:, :4]).null_distribution_,
            mv.HenzeZirklerTest(method="analytic").fit(X.reshape(-1, 4)).statistic_,
            mv.power(mv.RaoRobsonTest(), mv.StudentT(df=15), n_samples=300, n_features=3).power,
        ]

    np.testing.assert_equal(on(backend, job), on("sequential", job))


def test_workers_have_one_blas_thread(backend):
    def look(_):
        blas = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        return os.getpid(), max(blas, default=1)

    options = {"inner_max_num_threads": 2} if backend == "loky" else {}
    with threadpool_limits(2), joblib.parallel_config(backend=backend, **options):
        pids, threads = zip(*run_tasks(look, [(i,) for i in range(6)], 2), strict=True)
    assert set(threads) == {1}
    assert (os.getpid() in pids) == (backend == "threading")


def test_workers_have_the_callers_settings(backend):
    def look(_):
        return sklearn.get_config()["working_memory"], np.geterr()["under"]

    frame = pd.DataFrame(X[:, :5], columns=list("ABCDM"))
    pipeline = make_pipeline(StandardScaler(), mv.MardiaTest(factors="M", n_resamples=99))

    def job():
        with np.errstate(under="raise"):
            assert set(run_tasks(look, [(i,) for i in range(4)], None)) == {(77, "raise")}
        return mv.score_groups(pipeline, frame, columns=[["A", "B"], ["C", "D"]])["pvalue"]

    with sklearn.config_context(transform_output="pandas", working_memory=77):
        pvalues = on(backend, job)
        assert np.isfinite(pvalues).all()
        assert pvalues.tolist() == on("sequential", job).tolist()


def noisy_jobs():
    """A fit, a batch and a power study, whose simulated samples warn in two ways."""

    class Noisy(mv.BaseTest):
        def compute_statistic(self, samples):
            if len(samples) > 5:
                warn("ours", ConvergenceWarning)
                warnings.warn("theirs", DeprecationWarning, stacklevel=1)
            return samples.max(axis=(1, 2))

    test = Noisy(n_resamples=1999)
    return [
        lambda: test.fit(X[:, :4]),
        lambda: mv.score_groups(test, X, columns=GROUPS[:3]),
        lambda: mv.power(Noisy(n_resamples=19), mv.Normal(), n_samples=300, n_features=4),
    ]


def test_workers_warnings_reach_the_caller_once_each(backend):
    for job in noisy_jobs():
        with warnings.catch_warnings(record=True, action="always") as caught:
            before = list(warnings.filters), warnings.showwarning
            on(backend, job)
            assert (warnings.filters, warnings.showwarning) == before
        ours, theirs = ([w for w in caught if str(w.message) == m] for m in ("ours", "theirs"))
        assert [(w.category, w.filename) for w in ours] == [(ConvergenceWarning, __file__)]
        assert [w.category for w in theirs] == [DeprecationWarning]


def test_the_callers_filters_judge_workers_warnings(backend):
    fit = noisy_jobs()[0]
    with warnings.catch_warnings(record=True, action="always") as caught, collected() as ours:
        warnings.filterwarnings("ignore", "theirs")
        on(backend, fit)
        assert ("theirs" in [str(w.message) for w in caught], ours) == (
            False,
            [ConvergenceWarning("ours")],
        )
        warnings.filterwarnings("error", "theirs")
        with pytest.raises(DeprecationWarning, match="theirs"):
            on(backend, fit)


def test_callers_in_threads_get_their_own_warnings():
    together, heard = threading.Barrier(4, timeout=60), {}

    def task(name):
        together.wait()
        warn(name, DataWarning)

    def call(name):
        with collected() as heard[name]:
            list(run_tasks(task, [(name,), (name,)], 2))

    threads = [threading.Thread(target=call, args=[name]) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert heard == {name: [DataWarning(name)] for name in "ab"}


def test_running_tasks_stop_when_the_caller_leaves(backend, tmp_path):
    log = tmp_path / "beats"

    def beat():
        with open(log, "a") as file:
            file.write(".")
        time.sleep(0.01)

    def task(n_beats):
        return len(list(run_tasks(beat, [()] * n_beats, 1)))

    def wait_for(n_beats):
        deadline = time.monotonic() + 120
        while log.stat().st_size < n_beats:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    def tasks():
        yield from [(1,), (1,)]
        wait_for(2)  # so that no backend can queue the first result behind a long task
        yield from [(3000,), (3000,)]

    log.touch()
    with joblib.parallel_config(backend=backend), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        results = run_tasks(task, tasks(), 2)
        assert next(results) == 1
        wait_for(10)
        results.close()
    size = 0
    while size != (size := log.stat().st_size):
        time.sleep(0.3)
    assert size < 1500


@pytest.mark.parametrize("options", [{}, {"priority": 10}])
def test_a_dask_worker_takes_the_earliest_waiting_task(client, tmp_path, options):
    log, worker = tmp_path / "order", next(iter(client.nthreads()))

    def task(i):
        # Whichever starts first holds the worker's one thread until all the others are waiting.
        while not log.exists() and len(get_worker().state.ready) < 5:
            time.sleep(0.01)
        with open(log, "a") as file:
            file.write(str(i))

    with joblib.parallel_config(backend="dask", workers=[worker], **options):
        list(run_tasks(task, [(i,) for i in range(6)], 2))
    _, *waiting = log.read_text()
    assert len(waiting) == 5
    assert waiting == sorted(waiting)


def test_the_task_of_a_dead_loky_worker_is_run_again(tmp_path):
    def task(i, always):
        if i == 5:
            with contextlib.suppress(FileExistsError):
                os.makedirs(tmp_path / "died", exist_ok=always)
                os._exit(1)
        return i

    with joblib.parallel_config(backend="loky"), collected() as messages:
        assert list(run_tasks(task, ((i, False) for i in range(12)), 2)) == list(range(12))
        assert [str(message)[:21] for message in messages] == ["A worker process died"]
        with (
            mock.patch("mvnfit._parallel.backends._MOST_DEATHS", 1),
            pytest.raises(TerminatedWorkerError, match="smaller n_jobs"),
        ):
            list(run_tasks(task, [(5, True), (6, True)], 2))


def test_blas_threads_come_back_whichever_thread_leaves_last():
    inside, leave = threading.Event(), threading.Event()

    def stay():
        with single_blas_thread:
            inside.set()
            leave.wait()

    before, other = threadpool_info(), threading.Thread(target=stay)
    with single_blas_thread:
        other.start()
        inside.wait()
    leave.set()
    other.join()
    assert threadpool_info() == before


def test_a_grid_search_can_simulate_from_inside_dask_workers(client):
    def job():
        test = mv.RaoRobsonTest(method="monte_carlo", n_resamples=1999)
        search = GridSearchCV(test, {"n_cells": [5, 10, 15]}, cv=mv.WholeSample(), refit=False)
        return search.fit(X[:, :3]).cv_results_["mean_test_score"]

    np.testing.assert_array_equal(on("dask", job), on("sequential", job))


@pytest.mark.parametrize("around", [contextlib.nullcontext, worker_client])
def test_a_batch_runs_inside_a_dask_task(client, around):
    def job(X, groups):
        test = mv.MardiaTest(n_resamples=1999)  # its null is simulated while other tasks are open
        return mv.score_groups(test, X, columns=groups, adjust=None)["pvalue"]

    def task(*arguments):
        with around(), joblib.parallel_config(backend="dask"):
            return job(*arguments)

    # Each worker's only thread is taken by one of these.
    futures = [client.submit(task, X, GROUPS, pure=False, workers=[w]) for w in client.nthreads()]
    for future in futures:
        np.testing.assert_array_equal(future.result(timeout=120), job(X, GROUPS))


def test_a_daemon_process_gets_its_threads(client):
    def task():
        import multiprocessing

        together = threading.Barrier(2, timeout=20)
        with warnings.catch_warnings(action="error"):
            met = list(run_tasks(together.wait, [(), ()], 2))
        return multiprocessing.current_process().daemon, sorted(met)

    assert client.submit(task).result(timeout=120) == (True, [0, 1])


def test_dask_sends_the_panel_once_in_coarse_tasks(client, tmp_path):
    log = str(tmp_path / "deliveries")

    class Stamp(str):
        """A row label, which travels inside the panel and signs for each delivery."""

        def __reduce__(self):
            return sign, (log,)

    def sign(path):
        with open(path, "a") as file:
            file.write(f"{os.getpid()}\n")
        return Stamp("first")

    frame = pd.DataFrame(X, index=pd.Index([Stamp("first"), *range(1, len(X))], dtype=object))
    groups = mv.random_groups(40, 3, 20_000)
    with get_task_stream(client) as stream:
        on("dask", lambda: mv.score_groups(mv.RaoRobsonTest(), frame, columns=groups))
    deliveries = Counter(map(int, Path(log).read_text().split()))
    assert [deliveries[pid] for pid in client.run(os.getpid).values()] == [1, 1]
    assert 4 <= len(stream.data) <= 20


def test_dask_survives_a_worker_killed_in_mid_batch(client, tmp_path):
    marker, parent = str(tmp_path / "died"), os.getpid()

    class Fatal(mv.BaseTest):
        affine_invariant = True

        def compute_statistic(self, samples):
            if os.getpid() != parent:
                with contextlib.suppress(FileExistsError):
                    os.mkdir(marker)
                    os._exit(1)
            return (samples**2).sum(axis=1).max(axis=1)

    def job():
        tests = {"before": mv.RaoRobsonTest(), "fatal": Fatal(n_resamples=99)}
        return pd.DataFrame(mv.score_groups(tests, X, columns=GROUPS))

    before = set(client.run(os.getpid).values())
    pd.testing.assert_frame_equal(on("dask", job), job(), check_exact=True)
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1
