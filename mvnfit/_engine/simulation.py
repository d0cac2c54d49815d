"""The Monte Carlo engine: a function of a stack, applied to seeded chunks of simulated samples."""

from collections.abc import Callable
from contextlib import closing
from typing import Protocol

import numpy as np

from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._parallel.progress import progress_bar
from mvnfit._parallel.tasks import run_tasks, split

# A chunk and its few temporaries fit a core's cache. Seeds are tied to chunks, so changing either
# number changes every simulated p-value within its simulation error.
_CHUNK_VALUES = 2**17
_CHUNK_SAMPLES = 512


class Sampler(Protocol):
    @property
    def n_samples(self) -> int: ...

    @property
    def n_features(self) -> int: ...

    def draw(self, rng: np.random.Generator, size: int) -> Samples: ...


def chunk_size(n_samples: int, n_features: int) -> int:
    """How many samples of this shape to compute together."""
    return min(_CHUNK_SAMPLES, max(1, _CHUNK_VALUES // (n_samples * n_features)))


def seeded_chunk_size(sampler: Sampler, work: float) -> int:
    """The samples that share one seed. Costly ones get smaller chunks, to have enough to share."""
    work = max(work, sampler.n_samples * sampler.n_features)
    return min(chunk_size(sampler.n_samples, sampler.n_features), max(1, int(4e6 / work)))


def _simulate_chunks(
    function: Callable[[Samples], Array],
    sampler: Sampler,
    total: int,
    size: int,
    seed: int,
    stream: Stream,
    chunks: range,
) -> Array:
    stacks = (
        sampler.draw(chunk_generator(seed, stream, chunk), min(size, total - chunk * size))
        for chunk in chunks
    )
    return np.concatenate([function(stack) for stack in stacks])


def simulate(
    function: Callable[[Samples], Array],
    sampler: Sampler,
    total: int,
    *,
    seed: int,
    work: float = 0.0,
    cost: float | None = None,
    stream: Stream = Stream.NULL,
    n_jobs: int | None = 1,
    start: int = 0,
) -> Array:
    """``function`` of ``total`` samples from ``sampler``, one row each, for any ``n_jobs`` alike.

    ``work`` and ``cost`` are per sample, as ``Statistic`` defines them. The rows before ``start``,
    a whole number of chunks, are left out.
    """
    cost = max(work if cost is None else cost, sampler.n_samples * sampler.n_features)
    size = seeded_chunk_size(sampler, work)
    chunks = range(start // size, -(-total // size))
    tasks = [
        (function, sampler, total, size, seed, stream, chunks[part.start : part.stop])
        for part in split(len(chunks), size * cost, n_jobs)
    ]
    blocks = []
    results = run_tasks(_simulate_chunks, tasks, n_jobs if len(tasks) > 1 else 1)
    with progress_bar(total - start, "sample") as advance, closing(results):
        for block in results:
            blocks.append(block)
            advance(len(block))
    return np.concatenate(blocks)
