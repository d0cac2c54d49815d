import io
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import tqdm

from mvnfit import BaseTest, MardiaTest, Normal, power, random_groups, score_groups
from mvnfit._engine.cache import null_cache
from mvnfit._parallel import progress

X = np.random.default_rng(0).normal(size=(50, 12))


class Terminal(io.StringIO):
    def isatty(self):
        return True


def batch(method="analytic", **options):
    null_cache.clear()
    test = MardiaTest(method=method, n_resamples=199)
    return score_groups(test, X, columns=random_groups(12, 3, 700), adjust=None, **options)


@pytest.fixture
def bars(monkeypatch):
    """The real tqdm bars that get made."""
    made = []

    class Recorded(tqdm.tqdm):
        def __init__(self, **options):
            super().__init__(**options)
            made.append(self)

    monkeypatch.setattr(tqdm, "tqdm", Recorded)
    return made


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_bar_counts_every_group(bars, capsys, n_jobs):
    batch(progress=True, n_jobs=n_jobs)
    assert [(bar.n, bar.total) for bar in bars] == [(700, 700)]
    assert "0/700" in capsys.readouterr().err


def test_logs_get_no_bar(bars, capsys):
    batch("monte_carlo")
    assert (bars, capsys.readouterr().err) == ([], "")


def test_terminals_get_delayed_bars_unless_refused(bars, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    batch("monte_carlo", progress=False)
    assert bars == []
    batch("monte_carlo")
    assert [(bar.unit, bar.n) for bar in bars] == [("group", 700)]
    assert 0 < bars[0].delay < 2


def test_the_bar_appears_while_the_first_group_is_still_running(monkeypatch):
    class Waiting(BaseTest):
        def compute_statistic(self, samples):
            deadline = time.monotonic() + 30
            while len(samples) > 1 and "sample" not in sys.stderr.getvalue():
                assert time.monotonic() < deadline
                time.sleep(0.01)
            return samples.max(axis=(1, 2))

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_DELAY", 0.1)
    score_groups(Waiting(n_resamples=99), X)
    assert "0/1 [" in sys.stderr.getvalue()
    assert "sample 0 of 99" in sys.stderr.getvalue()
    assert "mvnfit progress" not in [thread.name for thread in threading.enumerate()]


def test_notebooks_get_a_bar_on_a_simulation(bars, monkeypatch):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    null_cache.clear()
    MardiaTest(n_resamples=199).fit(X)
    assert [(bar.n, bar.total) for bar in bars] == [(199, 199)]


def test_a_job_of_many_simulations_has_one_bar(bars, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    outlier = np.vstack([X, np.full(12, 50)])
    test = MardiaTest(method="sequential", significance=0.002)
    assert len(test.fit(outlier).null_distribution_) > 1000
    power(MardiaTest(n_resamples=99), Normal(), n_samples=[20, 30], n_features=2, n_repeats=10)
    score_groups(test, outlier, columns=[[0, 1], [2, 3]])
    assert [bar.unit for bar in bars] == ["test", "size", "group"]


def test_a_notebook_without_widgets_gets_no_warning():
    script = """
import sys, types
import numpy as np
from mvnfit import MardiaTest
shell = types.SimpleNamespace(kernel=object(), config={"IPKernelApp": {}})
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
sys.modules["ipywidgets"] = None
MardiaTest(n_resamples=99).fit(np.random.default_rng(0).normal(size=(30, 2)))
assert "tqdm" in sys.modules
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, "Warning" in run.stderr) == (0, False)


def test_without_tqdm_the_batch_runs_in_silence(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert np.isfinite(batch(progress=True)["pvalue"]).all()
    assert capsys.readouterr().err == ""


# Each job would take many minutes, and says when it is under way.
SCRIPT = """
import signal, threading, time
import numpy as np
from mvnfit import BaseTest, random_groups, score_groups

signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=(500, 40))

def interrupted(job):
    once, calls = threading.Lock(), []

    class Slow(BaseTest):
        def compute_statistic(self, samples):
            if once.acquire(blocking=False):
                print("running", flush=True)
            calls.append(time.sleep(0.001))
            return samples.max(axis=(1, 2))

    try:
        job(Slow)
    except KeyboardInterrupt:
        while True:  # until no worker computes any more
            before = len(calls)
            time.sleep(0.3)
            if len(calls) == before:
                break
        print("stopped", flush=True)

groups, many = random_groups(40, 4, 50), {"n_resamples": 10**7}
for n_jobs in (1, 2):
    interrupted(lambda Test: score_groups(Test(**many), X, columns=groups, n_jobs=n_jobs))
    interrupted(lambda Test: Test(**many, n_jobs=n_jobs).fit(X[:, :4]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_batches_and_simulations():
    with subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, text=True) as run:
        watchdog = threading.Timer(120, run.kill)
        watchdog.start()
        try:
            for _ in range(4):
                assert run.stdout.readline() == "running\n"
                run.send_signal(signal.SIGINT)
                assert run.stdout.readline() == "stopped\n"
            assert run.wait() == 0
        finally:
            watchdog.cancel()
            run.kill()
