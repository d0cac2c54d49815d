"""Skewness and kurtosis of each column, and their transforms to normality."""

import math

import numpy as np

from mvnfit._core.samples import Samples, sum_of_squares
from mvnfit._core.typing import Array


def skewness_kurtosis(samples: Samples) -> tuple[Array, Array]:
    """sqrt(b1) and b2 of the residuals, each (samples, columns) in double precision."""
    third, fourth = samples.by_column(third_and_fourth_moments)
    return third, fourth


def third_and_fourth_moments(z: Array) -> Array:
    """The skewness and kurtosis of standardized columns, as (2, samples, columns)."""
    squares = z * z
    sums = (squares[..., None, :] @ z[..., None])[..., 0, 0], sum_of_squares(squares)
    return np.array(sums) / z.shape[-1]


def skewness_z(root_b1: Array, n: int) -> Array:
    """D'Agostino's (1970) standard normal score of sqrt(b1), for n of 8 or more."""
    y = root_b1 * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    # beta2 - 3 and W² - 1 are formed directly: both vanish as n grows.
    excess = 36 * (n - 7) * (n * n + 2 * n - 5) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2_less_1 = 2 * excess / (math.sqrt(4 + 2 * excess) + 2)
    return np.arcsinh(y * math.sqrt(w2_less_1 / 2)) / math.sqrt(math.log1p(w2_less_1) / 2)


def kurtosis_z(b2: Array, n: int) -> Array:
    """Anscombe and Glynn's (1983) standard normal score of b2, for n of 5 or more."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    x = (b2 - 3 * (n - 1) / (n + 1)) / math.sqrt(variance)
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    skew *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + math.sqrt(1 + 4 / skew**2))
    base = 1 + x * math.sqrt(2 / (a - 4))
    root = np.cbrt((1 - 2 / a) / np.where(base == 0, 1e-16, base))
    z = (1 - 2 / (9 * a) - root) / math.sqrt(2 / (9 * a))
    # Past the pole, the signed cube root would report the lightest tails as heavy.
    return np.where(base < 0, -z, z)
