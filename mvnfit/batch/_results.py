"""The table that a batch fills, its adjusted p-values, and its warnings."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array
from mvnfit.batch._checkpoint import Piece
from mvnfit.batch._record import LOWEST_RANK, Record

ADJUSTMENTS = ("fdr_bh", "fdr_by", "holm")


def adjusted(pvalues: Array, adjust: str | None) -> Array:
    if adjust is None or len(pvalues) < 2:
        return pvalues
    if adjust != "holm":
        return stats.false_discovery_control(pvalues, method=adjust.removeprefix("fdr_"))
    order, result = np.argsort(pvalues), np.empty_like(pvalues)
    result[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(result, 1.0)


def penalty(n_tested: int, adjust: str | None) -> float:
    """What the adjustment multiplies the smallest p-value by, if the others are large."""
    if adjust == "fdr_by":
        return n_tested * float(np.sum(1 / np.arange(1, n_tested + 1)))
    return 1 if adjust is None else n_tested


class Results:
    """One row for each estimator and group; each estimator's groups are a family."""

    def __init__(self, n_families: int, n_groups: int) -> None:
        self.n_groups, self.size = n_groups, n_families * n_groups
        numbers = ("statistic", "pvalue", "pvalue_adjusted", "score", "pvalue_analytic")
        flags = ("pvalue_is_bound", "pvalue_adjusted_is_bound")
        self.columns: dict[str, Array] = {
            "n_samples": np.zeros(self.size, dtype=np.int64),
            "n_features": np.zeros(self.size, dtype=np.int64),
            **{name: np.full(self.size, np.nan) for name in numbers},
            "n_resamples": np.zeros(self.size, dtype=np.int64),
            **{name: np.zeros(self.size, dtype=bool) for name in flags},
            LOWEST_RANK: np.zeros(self.size, dtype=np.int32),
        }
        self.errors = np.full(self.size, None, dtype=object)

    def add(self, slots: Array, record: Record) -> None:
        for name, values in record.items():
            if name == "error":
                self.errors[slots] = values
                continue
            if name not in self.columns:
                blank = False if name.endswith("_is_bound") else np.nan
                self.columns[name] = np.full(self.size, blank)
            self.columns[name][slots] = values

    def piece(self, slots: Array, warnings: list[str]) -> Piece:
        columns = {name: column[slots] for name, column in self.columns.items()}
        return Piece(slots, columns, self.errors[slots].tolist(), warnings)

    def restore(self, piece: Piece) -> None:
        self.add(piece.slots, {**piece.columns, "error": piece.errors})

    def family(self, number: int) -> dict[str, Array]:
        """Views of the columns, for one estimator's groups."""
        part = slice(number * self.n_groups, (number + 1) * self.n_groups)
        return {name: column[part] for name, column in self.columns.items()}

    def adjust(self, number: int, adjust: str | None) -> None:
        family = self.family(number)
        tested = ~np.isnan(family["pvalue"])
        pvalues, bounds = family["pvalue"][tested], family["pvalue_is_bound"][tested]
        result = family["pvalue_adjusted"][tested] = adjusted(pvalues, adjust)
        if bounds.any():
            lowest = adjusted(np.where(bounds, 0.0, pvalues), adjust)
            family["pvalue_adjusted_is_bound"][tested] = lowest < result

    def warn_of_reach(self, number: int, adjust: str | None, level: float, who: str) -> None:
        """Say if too few resamples, and not the data, may be why groups are not rejected."""
        family = self.family(number)
        simulated = family["n_resamples"] > 0
        if not simulated.any():
            return
        drawn, ranks = family["n_resamples"][simulated], family[LOWEST_RANK][simulated]
        floors, pvalues = ranks / (1 + drawn), family["pvalue"][simulated]
        n_tested = int(np.count_nonzero(~np.isnan(family["pvalue"])))
        times, rank = penalty(n_tested, adjust), int(ranks.max())
        blind = (floors > level) & (pvalues > level)
        if np.nanmin(family["pvalue_adjusted"]) > level and floors.min() * times > level:
            best = floors.argmin()
        elif blind.any():
            best = np.where(blind, floors, np.inf).argmin()
        else:
            return
        if floors[best] > level:
            loss = f"{blind.sum():,} of {n_tested:,} groups could not be rejected at {level:g}"
        else:
            loss = (
                f"even the most extreme of {n_tested:,} groups cannot survive adjust={adjust!r} "
                f"at {level:g} on its own, and none did"
            )
        warn(
            f"n_resamples is too small for {who}: {drawn[best]:,} samples give no p-value below "
            f"{floors[best]:.2g}, so {loss}. Set method='monte_carlo' and "
            f"n_resamples={math.ceil(round(rank * times / level, 6)) - 1} or more"
            + (", or test fewer groups." if adjust else ".")
        )

    def warn_of_errors(self) -> None:
        failed = self.errors.astype(bool)
        if failed.any():
            warn(
                f"{failed.sum():,} of {self.size:,} groups could not be tested. They have NaN "
                f"results, and their reasons in 'error'. The first: {self.errors[failed.argmax()]}"
            )

    def public(self) -> dict[str, Array]:
        columns = {name: column for name, column in self.columns.items() if name != LOWEST_RANK}
        return {**columns, "error": self.errors}
