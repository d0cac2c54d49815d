"""How rows' distances are spread under a distribution, or a family, for one size of sample.

Whitening by a sample's own covariance pulls its far rows in, the more so with few rows, many
columns or heavy tails. No closed form covers that, so it is simulated once, from a fixed seed.
"""

from __future__ import annotations

import math
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import interpolate, spatial, special

from mvnfit._core.lazy import lazy
from mvnfit._core.random import Stream, chunk_generator
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.simulation import chunk_size
from mvnfit._engine.statistic import Setting
from mvnfit._math.leverage import fitted_exactly
from mvnfit.distributions._base import EllipticalLaw, relative_distances
from mvnfit.nulls._independent import RowSampler

# By the number of shape parameters left out: the shapes along each, and the rows drawn at a shape.
_NODES = (1, 12, 8)
_PILOT_ROWS = (100_000, 3000, 1000)
_FEWEST_SAMPLES = (20, 10, 4)
_MOST_PLACES = (1, 4000, 200)
_COARSE = 8  # standard errors between nodes
# A map is tabulated at these multiples of the standard deviation of the log squares.
_KNOTS = np.linspace(-8, 8, 129)


class Place(NamedTuple):
    """The estimated shapes of samples, within a family. Each array has a row for each sample."""

    #: The tail weights of the sample, and the nearest that a member of the family has on average.
    weights: Array
    nearest: Array
    #: That member, as a position from 0 to 1 along each shape parameter.
    position: Array


class _Pilot(NamedTuple):
    """The tail weights, log squared distances and log squared values simulated at one shape."""

    weights: Array
    rows: Array
    entries: Array


def log_squares(squares: Array) -> Array:
    return np.log(relative_distances(np.maximum(squares, 1e-10)))


def tail_weights(law: EllipticalLaw, samples: Samples, *, with_factors: bool = False) -> Array:
    """Return the statistics from which each sample's shape is estimated, as (samples, figures)."""
    distances, white = samples.squared_distances, samples.white
    if with_factors and samples.factors is not None:
        factors = samples.factors
        distances = distances + factors.squared_distances
        shape = len(samples), factors.n_features, factors.n_samples
        white = np.concatenate([white, np.broadcast_to(factors.white, shape)], axis=1)
    distances = law._refined(distances, white)
    if (
        with_factors
        or samples.factors is None
        or not (exact := fitted_exactly(samples.factors)).any()
    ):
        return np.nan_to_num(law._tail_weights(distances))
    # Zero residuals would pass for the peak of a heavy-tailed distribution.
    stacks = zip(np.split(distances, len(exact)), exact, strict=True)
    return np.nan_to_num(np.vstack([law._tail_weights(each[:, ~rows]) for each, rows in stacks]))


class ShapeTable:
    """Simulations at a grid of shapes, to estimate a shape and map distances to normal ones."""

    def __init__(self, law: EllipticalLaw, n_samples: int, n_features: int, n_factors: int) -> None:
        self.law, self.free = law, law._free
        self.n_samples, self.n_features, self.n_factors = n_samples, n_features, n_factors
        self._nodes = np.linspace(0, 1, _NODES[len(self.free)])
        positions = product(self._nodes, repeat=len(self.free))
        self._pilots = [self._pilot(self.law_at(np.array(position))) for position in positions]

    def law_at(self, position: Array) -> EllipticalLaw:
        return self.law._along(position, self.n_samples)

    def _pilot(self, law: EllipticalLaw) -> _Pilot:
        n, p, k = self.n_samples, self.n_features, self.n_factors
        factors = chunk_generator(1, Stream.PILOT, 0).standard_normal((1, k, n)) if k else None
        single = law._has_moments(2) and p + k + 10 <= n <= 100_000
        sampler = RowSampler(law, n, p, np.float32 if single else np.float64, factors)
        total = max(_FEWEST_SAMPLES[len(self.free)], _PILOT_ROWS[len(self.free)] // n)
        size, kept = chunk_size(n, p), 20_000
        chunks = []
        for start in range(0, total, size):
            samples = sampler.draw(
                chunk_generator(0, Stream.PILOT, start), min(size, total - start)
            )
            distances = samples.squared_distances
            columns = np.square(samples.standardized[:, : max(1, min(4, kept // n))])
            chunks.append(
                (
                    tail_weights(law, samples) if self.free else np.empty(0),
                    log_squares(distances)[:, :kept].ravel(),
                    log_squares(columns)[..., :kept].ravel(),
                )
            )
        return _Pilot(*map(np.concatenate, zip(*chunks, strict=True)))

    # Estimates of the shape.

    @lazy
    def _spread(self) -> Array:
        """Turns tail weights into standard errors, on average over the family."""
        errors = np.concatenate([each.weights - each.weights.mean(axis=0) for each in self._pilots])
        covariance = errors.T @ errors / len(errors)
        return np.linalg.inv(np.linalg.cholesky(covariance + 1e-12 * np.eye(len(covariance)))).T

    @lazy
    def _means(self) -> Array:
        means = np.array([each.weights.mean(axis=0) for each in self._pilots])
        return means.reshape(*[len(self._nodes)] * len(self.free), -1)

    @lazy
    def lengths(self) -> Array:
        """About how many standard errors each shape parameter's range spans."""
        means = self._means @ self._spread
        steps = [np.linalg.norm(np.diff(means, axis=i), axis=-1) for i in range(len(self.free))]
        return np.array([1 + step.sum(axis=i).max() for i, step in enumerate(steps)])

    @lazy
    def _chart(self) -> tuple[Array, Array, spatial.KDTree]:
        """A fine grid of positions, their mean tail weights, and an index of those."""
        most = _MOST_PLACES[len(self.free)]
        axes = [np.linspace(0, 1, min(most, math.ceil(8 * length))) for length in self.lengths]
        means = self._means
        for i, axis in enumerate(axes):
            means = interpolate.make_interp_spline(self._nodes, means, k=1, axis=i)(axis)
        means = means.reshape(-1, means.shape[-1])
        positions = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(len(means), -1)
        return positions, means, spatial.KDTree(means @ self._spread, balanced_tree=False)

    @lazy
    def extent(self) -> tuple[float, float]:
        """The least and the greatest mean of the first tail weight, over the family."""
        return float(self._means[..., 0].min()), float(self._means[..., 0].max())

    def _nearest(self, weights: Array) -> tuple[Array, Array]:
        positions, means, tree = self._chart
        found = tree.query(weights @ self._spread)[1]
        return means[found], positions[found]

    def place(self, samples: Samples, *, with_factors: bool = False) -> Place:
        """Estimate each sample's shape, as the one whose mean tail weights are nearest its own."""
        key = f"place in {self.law._key}, {with_factors}"
        if key not in samples.shared:
            weights = tail_weights(self.law, samples, with_factors=with_factors)
            samples.shared[key] = np.hstack([weights, *self._nearest(weights)])
        width = self._means.shape[-1]
        return Place(*np.split(samples.shared[key], [width, 2 * width], axis=1))

    def law_like(self, place: Place) -> EllipticalLaw:
        """Return the distribution at this estimate, rounded so that simulations can be shared."""
        mean, position = place.nearest, place.position
        # In long samples the error of interpolating between nodes is many standard errors.
        for _ in range(2 if self.lengths.max() > _COARSE * len(self._nodes) else 0):
            error = self._pilot(self.law_at(position[0])).weights.mean(axis=0) - mean
            mean, position = self._nearest(place.nearest - error)
        steps = np.ceil(2 * self.lengths)
        return self.law_at(np.round(position[0] * steps) / steps)

    # Maps to the normal distribution.

    @lazy
    def _row_maps(self) -> Array:
        return np.array([self._map(each.rows, self.n_features) for each in self._pilots])

    @lazy
    def _entry_maps(self) -> Array:
        return np.array([self._map(each.entries, 1) for each in self._pilots])

    def _map(self, logs: Array, p: int) -> Array:
        """Return the log spread of ``logs``, then the log normal square of each knot's rank."""
        reach = -special.ndtri(min(0.1, 5 / len(logs)))
        levels = special.ndtr(np.linspace(-reach, reach, 4 * round(len(logs) ** 0.2) + 1))
        quantiles = np.sort(logs)[(levels * len(logs)).astype(int)].astype(np.float64)
        quantiles += 1e-9 * levels
        df = self.n_samples - self.n_factors - 1
        targets = np.log(df * special.betaincinv(p / 2, max(df - p, 1) / 2, levels))
        spread = max(float(logs.std()), 1e-6)
        knots, back = spread * _KNOTS, len(levels) // 5
        table = np.interp(knots, quantiles, targets)
        for end, inner, beyond in ((0, back, np.minimum), (-1, -1 - back, np.maximum)):
            slope = (targets[end] - targets[inner]) / (quantiles[end] - quantiles[inner])
            table += beyond(knots - quantiles[end], 0) * slope
        return np.r_[math.log(spread), table]

    def normal_squares(self, samples: Samples, *, by_column: bool, squares: Array) -> Array:
        """Return the squares that have the same rank in a normal sample, under each one's fit.

        They are those of rows, as (samples, rows), or of entries, as (samples, columns, rows).
        """
        maps = self._entry_maps if by_column else self._row_maps
        if self.free:
            gaps = np.abs(self.place(samples).position.T[..., None] - self._nodes)
            hats = np.maximum(1 - gaps * (len(self._nodes) - 1), 0)
            shares = reduce(lambda a, b: (a[..., None] * b[:, None]).reshape(len(a), -1), hats)
            maps = shares @ maps
        dtype, last = squares.dtype, len(_KNOTS) - 1
        each = (-1, *[1] * (squares.ndim - 1))
        steps = log_squares(squares)
        steps *= (np.exp(-maps[:, 0]) / (_KNOTS[1] - _KNOTS[0])).astype(dtype).reshape(each)
        steps += last / 2
        with np.errstate(invalid="ignore"):
            cells = np.clip(steps.astype(np.int32), 0, last - 1)
        steps -= cells.astype(dtype)
        cells = cells + (np.arange(len(maps)) * last).reshape(each)
        table = maps[:, 1:].astype(dtype)
        steps *= np.diff(table).take(cells)
        steps += table[:, :-1].take(cells)
        # Past this a row's weight is total already, and a larger one would only cost digits.
        ceiling = math.log(100 * self.n_samples)
        return np.exp(np.clip(steps, -25, ceiling, out=steps), out=steps)


@lru_cache(maxsize=32)
def _cached(law: EllipticalLaw, n_samples: int, n_features: int, n_factors: int) -> ShapeTable:
    return ShapeTable(law, n_samples, n_features, n_factors)


def shape_table_for(setting: Setting) -> ShapeTable:
    assert isinstance(setting.law, EllipticalLaw)
    return _cached(setting.law, setting.n_samples, setting.n_features, setting.n_factors)
