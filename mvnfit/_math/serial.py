"""Serial dependence: lagged products on a time axis with gaps, and a Gaussian process null."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from mvnfit._core.lazy import lazy
from mvnfit._core.random import standard_normal
from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array


def default_n_lags(n_samples: int) -> int:
    """Newey and West's (1994) rule of thumb."""
    return int(4 * (n_samples / 100) ** (2 / 9))


def on_time_axis(stack: Array, positions: Array | None) -> Array:
    """Put zeros where rows were omitted, so that the others keep their lags."""
    if positions is None:
        return stack
    spread = np.zeros((*stack.shape[:-1], positions[-1] - positions[0] + 1), dtype=stack.dtype)
    spread[..., positions - positions[0]] = stack
    return spread


def lagged_products(stack: Array, n_lags: int, positions: Array | None) -> list[Array]:
    """Sums of x(t) x(t - lag)' over n, for lags 1 to ``n_lags``, each (samples, p, p)."""
    series, n = on_time_axis(stack, positions), stack.shape[-1]
    return [
        (series[..., lag:] @ transposed(series[..., :-lag])).astype(np.float64) / n
        for lag in range(1, n_lags + 1)
    ]


def pair_shares(n_samples: int, n_lags: int, positions: Array | None) -> Array:
    """Pairs of rows at each lag from 1, as a share of those a series with no gaps would have."""
    present = on_time_axis(np.ones(n_samples), positions)
    lags = np.arange(1, n_lags + 1)
    return np.array([max(1.0, present[lag:] @ present[:-lag]) for lag in lags]) / (n_samples - lags)


def bartlett_weights(n_lags: int) -> Array:
    return 1 - np.arange(1, n_lags + 1) / (n_lags + 1)


def newey_west(stack: Array, n_lags: int, positions: Array | None) -> Array:
    """The uncentred long-run covariance of each sample's columns."""
    total = (stack @ transposed(stack)).astype(np.float64) / stack.shape[-1]
    lagged = lagged_products(stack, n_lags, positions)
    for weight, product in zip(bartlett_weights(n_lags), lagged, strict=True):
        total += weight * (product + transposed(product))
    return total


@dataclass(frozen=True, eq=False)
class GaussianProcessNull:
    """A stationary Gaussian vector autoregression, observed at ``positions``."""

    n_samples: int
    n_features: int
    coefficients: Array  # (columns, order * columns), for the whitened series
    innovation_root: Array
    mixing: Array
    positions: Array | None
    factors: Array | None
    dtype: DTypeLike

    @classmethod
    def fit(
        cls, sample: Samples, n_lags: int, positions: Array | None, dtype: DTypeLike
    ) -> "GaussianProcessNull":
        """Yule and Walker's fit, which reproduces the sample's autocovariances up to its order.

        The order is ``n_lags``, or less where that would leave under ten rows a coefficient.
        """
        n, p = sample.n_samples, sample.n_features
        order = min(n_lags, max(1, n // (10 * p)))
        lagged = np.concatenate(lagged_products(sample.white, order, positions))
        # Gaps thin the products. Undoing that can leave no valid process; the thinned ones do.
        for shares in (pair_shares(n, order, positions), np.full(order, 1 + 1e-6)):
            blocks = [np.eye(p), *(lagged / shares[:, None, None])]
            span = range(order + 1)
            joint = np.block(
                [[blocks[j - i] if j >= i else blocks[i - j].T for j in span] for i in span]
            )
            if np.linalg.eigvalsh(joint)[0] > 1e-8:
                break
        coefficients = np.linalg.solve(joint[p:, p:], joint[p:, :p]).T
        root = np.linalg.cholesky(np.eye(p) - coefficients @ joint[p:, :p])
        factors = None if sample.factors is None else sample.factors.values
        return cls(n, p, coefficients, root, sample.cholesky[0], positions, factors, dtype)

    @lazy
    def _filter(self) -> tuple[int, Array]:
        """A period long enough for the process to forget itself, and its response over it."""
        p, width = self.coefficients.shape
        companion = np.vstack([self.coefficients, np.eye(width - p, width)])
        decay = -math.log(np.clip(np.abs(np.linalg.eigvals(companion)).max(), 1e-3, 1 - 1e-9))
        span = self.n_samples if self.positions is None else int(np.ptp(self.positions)) + 1
        period = fft.next_fast_len(span + min(4 * span, width // p + int(7 / decay)), real=True)
        lags = np.arange(1, width // p + 1)
        phases = np.exp(-2j * np.pi * np.outer(fft.rfftfreq(period), lags))
        polynomial = np.einsum("fl,ilj->fij", phases, self.coefficients.reshape(p, -1, p))
        response = self.mixing @ np.linalg.solve(np.eye(p) - polynomial, self.innovation_root[None])
        return period, response.astype(np.result_type(self.dtype, np.complex64))

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        period, response = self._filter
        noise = fft.rfft(standard_normal(rng, (size, self.n_features, period), self.dtype))
        series = fft.irfft((response @ np.ascontiguousarray(noise.T)).T, period)
        rows = (
            slice(self.n_samples) if self.positions is None else self.positions - self.positions[0]
        )
        factors = None if self.factors is None else Samples(self.factors)
        return Samples(np.ascontiguousarray(series[..., rows]), factors)
