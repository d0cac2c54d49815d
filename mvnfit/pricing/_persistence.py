"""Whether residuals or factors are positively autocorrelated."""

import numpy as np
from scipy import special

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._math.serial import bartlett_weights
from mvnfit.pricing._ragged import OwnRegressions

_MOST_LAGS = 12


def first_autocorrelations(samples: Samples) -> Array:
    """Return each column's autocorrelation at lag 1, as (samples, columns)."""
    columns = samples.standardized
    return np.einsum("spn,spn->sp", columns[..., 1:], columns[..., :-1]) / samples.n_samples


def persistence_pvalue(fit: OwnRegressions, n_lags: int) -> float:
    """Return the one-sided p-value of the residuals' autocorrelations, pooled over the assets.

    The products of two rows are scaled by their own squares, so the assets may be correlated and
    their volatility may change.
    """
    unit = fit.residuals / np.sqrt(fit.squares)[:, None]
    # Fitting an intercept gives every product of two residuals this negative bias.
    shares = fit.present / fit.counts[: len(fit.present), None]
    copies = len(unit) / len(shares)
    total = squares = 0.0
    for lag, weight in enumerate(bartlett_weights(min(n_lags, _MOST_LAGS)), 1):
        products = np.einsum("it,it->t", unit[:, lag:], unit[:, :-lag])
        products += copies * np.einsum("it,it->t", shares[:, lag:], shares[:, :-lag])
        total += weight * products.sum()
        squares += weight**2 * (products @ products)
    return float(special.ndtr(-total / np.sqrt(squares))) if squares else 1.0
