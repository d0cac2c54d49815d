"""Sums of spherical harmonics over rows, with no basis and no n-by-n array.

Summed over an orthonormal basis of one degree, h(u) h(v) is a polynomial in t = u . v (the
addition theorem). So the squared norm of the rows' summed harmonics is a sum over pairs of rows.
"""

import math
from collections.abc import Iterable

import numpy as np

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array, Mask
from mvnfit._math.moments import fourth_tensor_norm, multivariate_skewness

#: A row with a smaller squared distance lies at the centre, up to rounding, and has no direction.
AT_CENTRE = 1e-9
_STRIP_ROWS = 64
_TILE_COLUMNS = 2048
_BLOCK_VALUES = 2**17


def kernel(degrees: Iterable[int], p: int) -> Array:
    """Coefficients of 1, t, ..., t⁴ in the kernel of these degrees. They sum to its dimension."""
    monic = {
        1: [0, 1, 0, 0, 0],
        2: [-1 / p, 0, 1, 0, 0],
        3: [0, -3 / (p + 2), 0, 1, 0],
        4: [3 / ((p + 2) * (p + 4)), 0, -6 / (p + 4), 0, 1],
    }
    leading = {k: math.prod(range(p, p + 2 * k, 2)) / math.factorial(k) for k in monic}
    return np.sum([leading[k] * np.array(monic[k]) for k in degrees], axis=0)


def directions(white: Array, squares: Array, kept: Mask) -> Array:
    """Unit vectors for the ``kept`` rows, and zeros for the others."""
    return white * (kept / np.sqrt(np.maximum(squares, AT_CENTRE)))[:, None]


def fourth_moments_work(n: int, p: int) -> float:
    """Work for ``fourth_tensor_norm``, in the units of ``Statistic.work``."""
    pairs = p * (p + 1) / 2
    return n * min(min(n, n / 2 + 128) * (p + 25) / 350, pairs * (pairs + 100) / 400)


def kernel_sum(units: Array, kept: Mask, coefficients: Array) -> Array:
    """The kernel summed over all ordered pairs of kept rows, each row with itself included."""
    n = units.shape[-1]
    points = Samples(units)
    points.white = units  # their moments are wanted about zero, and in these axes
    powers = [
        np.square(kept.sum(axis=-1)),
        np.square(units.sum(axis=-1, dtype=np.float64)).sum(axis=-1),
        np.square(units @ transposed(units).copy(), dtype=np.float64).sum(axis=(1, 2)),
        n**2 * multivariate_skewness(points),
        n**2 * fourth_tensor_norm(points),
    ]
    return coefficients @ np.array(powers)


def running_kernel_sums(units: Array, kept: Mask, coefficients: Array) -> Array:
    """``kernel_sum`` of the first m rows, for every m, as (samples, rows)."""
    _, p, n = units.shape
    # Completing squares, the monic quartic is ((t + shift)² + offset)² + slope t + constant.
    c0, c1, c2, c3 = (float(c) for c in coefficients[:4] / coefficients[4])
    shift = c3 / 4
    offset = c2 / 2 - 3 * shift**2
    slope, constant = c1 - 4 * shift * (shift**2 + offset), c0 - (shift**2 + offset) ** 2
    weights = kept.astype(units.dtype)
    points = np.concatenate([units, math.sqrt(shift) * weights[:, None]], axis=1)
    if _tiles_work(n, p) < _moments_work(n, p):
        steps = _steps_by_tiles(points, weights, offset)
    else:
        steps = _steps_by_moments(points, offset / shift**2)
    resultants = np.cumsum(units, axis=-1)
    linear = np.einsum("spn,spn->sn", resultants, resultants)
    counts = np.cumsum(kept, axis=-1, dtype=np.float64)
    return coefficients[4] * (np.cumsum(steps, axis=-1) + slope * linear + constant * counts**2)


def running_work(n: int, p: int) -> float:
    """Work for ``running_kernel_sums``, in the units of ``Statistic.work``."""
    return n * p + min(_tiles_work(n, p), _moments_work(n, p))


def _tiles_work(n: int, p: int) -> float:
    return n * (n + 2 * _STRIP_ROWS) * (p + 40) / 900


def _moments_work(n: int, p: int) -> float:
    q = (p + 1) * (p + 2) / 2
    return n * (6 + q * (q + 100) / 110)


def _triangle(height: int, like: Array) -> Array:
    """Return half weights for pairs in a strip: 1 for earlier rows and 1/2 for the row itself."""
    return (np.tri(height) - np.eye(height) / 2).astype(like.dtype)


def _steps_by_tiles(points: Array, weights: Array, offset: float) -> Array:
    """What each row adds to the sum of ((x . y)² + offset)² over the pairs of rows up to it."""
    size, _, n = points.shape
    steps = np.zeros((size, n))
    rows, triangle = transposed(points).copy(), _triangle(_STRIP_ROWS, points)
    group = max(1, _BLOCK_VALUES // (_STRIP_ROWS * min(n, _TILE_COLUMNS)))
    for first in range(0, size, group):
        chosen = slice(first, first + group)
        for top in range(0, n, _STRIP_ROWS):
            end = min(n, top + _STRIP_ROWS)
            for start in range(0, end, _TILE_COLUMNS):
                columns = slice(start, min(end, start + _TILE_COLUMNS))
                tile = rows[chosen, top:end] @ points[chosen, :, columns]
                tile *= tile
                tile += offset
                tile *= tile
                if columns.stop == end:
                    tile[..., top - end :] *= triangle[: end - top, : end - top]
                steps[chosen, top:end] += (tile @ weights[chosen, columns, None])[..., 0]
    return 2 * steps * weights


def _steps_by_moments(points: Array, relative_offset: float) -> Array:
    """Compute ``_steps_by_tiles`` in linear time, from the fourth moments of earlier strips.

    (x . y)² is a weighted inner product of the products of two coordinates. The last coordinate is
    constant, so the weight of its square can carry the offset.
    """
    size, width, n = points.shape
    left, right = np.triu_indices(width)
    q = len(left)
    weights = np.where(left == right, 1, 2).astype(points.dtype)[:, None]
    weights[-1] += relative_offset
    height = min(max(32, 16 * (q // 16)), 256)
    padded = np.pad(points, [(0, 0), (0, 0), (0, -n % height)])
    strips = padded.reshape(size, width, -1, height).swapaxes(1, 2)
    steps, triangle = np.empty((size, strips.shape[1], height)), _triangle(height, points)
    together = max(1, _BLOCK_VALUES // max(q, height) ** 2)
    group = max(1, together // strips.shape[1])
    for first in range(0, size, group):
        carried = np.zeros((1, q, q), dtype=points.dtype)
        for start in range(0, strips.shape[1], together):
            chosen = slice(first, first + group), slice(start, start + together)
            products = np.take(strips[chosen], left, axis=2) * np.take(
                strips[chosen], right, axis=2
            )
            across = transposed(products).copy()
            own = products @ across
            earlier = np.cumsum(own, axis=1) - own + carried
            carried = earlier[:, -1:] + own[:, -1:]
            products *= weights
            within = np.square(across @ products)
            steps[chosen] = np.einsum("gsji,ij->gsi", within, triangle)
            steps[chosen] += np.einsum("gsqi,gsqi->gsi", earlier @ products, products)
    return 2 * steps.reshape(size, -1)[:, :n]
