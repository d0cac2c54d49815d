"""Blocks of consecutive rows whose boundaries move from one resample to the next."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mvnfit._core.lazy import lazy
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask

# Each offset has block sums of its own, and more offsets than this no longer steady a p-value.
_MOST_OFFSETS = 12


@dataclass(frozen=True)
class Blocks:
    """Cuts of the rows into blocks. At an offset, row t is in block (t + offset) // length."""

    n_samples: int
    length: int
    #: Whether t counts from the last row.
    backwards: bool = False

    @classmethod
    def of(cls, factors: Samples | None, length: int) -> Blocks:
        """Count from the end at which the factors are calmer, so that reversal changes nothing."""
        assert factors is not None
        n = factors.n_samples
        trend = factors.squared_distances[0] @ np.linspace(-1, 1, n)
        return cls(n, length, bool(length > 1 and trend < -1e-9 * n))

    @lazy
    def offsets(self) -> Array:
        count = min(self.length, _MOST_OFFSETS)
        return np.arange(count) * self.length // count

    @lazy
    def counts(self) -> Array:
        """The number of blocks at each offset."""
        return -(-(self.n_samples + self.offsets) // self.length)

    @property
    def width(self) -> int:
        """The most blocks at any offset. At the others, the last block is empty."""
        return int(self.counts[-1])

    def least_pvalue(self) -> float:
        """Return the chance that all signs agree, which ties a resample with the sample."""
        return float(np.mean(2.0 ** (1 - self.counts)))

    def sums(self, rows: Array) -> Array:
        """Sum the last axis over the blocks. The result is (offsets, ..., blocks)."""
        if self.length == 1:
            return rows[None]
        totals = np.zeros((*rows.shape[:-1], self.n_samples + 1))
        np.cumsum(rows[..., ::-1] if self.backwards else rows, axis=-1, out=totals[..., 1:])
        edges = np.arange(self.width + 1) * self.length - self.offsets[:, None]
        return np.moveaxis(np.diff(totals.take(edges, axis=-1, mode="clip")), -2, 0)

    def draw(self, rng: np.random.Generator, size: int) -> Signs:
        """Draw a sign for each block of ``size`` resamples, which share the offsets evenly."""
        values = np.where(rng.random((size, self.width)) < 0.5, -1.0, 1.0)
        count = len(self.offsets)
        chosen = (np.arange(size) * count + rng.integers(count)) // size
        values[self.counts[chosen] < self.width, -1] = 0
        bounds = np.searchsorted(chosen, np.arange(count + 1)).tolist()
        runs = {i: slice(*run) for i, run in enumerate(pairwise(bounds)) if run[0] < run[1]}
        return Signs(self, values, runs)

    def unflipped(self) -> Signs:
        """Return the one resample that is the sample itself."""
        return Signs(self, np.ones((1, self.width)), {0: slice(0, 1)})


@dataclass(frozen=True, eq=False)
class Signs:
    """The signs of some resamples, as (resamples, blocks). An empty block may have 0."""

    blocks: Blocks
    values: Array
    #: From an offset's position in ``blocks.offsets`` to the resamples that have it.
    runs: dict[int, slice]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def unchanged(self) -> Mask:
        """Which resamples are the sample itself, or its negative."""
        return np.abs(self.values.sum(axis=1)) == np.abs(self.values).sum(axis=1)

    def totals(self, sums: Array, *, first: bool = False) -> Array:
        """Add up ``Blocks.sums`` with each resample's signs. Resamples come last, or ``first``."""
        flat = sums.reshape(len(sums), -1, sums.shape[-1])
        totals = np.empty((flat.shape[1], len(self)), order="F" if first else "C")
        for offset, run in self.runs.items():
            np.matmul(flat[offset], self.values[run].T, out=totals[:, run])
        shape = sums.shape[1:-1]
        return totals.T.reshape(-1, *shape) if first else totals.reshape(*shape, -1)

    def quadratic(self, forms: Array) -> Array:
        """Return s'As for each resample's signs s, given a matrix A for each offset."""
        left = [self.values[run] @ forms[offset] for offset, run in self.runs.items()]
        return np.einsum("bg,bg->b", np.concatenate(left), self.values)

    def by_row(self) -> Array:
        """Return each row's sign, as (resamples, rows)."""
        blocks = self.blocks
        times = np.arange(blocks.n_samples)[:: -1 if blocks.backwards else 1]
        places = (times + blocks.offsets[:, None]) // blocks.length
        return np.concatenate([self.values[run][:, places[i]] for i, run in self.runs.items()])
