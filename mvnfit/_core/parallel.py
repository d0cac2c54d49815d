"""Run tasks through joblib, with one BLAS thread each and an optional progress bar."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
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
    The limit is process-wide, so only the last to leave may restore it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limiter = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limiter.restore_original_limits()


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
) -> Iterator[T]:
    """Yield ``function(*task)`` for each task, in order, on whichever backend is configured."""
    if n_workers(n_jobs) == 1:
        return (_run(function, *task) for task in tasks)
    streams = getattr(joblib.parallel.get_active_backend()[0], "supports_return_generator", False)
    parallel = joblib.Parallel(
        n_jobs=n_jobs, prefer="threads", batch_size=1, return_as="generator" if streams else "list"
    )
    return iter(parallel(joblib.delayed(_run)(function, *task) for task in tasks))


def _is_interactive() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    total: int, unit: str, progress: Progress = "auto"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a tqdm bar, or does nothing where no bar belongs.

    With ``"auto"`` the bar appears after two seconds, in a terminal or a notebook only.
    """
    bar = None
    if not in_task() and (progress is True or (progress == "auto" and _is_interactive())):
        try:
            from tqdm.auto import tqdm
        except ImportError:
            pass
        else:
            bar = tqdm(total=total, unit=unit, delay=0 if progress is True else 2, leave=False)
    try:
        yield (lambda _: None) if bar is None else bar.update
    finally:
        if bar is not None:
            bar.close()
