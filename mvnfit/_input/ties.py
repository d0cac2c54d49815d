"""Columns with so many equal values that a test of fit would see them."""

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._input.data import Data

_GLANCE = 500  # rows


def stale_and_rounded(data: Data) -> tuple[Array, Array]:
    """Masks of the columns in which one value repeats often, and of those coarsely rounded."""
    n = data.n_samples
    stale, rounded = np.zeros((2, data.n_features), dtype=bool)
    some = np.sort(data.values[:, :: max(1, n // _GLANCE)], axis=1)
    for i in np.flatnonzero(np.count_nonzero(some[:, 1:] == some[:, :-1], axis=1) >= 3):
        column = data.values[i]
        distinct, counts = np.unique(column, return_counts=True)
        if len(distinct) < 2:
            continue
        second, first = np.sort(counts)[-2:]
        stale[i] = first >= max(5, 0.02 * n, 3 * second)
        # Rounding to a step h adds h² / 12 to the variance, and a test sees about 1 / n of it.
        step = np.median(np.diff(distinct)) / column.std()
        rounded[i] = len(distinct) <= n / 2 and n * step**2 / 12 > 0.5 and not stale[i]
    return stale, rounded
