"""Whether values are missing at random, as omitting their rows assumes."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special, stats

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array, Label, Mask
from mvnfit.exceptions import MissingValuesWarning

FALSE_ALARMS = 0.002  # the most that values missing completely at random are warned of
_MOST_PATTERNS = 20  # columns whose gaps are examined one by one


def warn_of_selective_gaps(
    values: Array, labels: Sequence[Label], factors: Sequence[int], advice: Callable[[], str] = str
) -> None:
    """Warn if whether a row is complete depends on a tested column's value in that row.

    ``values`` is rows by columns. What such a selection leaves of normal rows is not
    normal. Selection by the factors leaves the residuals as they were, and passes. ``advice``
    gives a further sentence for the warning.
    """
    missing = ~np.isfinite(values)
    tested = [i for i in range(len(labels)) if i not in factors]
    if not missing.any() or not tested:
        return
    observed = np.where(missing, np.nan, values)
    counts = missing.sum(axis=0)
    gappy = [i for i in np.argsort(-counts, kind="stable")[:_MOST_PATTERNS].tolist() if counts[i]]
    # A series that starts late or ends early is cut by time, not by value, unless X is sorted.
    by_value = any(_is_sorted(observed[:, i]) for i in tested)
    present = ~missing
    alive = np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]
    alive |= by_value
    gaps = missing & alive
    if not gaps.any():
        return
    residuals = _residuals(observed[:, tested], observed[:, factors])
    # Each pattern is the rows that count, and those of them with a gap. The last is of any gap.
    counted = np.column_stack([alive[:, gappy], alive.all(axis=1)])
    marked = np.column_stack([gaps[:, gappy], gaps.any(axis=1)]) & counted
    scores = _rank_sums(counted, marked, residuals)
    own = [row for row, i in enumerate(gappy) if i in factors]
    if own:  # a row without its factors has no residuals
        scores[:, own] = _rank_sums(counted[:, own], marked[:, own], observed[:, tested])
    pvalue = 2 * special.ndtr(-np.abs(scores).max()) * np.count_nonzero(scores)
    if not scores.any() or pvalue > FALSE_ALARMS:
        return
    kind, pattern, column = np.unravel_index(np.abs(scores).argmax(), scores.shape)
    where = (("low", "high"), ("near its centre", "far from its centre"))[kind]
    cause = f"column {labels[tested[column]]!r}"
    what = f"column {labels[gappy[pattern]]!r} is" if pattern < len(gappy) else "values are"
    warn(
        f"Missingness depends on {cause}: {what} missing more often where {cause} is "
        f"{where[int(scores[kind, pattern, column] > 0)]}. The complete rows are then no random "
        "sample, and omitting the others can itself make a test reject. Test the columns without "
        f"gaps, or the others given {cause}, by naming it in factors=.{advice()}",
        MissingValuesWarning,
    )


def _is_sorted(column: Array) -> bool:
    steps = np.diff(column[~np.isnan(column)])
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _residuals(values: Array, factors: Array) -> Array:
    """Each column less its regression on the factors, over the rows where both are known."""
    if not factors.shape[1]:
        return values
    residuals, known = np.full_like(values, np.nan), ~np.isnan(factors).any(axis=1)
    for column, result in zip(values.T, residuals.T, strict=True):
        rows = known & ~np.isnan(column)
        if rows.sum() > factors.shape[1] + 2:
            design, y = factors[rows] - factors[rows].mean(axis=0), column[rows]
            design /= np.maximum(np.abs(design).max(axis=0), np.finfo(float).tiny)
            result[rows] = y - design @ np.linalg.lstsq(design, y - y.mean(), rcond=None)[0]
    return residuals


def _rank_sums(counted: Mask, marked: Mask, values: Array) -> Array:
    """Wilcoxon's and Ansari and Bradley's statistics as z scores, (2, patterns, columns).

    Each sets a pattern's marked rows against its other counted rows. It is 0 where there are too
    few of either for the normal approximation.
    """
    known = ~np.isnan(values)
    ranks = stats.rankdata(np.where(known, values, np.inf), axis=0) / (known.sum(axis=0) + 1)
    centered = np.where(known, ranks - 0.5, 0.0)
    rows, chosen = counted.T.astype(np.float64), marked.T.astype(np.float64)
    n, m = rows @ known, chosen @ known
    results = []
    for score in (centered, np.abs(centered)):
        with np.errstate(all="ignore"):
            mean, square, cube = (rows @ power / n for power in (score, score**2, score**2 * score))
            variance, size = square - mean**2, m * (n - m) / (n - 1)
            skewness = (cube - 3 * mean * square + 2 * mean**3) / variance**1.5  # from ties
            z = (chosen @ score - m * mean) / np.sqrt(size * variance)
            results.append(np.where((variance > 1e-12) & (size > 3 + 20 * skewness**2), z, 0.0))
    return np.array(results)
