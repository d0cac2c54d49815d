"""Columns that hold levels, such as prices, where returns are wanted."""

import numpy as np

from mvnfit._core.typing import Array, Mask

_FEWEST_ROWS = 8
_JUMP = 6  # times the usual step


def wanders(columns: Array) -> Mask:
    """Whether each value is as near the last as in a random walk, for (columns, rows) with gaps."""
    present = np.isfinite(columns)
    n = np.maximum(present.sum(axis=-1), 2)
    latest = np.maximum.accumulate(present * np.arange(columns.shape[-1]), axis=-1)
    steps = np.diff(np.take_along_axis(columns, latest, axis=-1))
    deviations = columns - (np.nansum(columns, axis=-1) / n)[:, None]
    # Von Neumann's ratio of these two is 2 for noise, and falls as 1/n for a random walk.
    step, spread = np.nansum(steps**2, axis=-1) / (n - 1), np.nansum(deviations**2, axis=-1) / n
    return (n >= _FEWEST_ROWS) & (step > 0) & (step < np.clip(40 / n, 0.1, 1) * spread)


def _wanders_between_jumps(column: Array) -> bool:
    """Measurements that are listed group by group change their level only in a few jumps."""
    column = column[np.isfinite(column)]
    if len(np.unique(column)) < _FEWEST_ROWS:  # a code, or a year
        return False
    steps = np.abs(np.diff(column))
    jumps = np.flatnonzero(steps > _JUMP * np.median(steps[steps > 0]))
    if not 0 < len(jumps) <= len(column) / 5:
        return True
    within = np.concatenate([part - part.mean() for part in np.split(column, jumps + 1)])
    ratio = np.square(np.diff(within)).sum() / max(within @ within, 1e-300)
    return bool(ratio < np.clip(60 / len(column), 0.5, 1))


def like_prices(columns: Array) -> Mask:
    """Which columns stay above 0 and wander, for (..., rows) with gaps."""
    found: Mask = np.asarray(~(columns[..., :20] <= 0).any(axis=-1))  # spares returns the rest
    found[found] = ~(columns[found] <= 0).any(axis=-1)
    if found.any():
        logs = np.log(columns[found])
        slow = wanders(logs)
        slow[slow] = [_wanders_between_jumps(column) for column in logs[slow]]
        found[found] = slow
    return found
