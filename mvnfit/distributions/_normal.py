"""The normal distribution."""

import math

import numpy as np
from scipy import stats

from mvnfit._core.typing import Array
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.distributions._likelihood import Maximum


class Normal(EllipticalLaw):
    """The multivariate normal distribution, with any mean and covariance.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
    covariance_, scatter_ : ndarray of shape (n_features, n_features)
        Both are the covariance with divisor n.

    See Also
    --------
    StudentT, NormalMixture : Elliptical distributions with heavier tails.
    compare_laws : Rank distributions, and test each.

    References
    ----------
    Zhou, G. (1993). Asset-pricing tests under alternative distributions. *Journal of Finance* 48,
    1927-1942.

    Examples
    --------
    >>> from mvnfit import Normal
    >>> Normal().sample(100, covariance=[[1, 0.5], [0.5, 1]], random_state=0).shape
    (100, 2)
    """

    _has_own_margins = _imputes = True

    @property
    def _is_normal(self) -> bool:
        return True

    def _moment_ratio(self, half_order: int, n_features: int) -> float:
        return 1.0

    def _squared_radius_quantiles(self, probabilities: Array, n_features: int) -> Array:
        return stats.chi2.ppf(probabilities, n_features)

    def _in_words(self) -> str:
        return "a multivariate normal distribution"

    def _log_density(self, radii: Array, n_features: int) -> tuple[Array, Array]:
        return -(n_features * math.log(2 * math.pi) + radii) / 2, np.full_like(radii, -0.5)

    def _maximum(self, white: Array) -> Maximum:
        p = len(white)
        # Rows of zeros may have been left out, which raises the variance of the others.
        return Maximum(np.empty(0), np.eye(p) / np.sqrt(np.square(white).mean()), np.zeros(p))


class StandIn(Normal):
    """The reference of statistics under a null that is not one of our elliptical distributions.

    Statistics are built as for normal rows, but their closed forms do not apply.
    """

    _has_own_margins = False

    def __init__(self, words: str = "", two_sided: bool = True) -> None:
        self.words, self.two_sided = words, two_sided

    @property
    def _is_stand_in(self) -> bool:
        return True

    @property
    def _two_sided(self) -> bool:
        return self.two_sided

    def _in_words(self) -> str:
        return self.words
