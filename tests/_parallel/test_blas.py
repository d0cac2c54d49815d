"""Limits on builds of BLAS other than NumPy's, which these stand in for."""

import threading
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController

from mvnfit._parallel import blas
from mvnfit._parallel.tasks import run_tasks


class Library:
    """What threadpoolctl knows of a library. Its limit is 2 until it is set in ``state``."""

    def __init__(self, user_api, internal_api, state, threading_layer=None):
        self.user_api, self.threading_layer, self.state = user_api, threading_layer, state
        self.internal_api = self.prefix = self.filepath = internal_api

    def info(self, **_):
        return vars(self) | {"num_threads": self.num_threads}

    @property
    def num_threads(self):
        return getattr(self.state, "limit", 2)

    def set_num_threads(self, limit):
        self.state.limit = limit


@pytest.fixture(params=["OpenMP OpenBLAS", "MKL by thread", "MKL by process"])
def library(request, monkeypatch):
    state = SimpleNamespace() if request.param == "MKL by process" else threading.local()
    libraries = [Library("blas", "mkl", state)]
    if request.param == "OpenMP OpenBLAS":
        libraries = [Library("blas", "openblas", state, "openmp"), Library("openmp", "gomp", state)]
    controller = ThreadpoolController()
    controller.lib_controllers = libraries
    monkeypatch.setattr(blas, "ThreadpoolController", lambda: controller)
    blas._libraries.cache_clear()
    yield libraries[0]
    blas._libraries.cache_clear()


def test_every_worker_has_one_thread(library):
    assert list(run_tasks(lambda: library.num_threads, [()] * 4, 2)) == [1] * 4
    assert library.num_threads == 2


def test_a_caller_that_leaves_first_gets_its_threads_back_and_takes_no_ones_limit(library):
    inside, leave, seen = threading.Event(), threading.Event(), []

    def stay():
        with blas.single_blas_thread:
            inside.set()
            leave.wait()
            seen.append(library.num_threads)
        seen.append(library.num_threads)

    other = threading.Thread(target=stay)
    with blas.single_blas_thread, blas.single_blas_thread:
        other.start()
        inside.wait()
    leave.set()
    other.join()
    assert (seen, library.num_threads) == ([1, 2], 2)
