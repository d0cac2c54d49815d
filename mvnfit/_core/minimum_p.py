"""Westfall and Young's single-step minimum p, over columns of one simulation."""

from collections.abc import Sequence

import numpy as np

from mvnfit._core.ranks import NullDistribution, Part
from mvnfit._core.typing import Array

#: The columns that compete, each with its tails.
Ranked = Sequence[tuple[int, Part]]


def smallest(
    rows: Array, null: NullDistribution, ranked: Ranked, rivals: Array | None = None
) -> Array:
    """The smallest p-value of each of these simulated rows."""
    return np.min([null.own_pvalue(rows, *each, rivals) for each in ranked], axis=0)


def count_as_small(values: Array, bounds: Array, null: NullDistribution, ranked: Ranked) -> Array:
    """How many simulated samples have a smallest p-value within each of a sample's bounds.

    The test is exact if the observed sample takes part in their ranking. It moves a rank by one
    at most, so only those just within a bound are ranked again. Where ties make these many,
    the rest stay counted, which errs on the safe side.
    """
    simulated = smallest(null.values, null, ranked)
    order = np.argsort(simulated, kind="stable")
    within = np.searchsorted(simulated[order], bounds, side="right")
    safe = np.searchsorted(simulated[order], bounds - 2 / (1 + len(null)), side="right")
    counts = within.copy()
    for back in range(1, min(3 * len(ranked), (within - safe).max()) + 1):
        close = np.nonzero(within - back >= safe)
        rows = null.values[order[within[close] - back]]
        counts[close] -= smallest(rows, null, ranked, values[close[0]]) > bounds[close]
    return counts
