"""Affine-invariant third and fourth moments of whitened stacks, with no n-by-n array."""

from functools import lru_cache

import numpy as np

from mvnfit._core.samples import Samples, sum_of_squares, transposed
from mvnfit._core.typing import Array

_BLOCK_ROWS = 256  # side of a block of G = ZZ'
_BLOCK_VALUES = 2**17


def _gram_power_mean(white: Array, power: int) -> Array:
    """Mean of the elementwise third or fourth power of G, from its upper blocks."""
    size, _, n = white.shape
    total = np.zeros(size)
    step = max(1, _BLOCK_VALUES // min(n, _BLOCK_ROWS) ** 2)
    for first in range(0, size, step):
        stack = white[first : first + step]
        for i in range(0, n, _BLOCK_ROWS):
            left = transposed(stack[..., i : i + _BLOCK_ROWS]).copy()
            for j in range(i, n, _BLOCK_ROWS):
                gram = (left @ stack[..., j : j + _BLOCK_ROWS]).reshape(len(stack), 1, -1)
                square = gram * gram
                sums = (gram if power == 3 else square) @ transposed(square)
                total[first : first + step] += (1 if i == j else 2) * sums[:, 0, 0]
    return total / n**2


def skewness_work(n: int, p: int) -> float:
    """Work for ``multivariate_skewness``, in the units of ``Statistic.work``."""
    return n * min(n, p * p / 3) * (p + 30) / 600


def multivariate_skewness(samples: Samples) -> Array:
    """Mardia's b1: the mean of G³, which is the squared norm of the third-moment tensor."""
    if "b1" not in samples.shared:
        samples.shared["b1"] = _third_tensor_norm(samples.white)
    return samples.shared["b1"]


def _third_tensor_norm(white: Array) -> Array:
    size, p, n = white.shape
    if 3 * n < p * p:
        return _gram_power_mean(white, 3)
    # Item j holds the entries (i, j, k) with i <= j <= k: each distinct entry once.
    moments = [np.zeros((size, j + 1, p - j)) for j in range(p)]
    step = max(_BLOCK_ROWS, _BLOCK_VALUES // p)
    for start in range(0, n, step):
        block = white[..., start : start + step]
        for j, sums in enumerate(moments):
            low, middle, high = block[:, : j + 1], block[:, j : j + 1], block[:, j:]
            low, high = (low * middle, high) if 2 * j < p else (low, high * middle)
            sums += low @ transposed(high)
    entries = np.concatenate([sums.reshape(size, -1) for sums in moments], axis=1)
    return np.square(entries, out=entries) @ _multiplicities(p) / n**2


@lru_cache(maxsize=4)
def _multiplicities(p: int) -> Array:
    """How often the full tensor holds each distinct entry."""
    blocks = [np.full((j + 1, p - j), 6, dtype=np.uint8) for j in range(p)]
    for block in blocks:
        block[-1], block[:, 0], block[-1, 0] = 3, 3, 1
    return np.concatenate([block.ravel() for block in blocks])


def multivariate_kurtosis(samples: Samples) -> Array:
    """Mardia's b2: the mean of the squared distances, squared."""
    return sum_of_squares(samples.squared_distances) / samples.n_samples


def radial_vector(samples: Samples) -> Array:
    """The mean of |z|² z, which is the trace of the third-moment tensor."""
    sums = samples.white @ samples.squared_distances[..., None]
    return sums[..., 0].astype(np.float64) / samples.n_samples


def weighted_covariance(white: Array, weights: Array) -> Array:
    """The mean of w z z', for a weight w on each row."""
    size, p, n = white.shape
    total, step = np.zeros((size, p, p)), max(_BLOCK_ROWS, _BLOCK_VALUES // p)
    for start in range(0, n, step):
        block = white[..., start : start + step]
        total += block * weights[:, None, start : start + step] @ transposed(block)
    return total / n


def fourth_tensor_norm(samples: Samples) -> Array:
    """The mean of G⁴, which is the squared norm of the fourth-moment tensor."""
    white = samples.white
    size, p, n = white.shape
    left, right = np.triu_indices(p)
    if n * (p + 10) < len(left) * (len(left) + 100):
        return _gram_power_mean(white, 4)
    weights = np.where(left == right, 1.0, 2.0)
    total = np.empty(size)
    step = max(_BLOCK_ROWS, _BLOCK_VALUES // len(left))
    group = max(1, step // n)
    for first in range(0, size, group):
        stack = white[first : first + group]
        moments = np.zeros((len(stack), len(left), len(left)))
        for start in range(0, n, step):
            block = stack[..., start : start + step]
            pairs = block[:, left] * block[:, right]
            moments += pairs @ transposed(pairs)
        total[first : first + group] = np.square(moments) @ weights @ weights
    return total / n**2
