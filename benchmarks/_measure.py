"""Times, peak memory, and the floor that they are set against."""

import statistics
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

Job = Callable[[], object]


def floor(n_values: int) -> Job:
    """Drawing this many normal values with NumPy's default generator, in cache-sized chunks."""

    def draw() -> None:
        rng, chunk = np.random.default_rng(), np.empty(2**15)
        for start in range(0, n_values, len(chunk)):
            rng.standard_normal(out=chunk[: n_values - start])

    return draw


def seconds(*jobs: Job, repeats: int = 5) -> list[float]:
    """Each job's median time. They take turns, so that a drift in the machine affects all."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats):
        for job, taken in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def peak_bytes(job: Job) -> int:
    """The most memory that the job's own Python and NumPy allocations held."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(time_taken: float) -> str:
    return f"{time_taken:.3g} s" if time_taken >= 1 else f"{1000 * time_taken:.3g} ms"
