"""Checks that the assets are returns as they were earned, which a test of intercepts needs."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples, sum_of_squares
from mvnfit._core.typing import Mask
from mvnfit._harness.needs import Check
from mvnfit._input.data import Data
from mvnfit._input.levels import like_prices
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


@dataclass(frozen=True)
class NotPrices(Check):
    def flags(self, samples: Samples) -> Mask:
        return like_prices(samples.values).any(axis=-1)

    def report(self, data: Data) -> None:
        if columns := [data.labels[i] for i in np.flatnonzero(like_prices(data.samples.values[0]))]:
            warn(
                f"X stays above 0 and changes slowly in {name_columns(columns)}, as prices do, and "
                "an alpha of prices means nothing. Convert them with prices_to_returns."
            )


ARE_RETURNS = NotDemeaned(), NotPrices()
