"""Checks that the assets are returns as they were earned, and that the factors are traded."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples, sum_of_squares
from mvnfit._core.typing import Array, Mask
from mvnfit._engine.needs import Check
from mvnfit._input.data import Data
from mvnfit._input.levels import like_prices
from mvnfit._input.names import name_columns
from mvnfit.exceptions import DataError, DataWarning, PipelineWarning
from mvnfit.preprocessing._standardized import NotShocks
from mvnfit.pricing._persistence import first_autocorrelations

#: What to say wherever alphas are shown.
ONLY_IF_TRADED = "Alphas are pricing errors only if the factors are traded excess returns."

# No traded factor keeps up such figures, even in yearly data. A sample must pass them by three
# standard errors.
_MOST_SHARPE, _MOST_AUTOCORRELATION = 0.75, 0.3


@dataclass(frozen=True)
class NotDemeaned(Check):
    """Warn of demeaned assets, and refuse them if the factors are demeaned too."""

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
            raise DataError(
                f"The assets and the factors are all demeaned, which makes every alpha 0. {advice}"
            )
        warn(
            f"The assets are all demeaned, so their alphas are not those of the returns. {advice}",
            PipelineWarning,
        )


@dataclass(frozen=True)
class NotPrices(Check):
    """Warn of assets that look like prices."""

    def flags(self, samples: Samples) -> Mask:
        return like_prices(samples.values).any(axis=-1)

    def report(self, data: Data) -> None:
        if columns := [data.labels[i] for i in np.flatnonzero(like_prices(data.samples.values[0]))]:
            warn(
                f"X stays above 0 and changes slowly in {name_columns(columns)}, as prices do, and "
                "an alpha of prices means nothing. Convert them with prices_to_returns.",
                DataWarning,
            )


@dataclass(frozen=True)
class TradedFactors(Check):
    """Warn of a factor that is taken to be a traded excess return, and plainly is not one."""

    #: Whether each factor is taken to be traded. By default all are.
    traded: tuple[bool, ...] | bool = True

    def _symptoms(self, factors: Samples | None) -> tuple[Array, Array, Mask]:
        """Return each factor's Sharpe ratio, its autocorrelation, and which signs it shows."""
        assert factors is not None
        sharpe, serial = factors.mean / factors.scale, first_autocorrelations(factors)
        margin = 3 / np.sqrt(factors.n_samples)
        signs = [
            np.abs(sharpe) - margin * np.hypot(1, sharpe / np.sqrt(2)) > _MOST_SHARPE,
            serial - margin > _MOST_AUTOCORRELATION,
            np.abs(sharpe) < 1e-10,
        ]
        dummies = ((factors.values == 0) | (factors.values == 1)).all(axis=-1)
        return sharpe, serial, np.array(signs) & ~dummies & self.traded

    def flags(self, samples: Samples) -> Mask:
        return np.broadcast_to(self._symptoms(samples.factors)[2].any(axis=(0, 2)), len(samples))

    def report(self, data: Data) -> None:
        sharpe, serial, signs = self._symptoms(data.samples.factors)
        for i in np.flatnonzero(signs.any(axis=(0, 1))):
            reasons = (
                f"its Sharpe ratio is {sharpe[0, i]:.3g} a period",
                f"its autocorrelation is {serial[0, i]:.2f}",
                "its mean is exactly 0",
            )
            warn(
                f"Factor {data.factor_labels[i]!r} does not look like a traded excess return: "
                f"{' and '.join(compress(reasons, signs[:, 0, i]))}. {ONLY_IF_TRADED} Test a "
                "factor that is not traded with RiskPremiaTest, as a 'free' factor.",
                DataWarning,
                columns=[data.factor_labels[i]],
            )


ARE_RETURNS = NotDemeaned(), NotShocks(), NotPrices()
