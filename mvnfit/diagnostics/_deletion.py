"""Weighted least squares with an intercept, and what deleting each row would change."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mvnfit._core.typing import Array

_EPS = np.finfo(np.float64).eps


class WeightedFit(NamedTuple):
    """The fit of y on (1, X). Coefficients that the rows do not determine are NaN."""

    intercept: float
    coefficients: Array
    residuals: Array
    leverage: Array
    exact: bool  # whether the residuals are only rounding

    @classmethod
    def of(cls, X: Array, y: Array, weights: Array) -> "WeightedFit":
        shares = weights / weights.sum()
        root = np.sqrt(shares)
        # Measuring from a row first makes a constant column exactly zero, and a distant one exact.
        values = np.column_stack([X, y])
        origin = values[shares.argmax()]
        values = values - origin
        mean = shares @ values
        values -= mean
        mean += origin
        design = values[:, :-1] * root[:, None]
        scale = np.linalg.norm(design, axis=0)
        scale[scale == 0] = 1
        left, singular, right = np.linalg.svd(design / scale, full_matrices=False)
        kept = singular > 1e-10
        left, singular, right = left[:, kept], singular[kept], right[kept]
        slopes = right.T @ (left.T @ (root * values[:, -1]) / singular) / scale
        residuals = values[:, -1] - values[:, :-1] @ slopes
        rounding = 16 * _EPS * (np.abs(y) + np.abs(X) @ np.abs(slopes))
        # A linear function of the slopes is determined if it lies in the design's row space.
        free = 1 - np.square(right).sum(axis=0) > 1e-10
        centre = np.where(free, mean[:-1] / scale, 0.0)
        adrift = np.linalg.norm(centre - right.T @ (right @ centre)) > 1e-8 * np.linalg.norm(centre)
        return cls(
            np.nan if adrift else float(mean[-1] - mean[:-1] @ slopes),
            np.where(free, np.nan, slopes),
            residuals,
            shares + np.square(left).sum(axis=1),
            bool(shares @ np.square(residuals) <= shares @ np.square(rounding)),
        )


def deletion_measures(fit: WeightedFit, weights: Array) -> dict[str, Array]:
    """Return the influence measures. Only leverage is defined at leverage 1 or an exact fit."""
    n, r = len(weights), len(fit.coefficients) + 1
    leverage = np.where(fit.leverage > 1 - 1e-12, 1.0, fit.leverage)
    rest = np.where(leverage < 1, 1 - leverage, np.nan)
    weighted = fit.residuals * np.sqrt(weights / weights.max())
    variance = np.nan if fit.exact else weighted @ weighted / (n - r)
    internal = weighted / np.sqrt(variance * rest)
    # s_i² / s², which is zero where the other rows fit exactly.
    shrinkage = (n - r - np.square(internal)) / (n - r - 1)
    shrinkage[shrinkage < 1e-14] = 0
    with np.errstate(divide="ignore"):
        external = internal / np.sqrt(shrinkage)
    return {
        "leverage": leverage,
        "internally_studentized": internal,
        "externally_studentized": external,
        "cooks_distance": np.square(internal) * leverage / (r * rest),
        "dffits": external * np.sqrt(leverage / rest),
        "variance_ratio": shrinkage**r / rest,
    }


def default_cutoffs(n: int, r: int, significance: float) -> dict[str, float]:
    """Return each measure's usual cut-off for n rows and r coefficients."""
    f = special.stdtrit(n - r - 1, significance / (2 * n)) ** 2  # F(1, n - r - 1) at 1 - alpha / n
    return {
        "leverage": 2 * r / n,
        "internally_studentized": float(np.sqrt((n - r) * f / (n - r - 1 + f))),
        "externally_studentized": 2.0,
        "cooks_distance": float(special.fdtri(r, n - r, 0.5)),
        "dffits": 2 * float(np.sqrt(r / (n - r))),
        "variance_ratio": 3 * r / n,
    }
