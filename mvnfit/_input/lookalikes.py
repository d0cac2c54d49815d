"""Values that pass for returns and are none: a risk-free rate, and the jump of a stock split."""

import numpy as np

from mvnfit._core.typing import Array, Mask

_FEWEST_ROWS = 12
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])


def like_rates(columns: Array) -> Mask:
    """For (columns, rows) in time order, with gaps: which are slow, and small beside the others."""
    series = [values[np.isfinite(values)] for values in columns]
    series = [values if len(values) >= _FEWEST_ROWS else np.zeros(2) for values in series]
    slow = [np.mean(np.diff(values) ** 2) < 0.6 * values.var() for values in series]
    # The yardstick is the most volatile of the columns that move as returns do: fast, and about 0.
    fast = [values for values, is_slow in zip(series, slow, strict=True) if not is_slow]
    spread = max((v.std() for v in fast if abs(v.mean()) < v.std()), default=0)
    found = np.zeros(len(series), dtype=bool)
    for i, values in enumerate(series):
        small = np.abs(values).mean() < 0.3 * spread and values.std() < 0.2 * spread
        # Over a few years a rate's moves are mostly rounding, which is not slow.
        steady = values.min() >= 0 and values.std() < 0.5 * values.mean()
        near_zero = 0 <= values.min() <= values.max() < 0.02 * spread and len(set(values)) < 10
        found[i] = len(values) >= _FEWEST_ROWS and small and (slow[i] or steady or near_zero)
    return found


def find_splits(prices: Array) -> list[tuple[int, str]]:
    """Return each row where a price jumps for good as in a split, with a ratio like "2 for 1"."""
    rows = np.flatnonzero(prices > 0)
    if len(rows) < 4:
        return []
    moves = np.diff(np.log(prices[rows]))
    usual = 1.5 * np.median(np.abs(moves))  # a standard deviation that the jump does not move
    lasting = np.abs(np.convolve(moves, np.ones(3), "same")) > np.abs(moves) / 2
    least = np.where(moves < 0, 0.35, 0.55)  # reverse splits start at 1 for 2
    found = []
    for i in np.flatnonzero(lasting & (np.abs(moves) > np.maximum(least, 6 * usual))):
        misses = np.abs(np.log(_SPLITS) - abs(moves[i]))
        if misses.min() < min(0.1, 0.005 + 3 * usual):
            new, old = _SPLITS[misses.argmin()].as_integer_ratio()[:: 1 if moves[i] < 0 else -1]
            found.append((int(rows[i + 1]), f"{new} for {old}"))
    return found
