"""P-values of Mardia's statistics from their exact moments in normal samples.

b1 and b2 are sums of the cubes of the entries, and of the squares of the diagonal, of a uniformly
random projection. So their moments are rational in n and p. Python's integers hold the terms.
"""

import math

import numpy as np
from scipy import special

from mvnfit._core.typing import Array
from mvnfit._math.leverage import kurtosis_moments
from mvnfit._math.tails import chi2_logsf


def skewness_moments(n: int, p: int) -> tuple[float, float]:
    """Return the mean and the variance of b1."""
    mean = p * (p + 2) * ((n + 1) * (p + 1) - 6) / ((n + 1) * (n + 3))
    polynomial = (
        (p + 1) * n**5
        + (5 * p**2 + 41 * p + 30) * n**4
        + (48 * p**2 + 214 * p - 170) * n**3
        + (134 * p**2 + 230 * p - 1116) * n**2
        + (144 * p**2 - 215 * p - 599) * n
        + (53 * p**2 - 271 * p + 1470)
    )
    return mean, 12 * polynomial * _common_factor(n, p) / ((n + 1) ** 2 * (n + 3) ** 2)


def kurtosis_third_moment(n: int, p: int) -> float:
    """Return the third central moment of b2."""
    polynomial = (
        (p + 8) * n**3
        - (p**2 + 21 * p - 4) * n**2
        + (20 * p**2 - 25 * p - 40) * n
        + (45 * p**2 + 45 * p - 36)
    )
    return 64 * (n**2 - 5 * n + 2) * polynomial * _common_factor(n, p) / ((n + 1) ** 3 * (n + 3))


def _common_factor(n: int, p: int) -> float:
    below = (n - 1) * (n + 2) * (n + 5) * (n + 7) * (n + 9)
    return p * (p + 2) * (n - p - 1) * (n - p + 1) / below


def skewness_log_pvalue(relative: Array, n: int, p: int) -> Array:
    """Of b1 over its mean, taken as a scaled chi-square with the same two moments."""
    mean, variance = skewness_moments(n, p)
    df = 2 * mean**2 / variance
    return chi2_logsf(df * relative, df)


def kurtosis_log_pvalue(z: Array, n: int, p: int) -> Array:
    """Of the standardized b2, taken as a shifted chi-square with the same three moments."""
    skewness = max(kurtosis_third_moment(n, p) / kurtosis_moments(n, p)[1] ** 3, 1e-3)
    df = 8 / skewness**2
    chi2 = df + z * math.sqrt(2 * df)
    # That distribution has a least value, which b2 can pass. The order of samples is kept there.
    lower = np.log(np.maximum(special.chdtr(df, np.maximum(chi2, 0)), 1e-300))
    lower = np.maximum(lower, 3 * special.log_ndtr(z) - 5)
    return np.minimum(math.log(2) + np.minimum(lower, chi2_logsf(chi2, df)), 0)
