"""The confidence set of a family's shape (Beaulieu, Dufour and Khalaf 2007).

It is every shape that a Monte Carlo test of that one shape does not reject. The test ranks the
distance of the sample's tail weights from their mean under the shape. All shapes stretch the same
normal draws, so the test varies smoothly with the shape, and is interpolated between a few.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import interpolate

from mvnfit._core.random import Stream
from mvnfit._core.samples import Samples, row_means, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.simulation import simulate
from mvnfit.distributions import Normal
from mvnfit.distributions._base import (
    EllipticalLaw,
    deleted_distances,
    log_spread,
    relative_distances,
)
from mvnfit.nulls._independent import RowSampler
from mvnfit.nulls._shape_table import tail_weights

_NODES, _FINE = (
    7,
    121,
)  # along each parameter: distributions simulated, and distributions interpolated
_ROUGH_DRAWS, _MOST_ZOOMS = 39, 4


def _tail_weights(law: EllipticalLaw, samples: Samples) -> Array:
    if len(law._shapes) < 2:
        return tail_weights(law, samples)
    # A few wild rows distort the covariance, and so the calm rows, as many milder ones would. To
    # tell the two apart, whiten again without the far rows, and add a figure that ignores them.
    ratios = relative_distances(deleted_distances(samples.squared_distances))
    shrunk = samples.white * (4 / (4 + ratios))[:, None]
    white = Samples(shrunk).whitening.astype(shrunk.dtype) @ samples.white
    ratios = relative_distances(np.einsum("spn,spn->sn", white, white))
    bounded = 1 / (1 + ratios)
    bulk = log_spread(bounded - row_means(bounded)[:, None])
    return np.column_stack([law._tail_weights(ratios), bulk])


def _weights_under(laws: list[EllipticalLaw], factors: Samples | None, draws: Samples) -> Array:
    """Return tail weights as (samples, shapes, weights). The draws' last column is the scale."""
    normal, scores = draws.values[:, :-1], draws.values[:, -1]
    weights = []
    for law in laws:
        stretch = np.sqrt(law._stretch_at(scores, normal)).astype(normal.dtype)
        weights.append(_tail_weights(law, Samples(normal * stretch[:, None], factors)))
    return np.stack(weights, axis=1)


def _grid(box: Array, points: int) -> Array:
    axes = np.meshgrid(*np.linspace(box[0], box[1], points).T, indexing="ij")
    return np.stack(axes, axis=-1).reshape(-1, box.shape[1])


@dataclass(frozen=True)
class _Inversion:
    family: EllipticalLaw
    sample: Samples
    seed: int
    n_jobs: int | None

    def distances(self, box: Array, n_draws: int, level: float) -> Array:
        """Return the test's statistic on a fine grid over ``box``. A value above 1 rejects."""
        sample, factors = self.sample, self.sample.factors
        n, p = sample.n_samples, sample.n_features
        laws = [self.family._along(position, n) for position in _grid(box, _NODES)]
        single = p + (0 if factors is None else factors.n_features) + 10 <= n <= 100_000
        weights = simulate(
            partial(_weights_under, laws, factors),
            RowSampler(Normal(), n, p + 1, np.float32 if single else np.float64),
            n_draws,
            seed=self.seed,
            work=len(laws) * n * p / 2,
            stream=Stream.ALTERNATIVE,
            n_jobs=self.n_jobs,
        ).transpose(1, 2, 0)
        mean = weights.mean(axis=-1, keepdims=True)
        errors = weights - mean
        covariance = errors @ transposed(errors) / n_draws + 1e-12 * np.eye(errors.shape[1])
        scaling = np.linalg.inv(np.linalg.cholesky(covariance))
        ranked = np.sort(np.square(scaling @ errors).sum(axis=1))
        edge = ranked[:, -math.floor(round(level * (n_draws + 1), 6))]
        # The observed sample had no part in the mean and covariance, so its rival must have none.
        edge = np.maximum(n_draws * edge / (n_draws - 1 - edge), 1e-12)
        own = _tail_weights(self.family, sample).T
        gaps = (scaling @ (own - mean))[..., 0] / np.sqrt(edge)[:, None]
        gaps = gaps.reshape(*[_NODES] * box.shape[1], -1)
        for axis in range(box.shape[1]):
            curve = interpolate.PchipInterpolator(np.linspace(0, 1, _NODES), gaps, axis=axis)
            gaps = curve(np.linspace(0, 1, _FINE))
        return np.linalg.norm(gaps, axis=-1).ravel()


def _around(box: Array, chosen: Array, margin: float) -> Array:
    """Return the box around the chosen points of the fine grid, widened by a share of ``box``."""
    points, pad = _grid(box, _FINE)[chosen], margin * (box[1] - box[0])
    return np.clip([points.min(axis=0) - pad, points.max(axis=0) + pad], 0, 1)


def shape_limits(
    family: EllipticalLaw, sample: Samples, confidence: float, seed: int, n_jobs: int | None
) -> dict[str, tuple[float, float]]:
    """Return each free parameter's least and greatest value in the set, or NaN if it is empty."""
    inversion, level = _Inversion(family, sample, seed, n_jobs), 1 - confidence
    box = np.repeat([[0.0], [1.0]], len(family._free), axis=1)
    reach = 1.5 * max(1, math.sqrt(math.log(level) / math.log(0.05)))
    for _ in range(_MOST_ZOOMS):
        distances = inversion.distances(box, _ROUGH_DRAWS, 0.05)
        # The further off the grid's shapes are, the rougher is the interpolation between them.
        near = distances <= distances.min() + reach + 0.1 * np.median(distances)
        wider, box = box, _around(box, near, 0.05)
        if (box[1] - box[0] > 0.6 * (wider[1] - wider[0])).all():
            break
    inside = inversion.distances(box, max(200, math.ceil(round(10 / level, 6))) - 1, level) <= 1
    if not inside.any():
        return dict.fromkeys(family._free, (math.nan, math.nan))
    ends = [family._along(end, sample.n_samples) for end in _around(box, inside, 0.5 / _FINE)]
    values = {name: [getattr(law, name) for law in ends] for name in family._free}
    return {name: (min(pair), max(pair)) for name, pair in values.items()}
