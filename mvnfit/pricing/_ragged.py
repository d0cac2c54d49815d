"""Panels of any width in which each asset has its own rows."""

from dataclasses import dataclass, replace

import numpy as np

from mvnfit._core.samples import SPREAD_RANGE, Samples
from mvnfit._core.typing import Array, Columns, Mask
from mvnfit._engine.needs import Check
from mvnfit._input.data import Data
from mvnfit._input.table import Table, list_labels
from mvnfit._math.regression import coefficient_map
from mvnfit._math.serial import newey_west
from mvnfit.exceptions import DegenerateDataError, TooFewRowsError
from mvnfit.pricing._restricted import grams

_SPARE_ROWS = 12


def fewest_rows(n_factors: int) -> int:
    """Return the number of rows that an asset with gaps needs in order to be tested."""
    return n_factors + _SPARE_ROWS


def split_by_asset(table: Table, factors: Columns | None, nan_policy: str) -> Data:
    """Split a table, keeping gaps as NaN. Drop short assets, empty rows and factor gaps."""
    data = Data.split(table, factors, nan_policy)
    if data.complete is None:
        return data
    present = ~np.isnan(table.values)
    rows: Mask = present[:, data.factor_columns].all(axis=1) & present[:, data.columns].any(axis=1)
    counts, needed = present[rows].sum(axis=0), fewest_rows(data.n_factors)
    columns = [i for i in data.columns if counts[i] >= min(needed, rows.sum())]
    if not columns:
        raise TooFewRowsError(
            f"No asset has the {needed} returns that a test with {data.n_factors} factor(s) needs "
            f"of an asset with gaps; the most is {counts[data.columns].max()}. Use a longer period."
        )
    rows &= present[:, columns].any(axis=1)
    return replace(
        data,
        values=table.values.T[np.ix_(columns, rows)],
        factors=table.values.T[np.ix_(data.factor_columns, rows)],
        labels=[table.labels[i] for i in columns],
        columns=columns,
        complete=None if rows.all() else rows,
    )


class OwnRegressions:
    """Least squares of each asset of one sample on the factors, over its own rows."""

    def __init__(self, sample: Samples) -> None:
        assert sample.factors is not None
        factors, gaps = sample.factors, np.isnan(sample.values[0])
        present = 1.0 - gaps if gaps.any() else np.ones((1, sample.n_samples))
        returns = np.where(gaps, 0.0, sample.values[0])
        design = np.vstack([np.ones(sample.n_samples), factors.white[0]])
        self.counts: Array = sample.n_samples - gaps.sum(axis=1)
        self.means = returns.sum(axis=1) / self.counts
        returns -= self.means[:, None] * present
        self.variances = np.einsum("it,it->i", returns, returns) / self.counts

        gram = grams(design, present)
        smallest = np.linalg.eigvalsh(gram)[:, 0] / gram[:, 0, 0]
        self._near_singular = smallest < 1e-3
        gram[smallest < 1e-15] = np.eye(len(design))  # such an asset is refused
        inverse = np.linalg.inv(gram)
        coefficients = (inverse @ (returns @ design.T)[..., None])[..., 0]
        returns -= coefficients @ design * present
        self.residuals, self.present = returns, present  # both are zero in gaps
        self.squares = np.einsum("it,it->i", returns, returns)

        intercept = np.r_[1, -factors.whitening[0] @ factors.mean[0]]
        self.alphas = self.means + coefficients @ intercept
        self.betas = coefficients[:, 1:] @ factors.whitening[0]
        noise = self.squares / (self.counts - len(design))
        self.alphas_se = np.sqrt(noise * (inverse @ intercept @ intercept))
        self._design, self._inverse = design, inverse
        self._mapping = coefficient_map(factors)[0]

    def robust_errors(self, n_lags: int) -> Array:
        """Return Newey and West's errors of alpha and the betas, as (assets, 1 + factors)."""
        variances = []
        for row in self._mapping:
            scores = self._inverse @ row @ self._design * self.residuals
            variances.append(newey_west(scores[:, None], n_lags, None)[:, 0, 0])
        return np.sqrt(self._design.shape[1] * np.column_stack(variances))

    @property
    def doubtful(self) -> Mask:
        """The assets that may have no residuals but rounding, or cannot be fitted at all."""
        spread, (low, high) = np.sqrt(self.variances), SPREAD_RANGE
        sound = (spread > np.maximum(low, 1e-6 * np.abs(self.means))) & (spread < high)
        return ~sound | self._near_singular | (self.squares <= 1e-3 * self.counts * self.variances)


def _is_narrow(sample: Samples) -> bool:
    """Whether the residuals' covariance can be inverted, and so will be."""
    assert sample.factors is not None
    spare = sample.n_samples - sample.n_features - sample.factors.n_features
    return spare > 0 and not np.isnan(sample.values).any()


@dataclass(frozen=True)
class ResidualVariance(Check):
    """Refuse an asset with no residuals, and collinear assets if GRS is to be computed."""

    def flags(self, samples: Samples) -> Mask:
        if _is_narrow(samples):
            return samples.degenerate
        return np.array([len(self._doubtful(samples.one(i))) > 0 for i in range(len(samples))])

    def _doubtful(self, sample: Samples) -> list[int]:
        assert sample.factors is not None
        if sample.factors.degenerate[0]:
            return [0]
        with np.errstate(all="ignore"):
            return np.flatnonzero(OwnRegressions(sample).doubtful).tolist()

    def report(self, data: Data) -> None:
        if _is_narrow(data.samples):
            data.require_variation()
            return
        assert data.factors is not None
        for i in self._doubtful(data.samples):
            rows, label = ~np.isnan(data.values[i]), data.labels[i]
            alone = replace(data, values=data.values[[i]], labels=[label]).on_rows(rows)
            if not rows.all() and Samples(data.factors[None, :, rows]).degenerate[0]:
                raise DegenerateDataError(
                    f"The factors ({list_labels(data.factor_labels)}) are constant or collinear on "
                    f"the rows that column {label!r} has, so it has no alpha. Drop it, or a factor."
                )
            alone.require_variation()
