"""Sums of exponentials from a table, for processors on which NumPy takes them one at a time.

exp(t) is the square of exp(-q) exp(r), where q is the multiple of a small step that is nearest to
-t / 2. The first factor is looked up, and the second is ((1 + r)² + 1) / 2 to within r³ / 6. A term
is off by 3.2e-10 of itself at most, with the sign of r, so the errors in a sum nearly cancel.
"""

import math
from functools import cache
from itertools import product

import numpy as np

from mvnfit._core.typing import Array

TILE_SIDE = 256  # smaller tiles leave threads waiting for the interpreter
_UNDERFLOW = 352  # the square of exp(-352) is about the smallest number there is


@cache
def numpy_is_faster() -> bool:
    """Whether NumPy's own ``exp`` is vectorized in double precision, which takes AVX-512."""
    simd = np.show_config(mode="dicts").get("SIMD Extensions", {})
    return bool({"AVX512F", "X86_V4"} & {*simd.get("baseline", ()), *simd.get("found", ())})


class ExponentialLookup:
    """Tabulated values of exp(scale |x - y|²), for whitened rows of p columns.

    ``largest`` is the greatest squared norm of a row.
    """

    def __init__(self, scale: float, p: int, largest: float) -> None:
        # A longer step keeps the table in the cache. It will not do where the terms are large, nor
        # with few columns, where many pairs fall in the first half step and r has one sign.
        mean_term = (1 - 4 * scale) ** (-p / 2)
        step = 2.0 ** (-9 if p > 3 and mean_term < 0.01 else -11)
        wholes = np.arange(math.ceil(min(_UNDERFLOW, 1 - 2 * scale * largest)))
        self.values = np.outer(np.exp(-wholes), np.exp(-np.arange(0, 1, step))).ravel()
        self.values[-1] = 0  # for all that lie beyond
        # Adding this to a number rounds it to a multiple of the step, which the last bits count.
        self.rounder = np.float64(1.5 * 2**52 * step)

    def sum(self, halves: Array, rounded: Array, looked_up: Array) -> float:
        """The sum of exp(2 halves). All three arrays are overwritten."""
        np.subtract(self.rounder, halves, out=rounded)
        halves += np.subtract(rounded, self.rounder - 1, out=looked_up)  # now 1 + r
        roots = np.square(halves, out=halves)
        roots += 1
        steps = rounded.view(np.int64)
        steps -= self.rounder.view(np.int64)
        roots *= self.values.take(steps, out=looked_up, mode="clip")
        return float(np.dot(roots, roots)) / 4


def exponential_strip_sums(
    left: Array, right: Array, table: ExponentialLookup, strips: list[int]
) -> Array:
    """Sum the exponentials off the diagonal of the symmetric ``left @ right``, strip by strip.

    A strip is ``TILE_SIDE`` rows from the diagonal on, with their mirror image.
    """
    size, n, _ = left.shape
    sums, buffers = np.zeros((len(strips), size)), np.empty((3, TILE_SIDE**2))
    for (i, strip), sample in product(enumerate(strips), range(size)):
        top = strip * TILE_SIDE
        rows = np.divide(left[sample, top : top + TILE_SIDE], 2, order="C")
        for start in range(top, n, TILE_SIDE):
            columns = right[sample, :, start : start + TILE_SIDE]
            halves, rounded, looked_up = buffers[:, : len(rows) * columns.shape[1]]
            tile = np.matmul(rows, columns, out=halves.reshape(len(rows), -1))
            if start == top:
                np.fill_diagonal(tile, -_UNDERFLOW)
            sums[i, sample] += (1 if start == top else 2) * table.sum(halves, rounded, looked_up)
    return sums
