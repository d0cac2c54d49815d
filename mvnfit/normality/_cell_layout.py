"""Cells of squared distances: their edges, their counts, and the effect of estimation."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import special, stats

from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples, diagonals, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.simulation import simulate
from mvnfit._engine.statistic import Setting
from mvnfit.distributions._base import is_family
from mvnfit.nulls._as_normal import normal_distances
from mvnfit.nulls._independent import RowSampler


def default_n_cells(n_samples: int) -> int:
    """Return half of Mann and Wald's number of cells, but keep five expected rows in each."""
    mann_wald = 4 * (2 * (n_samples - 1) ** 2 / 1.645**2) ** 0.2
    return max(2, min(round(mann_wald / 2), n_samples // 5))


def squared_distances(samples: Samples, spherical: bool) -> Array:
    if not spherical:
        return samples.squared_distances
    variance = diagonals(samples.covariance).mean(axis=-1, keepdims=True)
    return np.einsum("spn,spn->sn", samples.residuals, samples.residuals) / variance


def count(distances: Array, inner_edges: Array) -> Array:
    """Count the rows in each cell [lower edge, upper edge), as (samples, cells)."""
    # Sorting is vectorized and a search is not, so sort the many and search for the few.
    edges = inner_edges.astype(distances.dtype)
    below = np.array([row.searchsorted(edges) for row in np.sort(distances, axis=-1)])
    return np.diff(below, axis=-1, prepend=0, append=distances.shape[-1])


@dataclass(frozen=True)
class Cells:
    """Cells, and the one direction in which estimation changes the variance of their counts.

    Along the unit vector ``direction`` the standardized counts have ``variance``, the lambda of
    Moore and Stubblebine's Theorem 1. Along all others, but the total, it is 1.
    """

    probabilities: Array
    inner_edges: Array
    direction: Array
    variance: float

    def standardized(self, distances: Array) -> Array:
        expected = distances.shape[-1] * self.probabilities
        return (count(distances, self.inner_edges) - expected) / np.sqrt(expected)


@lru_cache(maxsize=256)
def make_cells(
    setting: Setting, probabilities: tuple[float, ...], spherical: bool, correction: bool
) -> Cells:
    p, shares = setting.n_features, np.array(probabilities)
    levels = np.cumsum(shares)[:-1]
    edges = stats.chi2.ppf(levels, p)
    # Lemma 1's d_i, as differences of a density so that a large p does not overflow.
    slopes = -np.diff(stats.chi2.pdf(edges, p + 2), prepend=0, append=0) / np.sqrt(shares)
    direction, variance = slopes / np.linalg.norm(slopes), 1 - 2 * p * float(slopes @ slopes)
    # If the null's shape is fitted, each sample's distances are mapped to normal ones.
    if setting.is_normal or is_family(setting.law):
        return Cells(
            shares,
            _beta_edges(setting, levels, spherical) if correction else edges,
            direction,
            variance,
        )
    # Under other distributions neither the distances nor lambda have a closed form.
    pilot = _pilot_distances(setting, spherical)
    if correction:
        edges = np.quantile(pilot, levels)
    else:
        edges = setting.law._squared_radius_quantiles(levels, p)
    along = Cells(shares, edges, direction, 1.0).standardized(pilot) @ direction
    return Cells(shares, edges, direction, max(variance, float(np.mean(along**2))))


def edges_of(sample: Samples, setting: Setting, cells: Cells, spherical: bool) -> Array:
    """Return the cells' inner edges as squared distances of this one sample."""
    if not is_family(setting.law):
        return cells.inner_edges
    distances = squared_distances(sample, spherical)
    mapped = np.log(np.sort(normal_distances(sample, setting, distances)[0]))
    stretch = np.log(np.maximum(np.sort(distances[0]), 1e-300)) - mapped
    return cells.inner_edges * np.exp(np.interp(np.log(cells.inner_edges), mapped, stretch))


def _beta_edges(setting: Setting, levels: Array, spherical: bool) -> Array:
    """Return the exact quantiles of a normal row's distance (with factors, at mean leverage)."""
    p, df = setting.n_features, setting.n_samples - setting.n_factors - 1
    total = df * p if spherical else df
    return total * special.betaincinv(p / 2, (total - p) / 2, levels)


def _pilot_distances(setting: Setting, spherical: bool) -> Array:
    """Simulate distances under the null. A fixed seed makes the cells depend on shapes alone."""
    n, k = setting.n_samples, setting.n_factors
    factors = chunk_generator(1, Stream.PILOT, 0).standard_normal((1, k, n)) if k else None
    model = RowSampler(setting.law, n, setting.n_features, factors=factors)
    total = min(4000, max(20, 200_000 // n))
    distances = partial(squared_distances, spherical=spherical)
    return simulate(distances, model, total, seed=0, stream=Stream.PILOT)


def asymmetry_effect(samples: Samples) -> Array:
    """Return Pearson's statistic on the 2^p orthants over n, or NaN if they outnumber the rows.

    The orthants are those of the symmetric inverse square root of the correlation matrix.
    """
    size, p, n = samples.values.shape
    if 2**p > n:
        return np.full(size, np.nan)
    values, vectors = np.linalg.eigh(samples.correlation)
    root = vectors / np.sqrt(np.maximum(values, 1e-15))[:, None, :] @ transposed(vectors)
    positive = (root / samples.scale[:, None, :]) @ samples.residuals > 0
    orthant = np.zeros((size, n), dtype=np.min_scalar_type(2**p - 1))
    for column in range(p):
        orthant += orthant
        orthant += positive[:, column].view(np.uint8)
    places = orthant + 2**p * np.arange(size)[:, None]
    counts = np.bincount(places.ravel(), minlength=size * 2**p).reshape(size, -1)
    return np.square(counts / n).sum(axis=-1) * 2**p - 1
