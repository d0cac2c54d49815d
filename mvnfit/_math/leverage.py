"""How far regressors of uneven leverage move the kurtosis of normal residuals."""

import math

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array, Mask


def unevenness(factors: Samples) -> Array:
    """The variance over rows of 1 - leverage, relative to its squared mean.

    A residual's variance is proportional to 1 - leverage, so residuals mix scales by this much.
    """
    n = factors.n_samples
    return factors.squared_distances.var(axis=-1) / (n - 1 - factors.n_features) ** 2


def fitted_exactly(factors: Samples) -> Mask:
    """Rows of leverage 1, as an event dummy makes. Their residuals are 0 under any distribution."""
    return factors.squared_distances > (factors.n_samples - 1) * (1 - 1e-6)


def informative(sample: Samples) -> Mask | slice:
    """The rows of one sample whose residuals say something of their distribution."""
    if sample.factors is None or not (exact := fitted_exactly(sample.factors)[0]).any():
        return slice(None)
    return ~exact


def kurtosis_moments(n: int, p: int) -> tuple[float, float]:
    """The exact mean and standard deviation of Mardia's b2 in normal samples (Mardia 1974)."""
    variance = 8 * p * (p + 2) * (n - 3) * (n - p - 1) * (n - p + 1)
    return p * (p + 2) * (n - 1) / (n + 1), math.sqrt(variance / ((n + 1) ** 2 * (n + 3) * (n + 5)))


def kurtosis_shift(samples: Samples) -> Array:
    """How far the factors move the mean of Mardia's b2, in its standard deviations.

    With v = n - k - 1, a row's squared distance is n (1 - leverage) Beta(p / 2, (v - p) / 2).
    """
    assert samples.factors is not None
    n, df = samples.n_samples, samples.n_samples - samples.factors.n_features - 1
    mean, spread = kurtosis_moments(n, samples.n_features)
    ratio = (1 + unevenness(samples.factors)) * df / (df + 2) * (n + 1) / (n - 1)
    return (ratio - 1) * mean / spread
