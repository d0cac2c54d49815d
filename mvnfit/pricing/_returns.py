"""Checks that the assets are returns as they were earned, which a test of intercepts needs."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples, sum_of_squares
from mvnfit._core.typing import Mask
from mvnfit._harness.needs import Check
from mvnfit._input.data import Data
from mvnfit._input.names import name_columns


@dataclass(frozen=True)
class NotDemeaned(Check):
    """For a test of intercepts."""

    def flags(self, samples: Samples) -> Mask:
        values, mean = samples.values, samples.mean
        if np.isnan(mean).any():  # gaps
            values = np.nan_to_num(values)
            mean = values.mean(axis=-1)
        return (samples.n_samples * np.square(mean) < 1e-12 * sum_of_squares(values)).all(axis=-1)

    def report(self, data: Data) -> None:
        if not self.flags(data.samples)[0]:
            return
        advice = "Pass the returns themselves, with no scaler, Whitener or residualizer before."
        if data.samples.factors is not None and self.flags(data.samples.factors)[0]:
            raise ValueError(
                f"The assets and the factors are all demeaned, which makes every alpha 0. {advice}"
            )
        warn(f"The assets are all demeaned, so their alphas are not those of the returns. {advice}")


def _like_prices(samples: Samples) -> Mask:
    """Columns that stay above 0 and have an autocorrelation above 0.9, as (samples, columns)."""
    values = samples.values
    found: Mask = np.asarray(~(values[..., :20] <= 0).any(axis=-1))  # which spares returns the rest
    if found.any():
        columns = np.ma.masked_invalid(values[found])
        slow = np.square(np.diff(columns)).mean(axis=-1) < 0.2 * columns.var(axis=-1)
        found[found] = np.ma.filled(slow & (columns.min(axis=-1) > 0), False)
    return found


@dataclass(frozen=True)
class NotPrices(Check):
    def flags(self, samples: Samples) -> Mask:
        return _like_prices(samples).any(axis=-1)

    def report(self, data: Data) -> None:
        if columns := [data.labels[i] for i in np.flatnonzero(_like_prices(data.samples)[0])]:
            warn(
                f"X stays above 0 and changes slowly in {name_columns(columns)}, as prices do, and "
                "an alpha of prices means nothing. Convert them with prices_to_returns."
            )


ARE_RETURNS = NotDemeaned(), NotPrices()
