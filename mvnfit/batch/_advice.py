"""Warnings that a batch simulates too little to reject, or far more than it needs."""

from __future__ import annotations

import math

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.procedure import resamples_to_reach
from mvnfit._core.typing import Mask
from mvnfit.batch._adjust import Family
from mvnfit.batch._record import LEAST_PVALUE

_WORK_A_MINUTE = 6e9  # in the units of Statistic.cost


def warn_of_minutes(work: float, who: str) -> None:
    """``work`` is each worker's share of the simulations."""
    if work >= 2 * _WORK_A_MINUTE:
        warn(
            f"{who} simulates many nulls in this batch, which may take some "
            f"{work / _WORK_A_MINUTE:,.0f} minutes. method='sequential' stops each as soon as its "
            "group is decided, and is much faster; a rejection's p-value is then only a bound."
        )


def _warn_of_blocks(family: Family, who: str) -> bool:
    """Say if the wild bootstrap's few blocks may be why groups are not rejected."""
    least, level, n_tested = family.columns[LEAST_PVALUE], family.level, family.n_tested
    kept = family.columns["pvalue_adjusted"] > level
    short = kept & (least * family.penalty > level)
    extreme = short & (family.pvalues <= 2 * np.maximum(least, family.floors))
    if not (extreme.any() or 0 < short.sum() == n_tested):
        return False
    needed = 1 + math.ceil(math.log2(family.penalty / level))
    resamples = resamples_to_reach(level / family.penalty, family.floors.max() * (1 + family.cap))
    more = f", with n_resamples={resamples} or more" if resamples > family.cap else ""
    warn(
        f"The wild bootstrap has too few blocks for {who}: they give no p-value below "
        f"{least[short].min():.2g}, so even the most extreme of {n_tested:,} groups cannot survive "
        f"adjust={family.adjust!r} at {level:g} on its own. That takes {needed} blocks{more}. Use "
        "more rows or a smaller block_length in WildBootstrap, or test fewer groups."
    )
    return True


def warn_of_reach(family: Family, who: str) -> None:
    """Say if too few resamples, and not the data, may be why groups are not rejected."""
    floors, level, n_tested = family.floors, family.level, family.n_tested
    if not floors.any() or _warn_of_blocks(family, who):
        return
    kept = family.columns["pvalue_adjusted"] > level
    blind: Mask = (floors > level) & (family.pvalues > level)
    short = kept & (floors * family.penalty > level)
    stuck = short & (family.pvalues <= 2 * floors)
    if blind.any():
        floor = floors[blind].min()
        loss = f"{blind.sum():,} of {n_tested:,} groups could not be rejected at {level:g}"
    elif stuck.any():
        floor = floors[stuck].min()
        loss = (
            f"{stuck.sum():,} of {n_tested:,} groups, which are about that extreme, did not "
            f"survive adjust={family.adjust!r} at {level:g}"
        )
    elif not family.sequential and kept.sum() == n_tested and short[floors > 0].all():
        floor = floors[short].min()
        loss = (
            f"even the most extreme of {n_tested:,} groups cannot survive "
            f"adjust={family.adjust!r} at {level:g} on its own, and none did"
        )
    else:
        return
    rank = float(np.max(floors)) * (1 + family.cap)
    advice = f"Set n_resamples={resamples_to_reach(level / family.penalty, rank)} or more"
    if not family.sequential:
        advice += " (method='sequential' draws that many only for the groups that need them)"
    warn(
        f"n_resamples is too small for {who}: {family.cap:,} samples give no p-value below "
        f"{floor:.2g}, so {loss}. {advice}" + (", or test fewer groups." if family.adjust else ".")
    )
