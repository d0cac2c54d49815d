"""Which assets are mispriced: Westfall and Young's step-down p-values for the largest statistic."""

import numpy as np

from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.procedure import Procedure
from mvnfit._engine.simulation import Sampler, seeded_chunk_size
from mvnfit._parallel.tasks import run_tasks, split
from mvnfit.nulls._wild_bootstrap import Flips
from mvnfit.pricing._alpha_statistic import AlphaFlips

_TIE = 1e-11


def _count(
    sampler: Sampler, order: Array, observed: Array, seed: int, sizes: dict[int, int]
) -> Array:
    """For each asset from the weakest up, the resamples in which it or a weaker one reaches it."""
    counts, assets = np.zeros(len(order), dtype=np.int64), None
    for chunk, size in sizes.items():
        flips = sampler.draw(chunk_generator(seed, Stream.NULL, chunk), size)
        assert isinstance(flips, Flips)
        if assets is None:
            assets = AlphaFlips.of(flips.origin, flips.signs.blocks.length).assets.in_order(order)
        start, weaker, ties = 0, np.zeros(size), flips.signs.unchanged
        for tile in assets.tiles(flips.signs):
            squares = tile.corrected
            np.maximum(squares[0], weaker, out=squares[0])
            largest, here = np.maximum.accumulate(squares), slice(start, start + len(squares))
            counts[here] += ((largest >= observed[here, None]) | ties).sum(axis=1)
            start, weaker = here.stop, largest[-1]
    return counts


def step_down(
    procedure: Procedure, sample: Samples, flips: AlphaFlips, total: int, n_jobs: int | None
) -> Array:
    """Each asset's adjusted p-value, from the same ``total`` resamples that gave the verdict.

    They are drawn a second time, and only counts are kept.
    """
    squares = np.concatenate([tile.corrected[:, 0] for tile in flips.assets.tiles(flips.unflipped)])
    order = np.argsort(squares, kind="stable")
    sampler = procedure.null.sampler(procedure.statistic, sample)
    size = seeded_chunk_size(sampler, procedure.work())
    shared = sampler, order, squares[order] * (1 - _TIE), procedure.seed
    tasks = [
        (*shared, {chunk: min(size, total - chunk * size) for chunk in chunks})
        for chunks in split(-(-total // size), size * procedure.cost(), n_jobs)
    ]
    counts = sum(run_tasks(_count, tasks, n_jobs if len(tasks) > 1 else 1), np.zeros(len(order)))
    pvalues = np.empty(len(order))
    pvalues[order[::-1]] = np.maximum.accumulate((1 + counts[::-1]) / (1 + total))
    return pvalues
