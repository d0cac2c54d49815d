"""Send tasks to joblib's workers or to Dask's, and survive the death of one."""

from __future__ import annotations

import copy
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import takewhile
from typing import Any, TypeVar

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from mvnfit._core.notices import warn
from mvnfit.exceptions import PerformanceWarning

T = TypeVar("T")
Task = tuple[Any, ...]
#: Called with a function that says whether the caller has left, and then a task's arguments.
Job = Callable[..., T]

_MOST_DEATHS = 3  # in a row, with no task finished between them


class Stopped(BaseException):
    """Ends work whose result nobody is waiting for."""


def _backend() -> Any:
    return joblib.parallel.get_active_backend(prefer="threads")[0]


def count_workers(n_jobs: int | None) -> int:
    """Return how many workers ``run_on_workers`` can have.

    ``joblib.effective_n_jobs`` would count processes, which a daemon process may not start.
    """
    configured = joblib.parallel.get_active_backend()[1]
    return int(_backend().effective_n_jobs(configured if n_jobs is None else n_jobs))


def run_on_workers(job: Job[T], tasks: Iterable[Task], workers: int) -> Generator[T, None, None]:
    """Yield each task's result, in order, from whichever backend is configured."""
    backend = _backend()
    on_dask = type(backend).__name__ == "DaskDistributedBackend"
    return (_run_on_dask if on_dask else _run_on_joblib)(backend, job, tasks, workers)


class _Flag:
    """Tells worker threads that the caller has left. Worker processes are killed instead."""

    raised = False

    def __call__(self) -> bool:
        return self.raised


class _PendingTasks:
    """Hands out tasks, and keeps each until its result is in."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._tasks, self._lock = iter(tasks), threading.Lock()
        self.open: deque[Task] = deque()

    def hand_out(self, abandoned: _Flag) -> Iterator[Task]:
        with self._lock:  # joblib draws tasks in threads of its own
            again = list(self.open)
        yield from again
        while True:
            with self._lock:
                task = None if abandoned() else next(self._tasks, None)
                if task is None:
                    return
                self.open.append(task)
            yield task


def _run_on_joblib(
    backend: Any, job: Job[T], tasks: Iterable[Task], workers: int
) -> Generator[T, None, None]:
    return_as = "generator" if getattr(backend, "supports_return_generator", False) else "list"
    pending, deaths, warned = _PendingTasks(tasks), 0, False
    while True:
        # A backend holds the state of one call, and a batch simulates while its own call is open.
        parallel = joblib.Parallel(workers, copy.copy(backend), return_as=return_as, batch_size=1)
        left, results = _Flag(), None
        try:
            results = parallel(joblib.delayed(job)(left, *task) for task in pending.hand_out(left))
            for result in results:
                pending.open.popleft()
                deaths = 0
                yield result
            return
        except TerminatedWorkerError as error:
            deaths += 1
            if deaths == _MOST_DEATHS:
                error.add_note(
                    f"Workers died {deaths} times on the same tasks. If memory ran out, use a "
                    "smaller n_jobs; n_jobs=1 runs them in this process."
                )
                raise
            if not warned:
                warned = True
                warn(
                    "A worker process died, perhaps for lack of memory. Its work is being redone.",
                    PerformanceWarning,
                )
        finally:
            left.raised = True
            if isinstance(results, Generator):
                with suppress(Stopped):  # closing it would warn of the tasks that are dropped
                    results.throw(Stopped())


class _Opaque:
    """Keeps Dask from searching a value for its own keys and collections."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def unwrap(self) -> Any:
        return self.content


def _run_in_worker(job: Job[T], common: list[Any], event: str, task: _Opaque) -> T:
    from distributed import Event

    asked = time.monotonic()

    def left() -> bool:
        """Dask cannot cancel a running task, so a long one asks the scheduler every second."""
        nonlocal asked
        if time.monotonic() < asked + 1:
            return False
        asked = time.monotonic()
        return bool(Event(event).is_set())

    return job(left, *common, *task.content)


def _call(function: Callable[[_Opaque], T], task: _Opaque) -> T:
    return function(task)


def _common_start(tasks: list[Task]) -> list[Any]:
    """Return the leading arguments that are the very same objects in all these tasks."""
    same = takewhile(lambda each: all(x is each[0] for x in each), zip(*tasks, strict=False))
    return [each[0] for each in same]


@contextmanager
def _outside_dask_pool() -> Iterator[None]:
    """In a Dask task, give up the worker's thread while waiting, so that other tasks can run.

    Unlike joblib's ``retrieval_context``, this can be nested, and it rejoins after an error too.
    """
    from distributed import rejoin, secede

    seceded = False
    with suppress(ValueError, KeyError):  # this is no task, or it has left the pool already
        secede()
        seceded = True
    try:
        yield
    finally:
        if seceded:
            rejoin()


def _run_on_dask(
    backend: Any, job: Job[T], tasks: Iterable[Task], workers: int
) -> Generator[T, None, None]:
    """Submit to the backend's client directly. Its scheduler reruns the tasks of a dead worker.

    joblib would scatter the arguments, and scattered data dies with its worker. Here what the tasks
    have in common is the result of a task, which workers fetch once and the scheduler can remake.
    """
    import dask
    from distributed import Event

    common, event = _common_start(tasks) if isinstance(tasks, list) else [], uuid.uuid4().hex
    submit = partial(backend.client.submit, pure=False, **backend.submit_kwargs)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        shared = submit(_Opaque.unwrap, _Opaque(partial(_run_in_worker, job, common, event)))
    running: deque[Any] = deque()
    priority = backend.submit_kwargs.get("priority", 0)

    def oldest() -> T:
        result: T = running[0].result()
        running.popleft()
        return result

    with _outside_dask_pool():
        try:
            for index, task in enumerate(tasks):
                # Dask would start the newest first, and the caller is waiting for the oldest.
                # A fraction keeps the user's own priorities in their order.
                sooner = priority + 1 / (2 + index)
                running.append(submit(_call, shared, _Opaque(task[len(common) :]), priority=sooner))
                if len(running) >= 4 * workers:
                    yield oldest()
            while running:
                yield oldest()
        finally:
            backend.client.cancel([*running, shared])
            if running:
                Event(event, backend.client).set()
