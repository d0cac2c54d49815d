"""Columns that hold levels, such as prices, where returns are wanted."""

import numpy as np

from mvnfit._core.typing import Array, Mask

_FEWEST_ROWS = 8


def wanders(columns: Array) -> Mask:
    """For (columns, rows) with gaps: whether each value is as near the last as in a random walk."""
    present = np.isfinite(columns)
    n = np.maximum(present.sum(axis=-1), 2)
    latest = np.maximum.accumulate(present * np.arange(columns.shape[-1]), axis=-1)
    steps = np.diff(np.take_along_axis(columns, latest, axis=-1))
    deviations = columns - (np.nansum(columns, axis=-1) / n)[:, None]
    # Von Neumann's ratio of these two is 2 for noise, and falls as 1/n for a random walk.
    step, spread = np.nansum(steps**2, axis=-1) / (n - 1), np.nansum(deviations**2, axis=-1) / n
    return (n >= _FEWEST_ROWS) & (step > 0) & (step < np.clip(40 / n, 0.1, 1) * spread)


def like_prices(columns: Array) -> Mask:
    """For (..., rows) with gaps: which stay above 0, and wander."""
    found: Mask = np.asarray(~(columns[..., :20] <= 0).any(axis=-1))  # spares returns the rest
    found[found] = ~(columns[found] <= 0).any(axis=-1)
    if found.any():
        found[found] = wanders(np.log(columns[found]))
    return found
