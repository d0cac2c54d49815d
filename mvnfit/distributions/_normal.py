"""The normal law."""

import math

import numpy as np
from scipy import stats

from mvnfit._core.typing import Array
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.distributions._likelihood import Maximum


class Normal(EllipticalLaw):
    """The multivariate normal law, with any mean and covariance.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
    covariance_, scatter_ : ndarray of shape (n_features, n_features)
        Both are the covariance with divisor n.

    Examples
    --------
    >>> from mvnfit import Normal
    >>> Normal().sample(100, covariance=[[1, 0.5], [0.5, 1]], random_state=0).shape
    (100, 2)
    """

    @property
    def _is_normal(self) -> bool:
        return True

    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        return 1.0

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        return stats.chi2.ppf(probabilities, n_features)

    def _in_words(self) -> str:
        return "a multivariate normal law"

    def _log_density(self, radii: Array, n_features: int) -> tuple[Array, Array]:
        return -(n_features * math.log(2 * math.pi) + radii) / 2, np.full_like(radii, -0.5)

    def _maximum(self, white: Array) -> Maximum:
        p = len(white)
        # Rows of zeros may have been left out, which raises the variance of the others.
        return Maximum(np.empty(0), np.eye(p) / np.sqrt(np.square(white).mean()), np.zeros(p))
