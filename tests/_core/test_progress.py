import io
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import tqdm.auto

from mvnfit import MardiaTest, random_groups, score_groups
from mvnfit._core.cache import null_cache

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

    class Recorded(tqdm.auto.tqdm):
        def __init__(self, **options):
            super().__init__(**options)
            made.append(self)

    monkeypatch.setattr(tqdm.auto, "tqdm", Recorded)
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
    assert [(bar.unit, bar.n, bar.delay) for bar in bars] == [("group", 700, 2), ("sample", 199, 2)]


def test_notebooks_get_a_bar_on_a_simulation(bars, monkeypatch):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    null_cache.clear()
    MardiaTest(n_resamples=199).fit(X)
    assert [(bar.n, bar.total) for bar in bars] == [(199, 199)]


def test_without_tqdm_the_batch_runs_in_silence(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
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
    once = threading.Lock()

    class Slow(BaseTest):
        def compute_statistic(self, samples):
            if once.acquire(blocking=False):
                print("running", flush=True)
            time.sleep(0.01)
            return samples.max(axis=(1, 2))

    try:
        job(Slow)
    except KeyboardInterrupt:
        print("stopped", flush=True)

groups = random_groups(40, 4, 50_000)
for n_jobs in (1, 2):
    interrupted(lambda Test: score_groups(Test(), X, columns=groups, n_jobs=n_jobs))
    interrupted(lambda Test: Test(n_resamples=10**7, n_jobs=n_jobs).fit(X[:, :4]))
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
