"""Westfall and Young's single-step minimum p, over columns of one simulation."""

from collections.abc import Callable, Sequence

import numpy as np

from mvnfit._core.typing import Array
from mvnfit._engine.ranks import NullDistribution, Part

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


def untie_extremes(
    pvalues: Array,
    values: Array,
    null: NullDistribution,
    ranked: Ranked,
    log_pvalue: Callable[[Array], Array],
) -> Array:
    """Order the samples that are at the end of some tail by a closed form, and rank them anew.

    The order treats the observed sample and the simulated ones alike, so the test stays exact.
    """
    end = (max(part.sides for _, part in ranked) + 0.5) / (1 + len(null))
    extreme = np.min([null.pvalue(values, *each) for each in ranked], axis=0) < end
    if not extreme.any():
        return pvalues
    observed = values[extreme]
    counts, own = np.ones(len(observed)), log_pvalue(observed)
    for row in null.values[smallest(null.values, null, ranked) < end]:
        still = smallest(np.broadcast_to(row, observed.shape), null, ranked, observed) < end
        counts += still & (log_pvalue(row[None]) <= own)
    pvalues = pvalues.copy()
    pvalues[extreme] = counts / (1 + len(null))
    return pvalues
