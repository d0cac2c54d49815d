"""Sums over all pairs of rows, in tiles that fit a core's cache."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._parallel.progress import progress_bar
from mvnfit._parallel.tasks import n_workers, run_tasks, split
from mvnfit.normality import _exponential_sums as tabled

#: Overwrites an array of scaled squared distances with the terms to be summed.
Kernel = Callable[[Array], object]
#: A factor for each term, from those distances and the squared norms of the pair's two rows.
Factor = Callable[[Array, Array, Array], Array]

_STRIP_ROWS = 64
_TILE_COLUMNS = 1024
_TILE_BYTES = 2**19
_LONG_ROWS = 5000  # a longer sample is summed in tasks, for the progress bar and for Ctrl-C
# With fewer rows a table of exponentials does not repay its making. With a smaller scale the terms
# are so alike that their sum needs its last digits.
_TABLE_ROWS = 2000
_TABLE_SCALE = 0.25


def pair_work(n_pairs: float, n_features: int, *, single: bool) -> float:
    """Work for this many unordered pairs, in the units of ``Statistic.work``."""
    return n_pairs * (0.06 + 0.0016 * n_features) * (1 if single else 2.2)


def exponential(exponents: Array) -> None:
    np.exp(exponents, out=exponents)


def _strip_sums(
    left: Array, right: Array, kernel: Kernel, factor: Factor | None, strips: list[int]
) -> Array:
    """Sum the terms of each strip of rows, paired with its own rows and with all later rows."""
    size, n, _ = left.shape
    sums = np.zeros((len(strips), size))
    buffer = np.empty(_TILE_BYTES // left.itemsize, dtype=left.dtype)
    # A strip meets its own rows in both orders, and later rows in one order only.
    twice = np.full(_TILE_COLUMNS, 2, dtype=left.dtype)
    leading = twice.copy()
    leading[:_STRIP_ROWS] = 1
    for total, strip in zip(sums, strips, strict=True):
        top = strip * _STRIP_ROWS
        height = min(_STRIP_ROWS, n - top)
        for start in range(top, n, _TILE_COLUMNS):
            width = min(_TILE_COLUMNS, n - start)
            step = len(buffer) // (height * width)
            for first in range(0, size, step):
                chosen = slice(first, min(first + step, size))
                tile = buffer[: (chosen.stop - first) * height * width].reshape(-1, height, width)
                rows, columns = left[chosen, top : top + height], right[chosen, :, start:]
                np.matmul(rows, columns[..., :width], out=tile)
                if factor is None:
                    kernel(tile)
                else:
                    norms = left[chosen, None, start : start + width, -2]
                    factors = factor(tile, rows[..., -2:-1], norms)
                    kernel(tile)
                    tile *= factors
                if start == top:
                    tile.reshape(len(tile), -1)[:, :: width + 1] = 0
                weights = (leading if start == top else twice)[:width]
                total[chosen] += (tile @ weights).sum(axis=-1, dtype=np.float64)
    return sums


def pair_sums(
    points: Array,
    squares: Array,
    kernel: Kernel,
    scale: float = 1.0,
    n_jobs: int | None = 1,
    factor: Factor | None = None,
) -> Array:
    """The sum over i != j of kernel(scale |x_i - x_j|²), for each sample, in double precision.

    ``points`` is (samples, columns, rows), and ``squares`` holds the rows' squared norms. A squared
    distance may be off by the rounding of those norms, and so may have the wrong sign near zero.
    A ``factor`` multiplies each term, and must be symmetric in the two rows.
    """
    size, p, n = points.shape
    # (x, |x|², 1) . (-2y, 1, |y|²) = |x - y|², so one matrix product fills a tile.
    left, right = np.empty((2, size, p + 2, n), dtype=points.dtype)
    left[:, :p], left[:, p], left[:, p + 1] = points, squares, 1
    right[:, :p], right[:, p], right[:, p + 1] = -2 * scale * points, scale, scale * squares
    left = left.swapaxes(1, 2)

    single = points.dtype == np.float32
    function: Callable[..., Array] = _strip_sums
    terms: list[object] = [kernel, factor]
    height = _STRIP_ROWS
    plain = kernel is exponential and factor is None and not single
    if plain and n >= _TABLE_ROWS and scale <= -_TABLE_SCALE and not tabled.numpy_is_faster():
        function, height = tabled.exponential_strip_sums, tabled.TILE_SIDE
        terms = [tabled.ExponentialLookup(scale, p, squares.max())]

    n_strips = -(-n // height)
    work = size * pair_work(n * height / 2, p, single=single)
    long = size == 1 and n > _LONG_ROWS
    n_tasks = len(split(n_strips, work, n_jobs)) if long or n_workers(n_jobs) > 1 else 1
    # Strips get shorter down the triangle, so they are dealt out in turn.
    tasks = [(left, right, *terms, [*range(i, n_strips, n_tasks)]) for i in range(n_tasks)]
    sums = np.empty((n_strips, size))
    with progress_bar(n_tasks, "block") if long else nullcontext(lambda _: None) as advance:
        for i, part in enumerate(run_tasks(function, tasks, n_jobs if n_tasks > 1 else 1)):
            sums[i::n_tasks] = part
            advance(1)
    return sums.sum(axis=0)


@lru_cache(maxsize=16)
def _inner_product_slope(kernel: Kernel, scale: float, p: int) -> float:
    """The regression coefficient of a pair's term on x . y, for standard normal x and y."""
    squares = 2 * special.chdtri(p, (np.arange(1000) + 0.5) / 1000)
    terms = scale * squares
    kernel(terms)
    return float(np.mean(terms * (squares.mean() - squares))) / (4 * p)


def grouped_pair_sums(samples: Samples, kernel: Kernel, scale: float, n_groups: int) -> Array:
    """An estimate of ``pair_sums`` of the whitened rows, from the pairs within groups of them.

    It is unbiased for rows in random order. Each row is weighted up to n - 1 partners, so its own
    effect on the sum is exact. Most of the remaining noise comes from the inner products, whose
    total is known (-np), so they serve as a control variate.
    """
    n, p = samples.n_samples, samples.n_features
    slope = _inner_product_slope(kernel, scale, p)
    total = np.full(len(samples), -slope * n * p)
    for start, stop in pairwise(n * i // n_groups for i in range(n_groups + 1)):
        points, squares = samples.white[..., start:stop], samples.squared_distances[:, start:stop]
        products = np.square(points.sum(axis=-1)).sum(axis=-1) - squares.sum(axis=-1)
        sums = pair_sums(points, squares, kernel, scale)
        total += (n - 1) / (stop - start - 1) * (sums - slope * products)
    return total
