"""Two statistics for zero alphas that other packages refer to a closed form."""

import numpy as np
from scipy import special

from mvnfit._core.samples import transposed
from mvnfit._core.typing import Array
from mvnfit._math.linalg import quadratic_form
from mvnfit.pricing._restricted import Restricted

_THRESHOLD_LEVEL = 0.05  # as in R's spantest
_MOST_VALUES = 2**17
_TILE = 512


def wald(fit: Restricted, row_signs: Array, n_lags: int) -> Array:
    """MacKinlay and Richardson's statistic on each resample, with Newey and West's weights."""
    unit = fit.unit_residuals()
    step, statistics = max(1, _MOST_VALUES // unit.size), []
    for start in range(0, len(row_signs), step):
        flipped = unit * row_signs[start : start + step, None]
        coefficients = flipped @ fit.basis.T
        scores = (flipped - coefficients @ fit.basis) * fit.basis[-1]
        if n_lags:  # Bartlett's weights are those of the squares of moving sums
            totals = np.pad(scores, [(0, 0), (0, 0), (n_lags + 1, n_lags)]).cumsum(axis=-1)
            scores = totals[..., n_lags + 1 :] - totals[..., : -n_lags - 1]
        covariance = scores @ transposed(scores) / (n_lags + 1)
        statistics.append(quadratic_form(coefficients[..., -1], covariance))
    return np.concatenate(statistics)


def pesaran_yamagata_scale(fit: Restricted) -> tuple[float, float]:
    """The mean and standard deviation that they give the sum of squared t statistics."""
    residuals = fit.residuals - fit.residuals @ fit.basis.T @ fit.basis
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    n, df = len(residuals), residuals.shape[1] - len(fit.basis)
    threshold = special.ndtri(_THRESHOLD_LEVEL / (2 * max(1, n - 1))) ** 2 / df
    total = 0.0  # of squared correlations past the threshold, over pairs
    for i in range(0, n, _TILE):
        for j in range(i, n, _TILE):
            squares = np.square(residuals[i : i + _TILE] @ residuals[j : j + _TILE].T)
            squares = np.triu(squares, 1) if i == j else squares
            total += squares[squares >= threshold].sum()
    mean = df / (df - 2)
    return n * mean, mean * np.sqrt(2 * (n + 2 * total) * (df - 1) / (df - 4))
