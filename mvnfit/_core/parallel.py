"""Run tasks through joblib, with one BLAS thread each and an optional progress bar."""

import copy
import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import pairwise, takewhile
from typing import Any, Literal, TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Progress = bool | Literal["auto"]

# Work is counted in the time it takes to draw one normal value, about 10 ns.
_LONGEST_TASK = 4e7  # short enough for Ctrl-C and the progress bar
_SHORTEST_TASK = 5e5  # long enough to be worth sending to a worker

_worker = threading.local()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _BlasLimit:
    """Holds BLAS to one thread while any thread of this process is inside.

    The matrices here are too small to share out, and a fixed thread count fixes the rounding.
    The limit is process-wide, so only the last to leave may restore it. threadpoolctl 3.8 lets
    only the thread that set a limit change it, until that thread leaves one of its ``with`` blocks.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limiter = _blas().limit(limits=1)
                with _blas().limit(limits=1):
                    pass  # the last to leave may be another thread
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                with self._limiter:
                    pass  # leaving restores the limits


single_blas_thread = _BlasLimit()


def in_task() -> bool:
    return getattr(_worker, "busy", False)


def n_workers(n_jobs: int | None) -> int:
    """Workers that joblib would use; 1 inside a task, where the outer level has them all."""
    return 1 if n_jobs == 1 or in_task() else int(joblib.effective_n_jobs(n_jobs))


def split(n_items: int, work_per_item: float, n_jobs: int | None) -> list[range]:
    """Cut ``range(n_items)`` into tasks: a few for each worker, none very long or very short."""
    work = n_items * work_per_item
    workers = n_workers(n_jobs)
    n_tasks = workers * math.ceil(max(4, work / _LONGEST_TASK / workers))
    n_tasks = max(1, min(n_tasks, n_items, int(work / _SHORTEST_TASK)))
    bounds = [n_items * i // n_tasks for i in range(n_tasks + 1)]
    return [range(start, stop) for start, stop in pairwise(bounds)]


def task_work(work: float, workers: int) -> float:
    """The work to give one task out of this much, where items differ too much for ``split``."""
    return min(_LONGEST_TASK, max(_SHORTEST_TASK, work / (4 * workers)))


@cache
def _keep_freed_memory() -> None:
    # glibc hands freed blocks back to the system until it has seen a larger one freed. Until then
    # every temporary array of every chunk is paged in afresh, which can double the time.
    np.empty(30 * 2**20, dtype=np.uint8)


def _run(function: Callable[..., T], *arguments: Any) -> T:
    _keep_freed_memory()
    outer, _worker.busy = in_task(), True
    try:
        with single_blas_thread:
            return function(*arguments)
    finally:
        _worker.busy = outer


def run_tasks(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Generator[T, None, None]:
    """Yield ``function(*task)`` for each task, in order, on whichever backend is configured.

    A Dask worker receives ``function`` only once, and so too the leading arguments that a list of
    tasks has in common. Closing the generator drops the tasks that have not started.
    """
    workers = n_workers(n_jobs)
    if workers == 1:
        yield from (_run(function, *task) for task in tasks)
        return
    backend = joblib.parallel.get_active_backend(prefer="threads")[0]
    if type(backend).__name__ == "DaskDistributedBackend":
        yield from _run_on_dask(backend, function, tasks, workers)
        return
    return_as = "generator" if getattr(backend, "supports_return_generator", False) else "list"
    # A backend holds the state of one call, and a batch simulates while its own call is open.
    parallel = joblib.Parallel(workers, copy.copy(backend), return_as=return_as, batch_size=1)
    with single_blas_thread:  # inside the user's own threadpool_limits, workers cannot set it
        yield from parallel(joblib.delayed(_run)(function, *task) for task in tasks)


class _Parcel:
    """Keeps Dask from searching a value for its own keys and collections."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def unwrap(self) -> Any:
        return self.content


def _run_parcel(function: Callable[..., T], task: _Parcel) -> T:
    return _run(function, *task.content)


def _common_start(tasks: list[tuple[Any, ...]]) -> list[Any]:
    """The leading arguments that are the very same objects in all these tasks."""
    same = takewhile(lambda each: all(x is each[0] for x in each), zip(*tasks, strict=False))
    return [each[0] for each in same]


def _run_on_dask(
    backend: Any, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], workers: int
) -> Iterator[T]:
    """Submit to the backend's client directly.

    joblib would scatter the arguments, and scattered data dies with its worker. Here what the tasks
    have in common is the result of a task, which workers fetch once and the scheduler can remake.
    """
    import dask

    common = _common_start(tasks) if isinstance(tasks, list) else []
    submit = partial(backend.client.submit, pure=False, **backend.submit_kwargs)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        shared = submit(_Parcel.unwrap, _Parcel(partial(function, *common)))
    running: deque[Any] = deque()
    # Inside a worker, as under a grid search, this frees its thread while it waits.
    with backend.retrieval_context():
        try:
            for task in tasks:
                running.append(submit(_run_parcel, shared, _Parcel(task[len(common) :])))
                if len(running) >= 4 * workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            backend.client.cancel([*running, shared])


def _is_interactive() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    total: int, unit: str, progress: Progress = "auto"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a tqdm bar, or does nothing where no bar belongs.

    With ``"auto"`` the bar appears after two seconds, in a terminal or a notebook only. False
    also silences the bars of the work inside.
    """
    bar, silenced = None, getattr(_worker, "silenced", False)
    wanted = progress is True or (progress == "auto" and _is_interactive())
    if wanted and not (silenced or in_task()):
        try:
            from tqdm.auto import tqdm
        except ImportError:
            pass
        else:
            bar = tqdm(total=total, unit=unit, delay=0 if progress is True else 2, leave=False)
    _worker.silenced = silenced or progress is False
    try:
        yield (lambda _: None) if bar is None else bar.update
    finally:
        _worker.silenced = silenced
        if bar is not None:
            bar.close()
