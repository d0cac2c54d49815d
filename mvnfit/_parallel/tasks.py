"""Cut work into tasks, and run them with the settings and warning filters of the caller."""

import math
import os
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, Generic, TypeVar

import numpy as np
import sklearn

from mvnfit._core.audience import audience, speaking_to
from mvnfit._parallel.backends import Stopped, Task, count_workers, run_on_workers
from mvnfit._parallel.blas import single_blas_thread as single_blas_thread
from mvnfit._parallel.progress import progress_bar
from mvnfit._parallel.relay import Notice, gathered, reissue

T = TypeVar("T")

# Work is counted in the time it takes to draw one normal value, about 10 ns.
_LONGEST_TASK = 4e7  # short enough for Ctrl-C and the progress bar
_SHORTEST_TASK = 5e5  # long enough to be worth sending to a worker

_worker = threading.local()
_IMPORT = uuid.uuid4()  # with the process id, tells this process from those of other machines


def in_task() -> bool:
    return getattr(_worker, "left", None) is not None


def n_workers(n_jobs: int | None) -> int:
    """Return the number of workers to use. A task gets 1, since the workers are all taken."""
    return 1 if n_jobs == 1 or in_task() else count_workers(n_jobs)


def split(n_items: int, work_per_item: float, n_jobs: int | None) -> list[range]:
    """Cut ``range(n_items)`` into tasks: a few for each worker, none very long or very short."""
    work = n_items * work_per_item
    workers = n_workers(n_jobs)
    n_tasks = workers * math.ceil(max(4, work / _LONGEST_TASK / workers))
    n_tasks = max(1, min(n_tasks, n_items, int(work / _SHORTEST_TASK)))
    bounds = [n_items * i // n_tasks for i in range(n_tasks + 1)]
    return [range(start, stop) for start, stop in pairwise(bounds)]


def task_work(work: float, workers: int) -> float:
    """Return the work to put in each task, for items too uneven for ``split``."""
    return min(_LONGEST_TASK, max(_SHORTEST_TASK, work / (4 * workers)))


@cache
def _keep_freed_memory() -> None:
    # glibc hands freed blocks back to the system until it has seen a larger one freed. Until then
    # every temporary array of every chunk is paged in afresh, which can double the time.
    np.empty(30 * 2**20, dtype=np.uint8)


@contextmanager
def _as_task(left: Callable[[], bool], remote: bool = False) -> Iterator[list[Notice]]:
    """Run this thread as a worker, and gather its warnings. ``left`` says when to give up."""
    _keep_freed_memory()
    outer, _worker.left = getattr(_worker, "left", None), left
    try:
        with single_blas_thread, gathered(remote=remote) as notices:
            yield notices
    except Exception as error:
        for notice in notices:
            error.add_note(f"Warning: {notice if isinstance(notice, Warning) else notice.text}")
        raise
    finally:
        _worker.left = outer


class _Job(Generic[T]):
    """A function, with the settings of the thread that wants it run.

    ``sklearn.utils.parallel`` carries the same configuration, but it resets the whole process's
    warning filters around each task, so threads leave them changed. Nor does it return warnings.
    """

    def __init__(self, function: Callable[..., T]) -> None:
        self.function = function
        self.config, self.audience = sklearn.get_config(), audience()
        self.errors: dict[str, Any] = {**np.geterr(), "call": np.geterrcall()}
        self.home = os.getpid(), _IMPORT

    def __call__(self, left: Callable[[], bool], *task: Any) -> tuple[T, list[Notice]] | None:
        try:
            with (
                sklearn.config_context(**self.config),
                np.errstate(**self.errors),
                speaking_to(self.audience),
                progress_bar(1, "task", False),
                _as_task(left, remote=self.home != (os.getpid(), _IMPORT)) as notices,
            ):
                return self.function(*task), notices
        except Stopped:
            return None


def run_tasks(
    function: Callable[..., T], tasks: Iterable[Task], n_jobs: int | None
) -> Generator[T, None, None]:
    """Yield ``function(*task)`` for each task, in order, on whichever backend is configured.

    Each distinct warning of the tasks is issued here, once. A Dask worker receives ``function``
    only once, and so too the leading arguments that a list of tasks has in common. Closing the
    generator drops the tasks that have not started, and stops the others at their next inner task.
    """
    workers, issued = n_workers(n_jobs), set[Notice]()
    if in_task():
        for task in tasks:
            if _worker.left():
                raise Stopped
            yield function(*task)
    elif workers == 1:
        for task in tasks:
            with _as_task(lambda: False) as notices:
                result = function(*task)
            reissue(notices, issued)
            yield result
    else:
        # Inside the user's own threadpool_limits, workers cannot set the limit.
        with single_blas_thread, closing(run_on_workers(_Job(function), tasks, workers)) as replies:
            for reply in replies:
                assert reply is not None
                reissue(reply[1], issued)
                yield reply[0]
