"""Log tail probabilities that stay finite where SciPy's underflow."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mvnfit._core.typing import Array

_UNDERFLOW = 1e-280
_FRACTION_DEPTH = 40  # that far out in a tail, the continued fractions settle within a few terms
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def chi2_logsf(x: ArrayLike, df: ArrayLike) -> Array:
    """Log of the chi-square upper tail."""
    half, a = np.broadcast_arrays(np.maximum(x, 0) / 2, np.divide(df, 2))
    tail = special.gammaincc(a, half)
    result = np.array(np.log(np.maximum(tail, _UNDERFLOW)))
    far = tail < _UNDERFLOW
    if far.any():
        half, a = half[far], a[far]
        fraction = np.zeros_like(half)
        for k in range(_FRACTION_DEPTH, 0, -1):  # Legendre's continued fraction
            fraction = k * (a - k) / (half - a + 2 * k + 1 + fraction)
        result[far] = a * np.log(half) - half - special.gammaln(a) - np.log(half - a + 1 + fraction)
    return result


def f_logsf(x: ArrayLike, df_numerator: float, df_denominator: float) -> Array:
    """Log of the F upper tail."""
    ratio = np.asarray(np.maximum(x, 0) * (df_numerator / df_denominator))
    a, b = df_denominator / 2, df_numerator / 2
    tail = special.fdtrc(df_numerator, df_denominator, np.maximum(x, 0))
    result = np.array(np.log(np.maximum(tail, _UNDERFLOW)))
    far = tail < _UNDERFLOW
    if far.any():
        u = 1 / (1 + ratio[far])
        fraction = np.ones_like(u)
        for m in range(_FRACTION_DEPTH, 0, -1):  # the incomplete beta function's continued fraction
            even = m * (b - m) * u / ((a + 2 * m - 1) * (a + 2 * m))
            odd = -(a + m - 1) * (a + b + m - 1) * u / ((a + 2 * m - 2) * (a + 2 * m - 1))
            fraction = 1 + odd / (1 + even / fraction)
        front = a * np.log(u) + b * np.log1p(-u) - np.log(a) - special.betaln(a, b)
        result[far] = front - np.log(fraction)
    return result


def normal_log_pvalue(z: Array, tail: str) -> Array:
    """Log p-value of a standard normal statistic: ``"upper"``, ``"lower"`` or ``"two-sided"``."""
    if tail == "two-sided":
        return np.minimum(np.log(2) + special.log_ndtr(-np.abs(z)), 0.0)
    return special.log_ndtr(-z if tail == "upper" else z)


def log_sidak(log_pvalue: Array, n_tests: float) -> Array:
    """Log of 1 - (1 - p)^n: the p-value of the smallest of n independent p-values."""
    pvalue = np.exp(np.clip(log_pvalue, -600, -1e-12))  # p = 1 would give the log of 0
    return np.log(-np.expm1(n_tests * np.log1p(-pvalue))) + np.minimum(log_pvalue + 600, 0)


def weighted_chi2_logsf(x: Array, df: int, weight: float) -> Array:
    """Log upper tail of chi2(df) + weight * chi2(1), for 0 < weight <= 1.

    In polar form the sum is chi2(df + 1) * (1 - (1 - weight) sin²t), where the angle t is
    independent with density proportional to cos(t)^(df - 1). That leaves one smooth integral.
    """
    if df == 0:
        return chi2_logsf(x / weight, 1)
    distinct, inverse = np.unique(x, return_inverse=True)
    # The integrand falls like exp(-curvature t² / 2); integrate only where it has mass.
    curvature = df + (1 - weight) * np.maximum(distinct - df, 0)
    half_range = np.minimum(np.pi / 2, 12 / np.sqrt(curvature))[:, None] / 2
    angle = half_range * (_NODES + 1)
    shrink = 1 - (1 - weight) * np.square(np.sin(angle))
    integrand = chi2_logsf(distinct[:, None] / shrink, df + 1) + (df - 1) * np.log(np.cos(angle))
    integral = special.logsumexp(integrand, b=half_range * _WEIGHTS, axis=-1)
    return np.minimum(integral + np.log(2) - special.betaln(0.5, df / 2), 0.0)[inverse]
