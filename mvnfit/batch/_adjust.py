"""Adjustment for many tests, and the groups that need more simulation to be decided by it.

A rejection always rests on a valid p-value that passes the adjustment: a sequential bound, or the
result of a whole simulation. A group that gives up has an estimate above the level it was run at,
and the last such level is no lower than what the adjustment asks of it in the end.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from mvnfit._core.typing import Array, Mask
from mvnfit._engine.procedure import Aim
from mvnfit._engine.sequential import CERTAINTY
from mvnfit.base import BaseTest
from mvnfit.batch._record import LOWEST_RANK

ADJUSTMENTS = ("fdr_bh", "fdr_by", "holm")

# No group is worth many draws until the others have shown which level it has to meet.
_FIRST_PAUSE, _PAUSE_GROWTH = 250, 4
_WITHIN = 1 - 1e-9  # a p-value right at a level must not be rounded past it by the adjustment


def adjusted(pvalues: Array, adjust: str | None) -> Array:
    """NaN stays NaN, and does not count as a test."""
    result, tested = pvalues.copy(), np.flatnonzero(~np.isnan(pvalues))
    if adjust is None or len(tested) < 2:
        return result
    if adjust == "holm":
        order = tested[np.argsort(pvalues[tested])]
        result[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
        return np.minimum(result, 1.0)
    method = adjust.removeprefix("fdr_")
    result[tested] = stats.false_discovery_control(pvalues[tested], method=method)
    return result


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The multiple-testing adjustment over one estimator's groups.

    ``columns`` holds views of the results, which each round of the batch updates.
    """

    columns: dict[str, Array]
    adjust: str | None
    test: BaseTest

    @property
    def level(self) -> float:
        return self.test.significance

    @property
    def cap(self) -> int:
        return int(self.test.n_resamples)

    @property
    def sequential(self) -> bool:
        return self.test.method == "sequential"

    @property
    def interdependent(self) -> bool:
        """Whether the level that a group must meet depends on the other groups."""
        return self.adjust is not None and len(self.pvalues) > 1

    @property
    def first_aim(self) -> Aim | None:
        if not self.interdependent:
            return None
        pause = _FIRST_PAUSE if self.sequential else None
        return Aim(self.level, pause, self.level / len(self.pvalues))

    @property
    def pvalues(self) -> Array:
        return self.columns["pvalue"]

    @property
    def n_tested(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.pvalues)))

    @property
    def penalty(self) -> float:
        """The factor by which the smallest p-value is multiplied if the others are large."""
        n_tested = max(1, self.n_tested)
        if self.adjust == "fdr_by":
            return n_tested * float(np.sum(1 / np.arange(1, n_tested + 1)))
        return 1 if self.adjust is None else n_tested

    @property
    def floors(self) -> Array:
        """Each group's smallest possible p-value at ``n_resamples``; 0 if it is analytic."""
        floors = self.columns[LOWEST_RANK] * (self.columns["n_resamples"] > 0) / (1 + self.cap)
        return floors / CERTAINTY if self.sequential else floors

    def rejected(self, pvalues: Array) -> Mask:
        return adjusted(pvalues, self.adjust) <= self.level

    def further_rounds(self) -> Iterator[tuple[Aim, Mask]]:
        """Yield a level and the groups to retest at it. Run each round before taking the next."""
        if not (self.interdependent and self._short_of_cap().any()):
            return iter(())
        if not self.sequential:
            return self._uncut()
        return self._step_down() if self.adjust == "holm" else self._step_up()

    def _short_of_cap(self) -> Mask:
        drawn = self.columns["n_resamples"]
        return (drawn > 0) & (drawn < self.cap)

    def _within_reach(self, level: float) -> float:
        return min(self.level, max(level * _WITHIN, float(self.floors.max()) / _WITHIN))

    def _uncut(self) -> Iterator[tuple[Aim, Mask]]:
        """Retest groups for which ``"auto"`` drew too few samples to pass the adjustment."""
        pvalues, level = self.pvalues, self.level / self.penalty
        floors = self.columns[LOWEST_RANK] / (1 + self.columns["n_resamples"])
        wanted = self.columns["pvalue_is_bound"] | (pvalues <= 2 * floors)
        wanted &= self._short_of_cap() & (floors > level) & ~self.rejected(pvalues)
        wanted &= self.rejected(np.where(wanted, self.floors, pvalues))
        if wanted.any():
            yield Aim(self._within_reach(level)), wanted

    def _step_up(self) -> Iterator[tuple[Aim, Mask]]:
        """Retest at the level that would hold if all bounded p-values rejected, until they do."""
        aim = Aim(self.level, _FIRST_PAUSE)
        while True:
            bounds = self._short_of_cap() & self.columns["pvalue_is_bound"]
            hoped = np.count_nonzero(self.rejected(np.where(bounds, 0.0, self.pvalues)))
            level = self._within_reach(self.level * hoped / self.penalty)
            pause = _PAUSE_GROWTH * (aim.pause or self.cap)
            before, aim = aim, Aim(level, pause if pause < self.cap else None)
            wanted = bounds & (self.pvalues > level)
            if aim == before or not wanted.any():
                return
            yield aim, wanted

    def _step_down(self) -> Iterator[tuple[Aim, Mask]]:
        """Retest the undecided groups at Holm's level, which rises with each rejection."""
        bounds, aim = self.columns["pvalue_is_bound"], None
        hopeful = self._short_of_cap() & bounds
        while True:
            hopeful &= self._short_of_cap()
            rejected = self.rejected(np.where(hopeful & ~bounds, 1.0, self.pvalues))
            level = self._within_reach(self.level / max(1, self.n_tested - int(rejected.sum())))
            before, aim = aim, Aim(level)
            wanted = hopeful & ~rejected & ~(bounds & (self.pvalues <= level))
            if aim == before or not wanted.any():
                return
            yield aim, wanted

    def finish(self) -> None:
        """Fill the adjusted p-values."""
        bounds, result = self.columns["pvalue_is_bound"], self.columns["pvalue_adjusted"]
        result[:] = adjusted(self.pvalues, self.adjust)
        if bounds.any():
            lowest = adjusted(np.where(bounds, 0.0, self.pvalues), self.adjust)
            self.columns["pvalue_adjusted_is_bound"][:] = lowest < result
