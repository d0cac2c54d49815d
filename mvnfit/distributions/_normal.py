"""The normal law."""

from typing import Self

from scipy import stats

from mvnfit._core.typing import Array
from mvnfit.distributions._base import EllipticalLaw


class Normal(EllipticalLaw):
    """The multivariate normal law, with any mean and covariance.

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

    @classmethod
    def _fit(cls, white: Array) -> Self:
        return cls()
