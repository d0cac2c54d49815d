"""Tell shocks from returns, for a test in a plain Pipeline, which cannot see the earlier steps."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples, sum_of_squares
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.needs import Check
from mvnfit._input.data import Data
from mvnfit.exceptions import PipelineWarning

_CHANCE = 0.004


@dataclass(frozen=True)
class NotShocks(Check):
    """Warn of assets that a volatility filter has standardized, which removes their means.

    Such columns are nearer to mean 0 and variance 1 than draws with those very moments would be.
    Means of exactly 0 are left to another check.
    """

    def flags(self, samples: Samples) -> Mask:
        # The covariance matrix is avoided, since a pricing test may have thousands of assets.
        near = np.abs(sum_of_squares(samples.values) / samples.n_samples - 1) < 0.2
        flags: Mask = np.all(near, axis=1) & (np.abs(samples.mean).max(axis=1) > 1e-6)
        for i in np.flatnonzero(flags).tolist():
            sample = samples.one(i)
            parts = [sample] if sample.factors is None else [sample, sample.factors]
            flags[i] = _too_standard(np.vstack([part.values[0] for part in parts]))
        return flags

    def report(self, data: Data) -> None:
        if self.flags(data.samples)[0]:
            warn(
                "The assets have means of nearly 0 and variances of nearly 1, as shocks from "
                "GARCHScaler do. Such a step removes the means, so no alpha is left to find. Pass "
                "the returns themselves, with null=WildBootstrap() if their volatility changes.",
                PipelineWarning,
            )


def _too_standard(columns: Array) -> bool:
    squares, n = np.square(columns), columns.shape[1]
    scaled = np.abs(squares.mean(axis=1) - 1) < 0.2  # factors that were given as y are not
    if not scaled.any():
        return False
    squares, df = squares[scaled], scaled.sum()
    of_variances = n * np.sum(np.square(squares.mean(axis=1) - 1) / (squares.var(axis=1) + 1e-12))
    of_both = of_variances + n * np.square(columns[scaled].mean(axis=1)).sum()
    # A filter weights the rows, so on skewed returns its shocks keep a mean of a few hundredths.
    centred = np.abs(columns[scaled].mean(axis=1)).max() < 0.15
    chance = min(special.chdtr(df, of_variances) if centred else 1, special.chdtr(2 * df, of_both))
    return bool(chance < _CHANCE)
