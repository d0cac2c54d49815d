"""Serial dependence: lagged products on a time axis with gaps."""

from collections.abc import Iterator

import numpy as np

from mvnfit._core.samples import transposed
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


def lagged_products(stack: Array, n_lags: int, positions: Array | None) -> Iterator[Array]:
    """Sums of x(t) x(t - lag)' over n, for lags 1 to ``n_lags``, each (samples, p, p)."""
    series, n = on_time_axis(stack, positions), stack.shape[-1]
    for lag in range(1, n_lags + 1):
        yield (series[..., lag:] @ transposed(series[..., :-lag])).astype(np.float64) / n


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
