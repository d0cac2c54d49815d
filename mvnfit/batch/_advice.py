"""Warnings that a batch simulates too little to reject, or far more than it needs."""

from __future__ import annotations

import math

import numpy as np

from mvnfit._core.audience import either, option, parameter
from mvnfit._core.notices import warn
from mvnfit._core.typing import Mask
from mvnfit._engine.procedure import resamples_to_reach
from mvnfit.batch._adjust import Adjustment
from mvnfit.batch._record import LEAST_PVALUE
from mvnfit.exceptions import PerformanceWarning, ResolutionWarning

_WORK_A_MINUTE = 6e9  # in the units of Statistic.work


def warn_of_minutes(work: float, who: str) -> None:
    """Warn if ``work``, each worker's share of the simulations, will take minutes."""
    if work >= 2 * _WORK_A_MINUTE:
        warn(
            f"{who} simulates many nulls in this batch, which may take some "
            f"{work / _WORK_A_MINUTE:,.0f} minutes. {option('method', 'sequential')} "
            "stops each as soon as its group is decided, and is much faster; a rejection's "
            "p-value is then only a bound.",
            PerformanceWarning,
        )


def _named(adjustment: Adjustment) -> str:
    return either(f"adjust={adjustment.adjust!r}", "the adjustment")


def _warn_of_blocks(adjustment: Adjustment, who: str) -> bool:
    """Say if the wild bootstrap's few blocks may be why groups are not rejected."""
    least, level, n_tested = adjustment.columns[LEAST_PVALUE], adjustment.level, adjustment.n_tested
    kept = adjustment.columns["pvalue_adjusted"] > level
    short = kept & (least * adjustment.penalty > level)
    extreme = short & (adjustment.pvalues <= 2 * np.maximum(least, adjustment.floors))
    if not (extreme.any() or 0 < short.sum() == n_tested):
        return False
    needed = 1 + math.ceil(math.log2(adjustment.penalty / level))
    resamples = resamples_to_reach(
        level / adjustment.penalty, adjustment.floors.max() * (1 + adjustment.cap)
    )
    more = (
        f", with {option('n_resamples', resamples)} or more" if resamples > adjustment.cap else ""
    )
    warn(
        f"The wild bootstrap has too few blocks for {who}: they give no p-value below "
        f"{least[short].min():.2g}, so even the most extreme of {n_tested:,} groups cannot survive "
        f"{_named(adjustment)} at {level:g} on its own. That takes {needed} blocks{more}. "
        "Use more rows or a smaller block_length in WildBootstrap, or test fewer groups.",
        ResolutionWarning,
    )
    return True


def warn_of_reach(adjustment: Adjustment, who: str) -> None:
    """Say if too few resamples, and not the data, may be why groups are not rejected."""
    floors, level, n_tested = adjustment.floors, adjustment.level, adjustment.n_tested
    if not floors.any() or _warn_of_blocks(adjustment, who):
        return
    kept = adjustment.columns["pvalue_adjusted"] > level
    blind: Mask = (floors > level) & (adjustment.pvalues > level)
    short = kept & (floors * adjustment.penalty > level)
    stuck = short & (adjustment.pvalues <= 2 * floors)
    if blind.any():
        floor = floors[blind].min()
        loss = f"{blind.sum():,} of {n_tested:,} groups could not be rejected at {level:g}"
    elif stuck.any():
        floor = floors[stuck].min()
        loss = (
            f"{stuck.sum():,} of {n_tested:,} groups, which are about that extreme, did not "
            f"survive {_named(adjustment)} at {level:g}"
        )
    elif not adjustment.sequential and kept.sum() == n_tested and short[floors > 0].all():
        floor = floors[short].min()
        loss = (
            f"even the most extreme of {n_tested:,} groups cannot survive "
            f"{_named(adjustment)} at {level:g} on its own, and none did"
        )
    else:
        return
    rank = float(np.max(floors)) * (1 + adjustment.cap)
    needed = resamples_to_reach(level / adjustment.penalty, rank)
    advice = f"Set {option('n_resamples', needed)} or more"
    if not adjustment.sequential:
        sequential = option("method", "sequential")
        advice += f" ({sequential} draws that many only for the groups that need them)"
    warn(
        f"{parameter('n_resamples')} is too small for {who}: "
        f"{adjustment.cap:,} samples give no p-value below "
        f"{floor:.2g}, so {loss}. {advice}"
        + (", or test fewer groups." if adjustment.adjust else "."),
        ResolutionWarning,
    )
