"""Hold BLAS to one thread while the library computes.

The matrices here are too small to share out, and a fixed thread count fixes the rounding.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> tuple[Any, Any]:
    """Return the libraries whose limit holds for the process, and those that keep one a thread."""
    loaded = ThreadpoolController()
    shared, local, unknown = [], [], []
    for library in loaded.select(user_api="blas").info():
        if library["internal_api"] != "openblas":
            unknown.append(library["filepath"])
        elif library.get("threading_layer") == "openmp":  # it obeys the limit of OpenMP
            local += [runtime["filepath"] for runtime in loaded.select(user_api="openmp").info()]
        else:
            shared.append(library["filepath"])
    if unknown:
        # For MKL the answer depends on the version of threadpoolctl, so ask another thread.
        others = loaded.select(filepath=unknown)
        with others.limit(limits=1), ThreadPoolExecutor(1) as elsewhere:
            for library in elsewhere.submit(others.info).result():
                (shared if library["num_threads"] == 1 else local).append(library["filepath"])
    return loaded.select(filepath=shared), loaded.select(filepath=local)


class _ThreadLimits(threading.local):
    def __init__(self) -> None:
        self.stack: list[Any] = []


class _BlasLimit:
    """A context that limits BLAS to one thread. Any number of threads may be inside it.

    Each thread sets and restores its own limits. A process-wide limit is set by the first thread
    to enter, and restored by the last to leave. threadpoolctl 3.8 lets only the thread that set
    such a limit change it, until that thread leaves one of its ``with`` blocks.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None
        self._own = _ThreadLimits()

    def __enter__(self) -> None:
        with self._lock:
            shared, local = _libraries()
            if self._users == 0:
                self._limiter = shared.limit(limits=1)
                with shared.limit(limits=1):
                    pass  # the last to leave may be another thread
            self._users += 1
        if local.lib_controllers:
            self._own.stack.append(local.limit(limits=1))

    def __exit__(self, *exception: object) -> None:
        if self._own.stack:
            self._own.stack.pop().restore_original_limits()
        with self._lock:
            self._users -= 1
            if self._users == 0:
                with self._limiter:
                    pass  # leaving restores the limits


single_blas_thread = _BlasLimit()
