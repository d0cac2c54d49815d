"""The table that a batch fills, its adjusted p-values, and its warnings."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from mvnfit._core.notices import warn
from mvnfit._core.typing import Array
from mvnfit.batch._candidate import SMALLEST_PVALUE, Record

ADJUSTMENTS = ("fdr_bh", "fdr_by", "holm")


def adjusted(pvalues: Array, adjust: str | None) -> Array:
    if adjust is None or len(pvalues) < 2:
        return pvalues
    if adjust != "holm":
        return stats.false_discovery_control(pvalues, method=adjust.removeprefix("fdr_"))
    order, result = np.argsort(pvalues), np.empty_like(pvalues)
    result[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(result, 1.0)


class Results:
    """One row for each estimator and group; each estimator's groups are a family."""

    def __init__(self, n_families: int, n_groups: int) -> None:
        self.n_groups, self.size = n_groups, n_families * n_groups
        numbers = ("statistic", "pvalue", "pvalue_adjusted", "score", "pvalue_analytic")
        self.columns: dict[str, Array] = {
            "n_samples": np.zeros(self.size, dtype=np.int64),
            "n_features": np.zeros(self.size, dtype=np.int64),
            **{name: np.full(self.size, np.nan) for name in numbers},
            "n_resamples": np.zeros(self.size, dtype=np.int64),
        }
        self.errors = np.full(self.size, None, dtype=object)
        self._smallest = [1.0] * n_families  # the least p-value that any simulation could give

    def add(self, slots: Array, record: Record) -> None:
        for name, values in record.items():
            if name == "error":
                self.errors[slots] = values
            elif name == SMALLEST_PVALUE:
                family = slots[0] // self.n_groups
                self._smallest[family] = min(self._smallest[family], values)
            else:
                if name not in self.columns:
                    self.columns[name] = np.full(self.size, np.nan)
                self.columns[name][slots] = values

    def adjust(self, family: int, adjust: str | None, significance: float, who: str) -> None:
        part = slice(family * self.n_groups, (family + 1) * self.n_groups)
        pvalues, resamples = self.columns["pvalue"][part], self.columns["n_resamples"][part]
        tested = ~np.isnan(pvalues)
        result = self.columns["pvalue_adjusted"][part][tested] = adjusted(pvalues[tested], adjust)
        if adjust is None or not resamples.any() or result.min() <= significance:
            return
        m, smallest = len(result), self._smallest[family]
        penalty = m * (float(np.sum(1 / np.arange(1, m + 1))) if adjust == "fdr_by" else 1)
        if smallest * penalty > significance:
            needed = math.ceil(round((resamples.max() + 1) * smallest * penalty / significance, 6))
            warn(
                f"n_resamples is too small for {who}: {resamples.max():,} samples give no p-value "
                f"below {smallest:.2g}, so even the most extreme of {m:,} groups cannot survive "
                f"adjust={adjust!r} at {significance:g} on its own, and none did. Set "
                f"method='monte_carlo' and n_resamples={needed - 1} or more, or test fewer groups."
            )

    def warn_of_errors(self) -> None:
        failed = self.errors.astype(bool)
        if failed.any():
            warn(
                f"{failed.sum():,} of {self.size:,} groups could not be tested. They have NaN "
                f"results, and their reasons in 'error'. The first: {self.errors[failed.argmax()]}"
            )
